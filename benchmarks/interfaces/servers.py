"""Commands that serve, those that need them, and the routes of the service and of a served model."""

import json
import os
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mlflow
import numpy as np

from benchmarks.common import BIKESHARE
from benchmarks.interfaces.cities import City
from benchmarks.interfaces.commands import measured
from benchmarks.interfaces.meter import METER, Row
from bikeshare_env.simulator.cost import FREE
from jobs.cluster.processes import is_listening
from jobs.dispatch.model import log_model
from jobs.dispatch.planner import Planner
from jobs.tracking.store import experiment_id, open_store
from rllib_configs.policy.caution import pretrained_for
from tests.jobs.service.served import Served
from tests.processes import Started, free_port

_REQUESTS = 20
_MONDAY_AT_8 = 1_704_700_800


@contextmanager
def _serving(folder: Path, *command: str) -> Iterator[tuple[int, float]]:
    """Its port, and the CPU seconds until it listened there."""
    port, began = free_port(), METER.seconds() - time.process_time()
    with Started([*BIKESHARE, *command, f"--port={port}"], folder) as server:
        server.wait_for(lambda: is_listening("127.0.0.1", port) and "http://" in server.output)
        yield port, METER.seconds() - time.process_time() - began
        server.process.terminate()
        server.wait()


def starts(cities: list[City]) -> Iterator[Row]:
    seconds = []
    for city in cities:
        demo = "serve --instance=city --policy=pretrained --demo --state=state"
        with _serving(city.folder, *demo.split()) as (_, spent):
            seconds.append(spent)
    yield Row("`serve`, start-up included", None, *seconds)
    yield measured("`backup` of that", "backup state --out=backup-TURN", cities)
    open_store(f"sqlite:///{Path.cwd()}/mlflow.db")
    with _serving(Path.cwd(), "ui") as (_, spent):
        yield Row("`ui`", spent)
    private = {"RAY_AUTH_TOKEN": os.urandom(16).hex(), "BIKESHARE_JOBS": str(Path.cwd() / "jobs")}
    with patch.dict(os.environ, private), _serving(Path.cwd(), "cluster") as (port, spent):
        yield Row("`cluster`", spent)
        address = f"--address=http://127.0.0.1:{port}"
        for name, command in {
            "`submit`, with its job": f"submit {address} -- evaluate --instance=city --policy=greedy",
            "`job list`": f"job list {address}",
        }.items():
            with Started([*BIKESHARE, *command.split()], cities[0].folder) as client:
                began = METER.seconds() - time.process_time()
                assert client.wait() == 0, client.output
                yield Row(name, METER.seconds() - time.process_time() - began)


def routes(cities: list[City]) -> Iterator[Row]:
    """Of the service under `pretrained`, over a socket. The client's share is in them."""
    small, large = (
        dict(_service(city)) | {"A model's `predict`, all trucks": _model(city)} for city in cities
    )
    return (Row(name, None, small[name], large[name]) for name in small)


def _median(request: Callable[[], object]) -> float:
    seconds = []
    for _ in range(_REQUESTS):
        began = time.process_time()
        request()
        seconds.append(time.process_time() - began)
    return float(np.median(seconds))


def _service(city: City) -> Iterator[tuple[str, float]]:
    instance, feed = city.instance, json.loads((city.folder / "status.json").read_text())
    with Served(instance, Planner.of(instance, "pretrained"), city.folder / "routes", _MONDAY_AT_8) as served:
        trucks, station = list(served.tokens["trucks"]), instance.station_ids[0]

        def call(method: str, path: str, body: Any = None) -> None:
            path = path.replace("TRUCK", urllib.request.quote(trucks[0])).replace("STATION", station)
            status, answer = served.call(method, path, body)
            assert status == 200, (path, answer)

        def publish() -> None:
            served.time += 30
            served.publish(feed | {"last_updated": served.time})

        def report() -> None:
            trucks.append(truck := trucks.pop(0))
            served.say(truck, "arrived" if served.task(truck)["action"] == "drive" else "done")

        publish()
        for truck, place in zip(trucks, instance.station_ids[2:], strict=False):
            served.say(truck, "start", station_id=place, load=10)
        yield "Taking in a snapshot of the feed", _median(publish)
        yield "`POST /api/trucks/TRUCK/events`", _median(report)
        reads = ("trucks/TRUCK/task", "trucks/TRUCK/about", "state", "city", "days", "log", "link/TRUCK")
        requests: list[tuple[Any, ...]] = [("GET", f"/api/{path}") for path in reads]
        requests += [
            ("GET", "/healthz"),
            ("GET", "/driver"),
            ("PUT", "/api/send/TRUCK", {"station_id": instance.station_ids[1]}),
            ("PUT", "/api/load/TRUCK", {"load": 5}),
            ("PUT", "/api/avoid/STATION"),
            ("PUT", "/api/demand", {"level": 1.2}),
            ("POST", "/api/token/TRUCK"),
        ]
        for request in requests:
            yield f"`{request[0]} {request[1]}`", _median(partial(call, *request))


def _model(city: City) -> float:
    """What `mlflow models serve` calls for each request."""
    client = open_store(f"sqlite:///{Path.cwd()}/mlflow.db")
    pretrained_for(city.instance, FREE).save(policy := city.folder / "model" / "policy")
    run = client.create_run(experiment_id(client)).info.run_id
    logged = client.get_logged_model(log_model(client, run, policy, city.instance))
    model = mlflow.pyfunc.load_model(logged.artifact_location)
    return _median(partial(model.predict, model.input_example))
