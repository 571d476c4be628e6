"""Tokens, bad requests, bad feeds, and a server that is killed."""

import socket
import time
from contextlib import contextmanager

import pytest

from bikeshare_env import save_instance
from jobs.cluster.processes import is_listening
from jobs.service import server as http
from tests.jobs.service.served import Client, feed_server
from tests.jobs.snapshots import feed
from tests.processes import BIKESHARE, Started, free_port

DISPATCHERS = [
    ("GET", "state"), ("GET", "log"), ("GET", "days"), ("GET", "city"), ("GET", "link/early"),
    ("POST", "token/early"), ("PUT", "avoid/s1"), ("DELETE", "avoid/s1"), ("PUT", "send/early"),
    ("PUT", "load/early"), ("PUT", "demand"), ("GET", "trucks/van%2F2%20%C3%BC/task"),
    ("POST", "trucks/van%2F2%20%C3%BC/events"), ("GET", "trucks/nobody/task"), ("GET", "nothing"),
]  # fmt: skip


def test_a_token_opens_only_its_own_routes(pilot):
    early = pilot.tokens["trucks"]["early"]
    for method, path in DISPATCHERS:
        statuses = [pilot.call(method, f"/api/{path}", token=token)[0] for token in ("", "wrong é", early)]
        assert statuses == [401, 401, 403], path
    assert pilot.call("GET", "/api/trucks/early/task", token=early)[0] == 200
    assert pilot.call("GET", "/api/trucks/nobody/task")[0] == 404
    assert pilot.get("link/early")["link"].endswith(f"/driver#truck=early&token={early}")
    new = pilot.call("POST", "/api/token/early")[1]["token"]
    assert [pilot.call("GET", "/api/trucks/early/task", token=token)[0] for token in (early, new)] == [
        401,
        200,
    ]
    assert (pilot.folder / "tokens.json").stat().st_mode & 0o777 == 0o600


def test_what_is_impossible_is_refused_with_its_cause_and_changes_nothing(pilot):
    task = pilot.say("early", "start", station_id="s2", load=18)
    for kind, fields, cause in (
        ("start", {"station_id": "s2", "load": 21}, "holds from 0 to 20"),
        ("start", {"station_id": "s2", "load": -1}, "load"),
        ("start", {"station_id": "s2", "load": 2.5}, "load"),
        ("start", {"station_id": "s2", "load": True}, "load"),
        ("start", {"station_id": "s2"}, "load"),
        ("start", {"station_id": "s9", "load": 1}, "no station or depot 's9'"),
        ("start", {"station_id": "s2", "load": 1, "ebikes": 1}, "1 e-bikes"),
        ("done", {"bikes": -19}, "would have -1 bikes"),
        ("done", {"bikes": 3}, "would have 21 bikes"),
        ("done", {"bikes": 10**30}, "bikes"),
        ("done", {"bikes": float("nan")}, "bikes"),
        ("done", {"event_id": ""}, "event_id"),
        ("done", {"event_id": "\ud800"}, "JSON"),
        ("arrived", {}, "ends with 'done'"),
        ("fly", {}, "kind"),
    ):
        status, answer = pilot.post("early", kind, **fields)
        assert (status, cause in answer["detail"]) == (400, True), answer
    for body, status in ((b"", 400), (b"[]", 400), (b"\xff", 400), (b"[" * 9000, 400), (b" " * 20_000, 413)):
        assert pilot.call("POST", "/api/trucks/early/events", body)[0] == status
    assert pilot.call("PUT", "/api/demand", {"level": 0})[0] == pilot.call("GET", "/api/days?day=x")[0] == 400
    assert pilot.call("PUT", "/api/avoid/yard")[0] == 404
    assert pilot.task("early") == task


def test_an_event_that_cannot_be_stored_is_not_acknowledged(pilot):
    task, database = pilot.task("early"), pilot.service.store.transaction
    database.execute("PRAGMA query_only = ON")
    event = {"event_id": "kept", "station_id": "s2", "load": 18}
    assert (pilot.post("early", "start", **event)[0], pilot.task("early")) == (503, task)
    database.execute("PRAGMA query_only = OFF")
    assert pilot.say("early", "start", **event)["action"] == "work"


def test_until_it_has_a_feed_it_is_not_healthy(open_pilot):
    with open_pilot() as pilot:
        assert pilot.call("GET", "/healthz", token="")[0] == 503
        assert pilot.post("early", "start", station_id="s2", load=1)[0] == 503
        assert pilot.get("state")["feed"]["stale"]
        assert pilot.wait().call("GET", "/healthz", token="")[0] == 200


def test_a_connection_that_brings_no_whole_request_is_closed(pilot, monkeypatch):
    monkeypatch.setattr(http, "_IDLE", 0.3)
    head = f"POST /api/trucks/early/events HTTP/1.1\r\nAuthorization: Bearer {pilot.tokens['dispatcher']}\r\n"
    for sent in ("", head, f"{head}Host: here\r\nContent-Length: 99\r\n\r\n{{"):
        with socket.create_connection(("127.0.0.1", pilot.port), timeout=10) as connection:
            connection.sendall(sent.encode())
            assert connection.recv(1) == b""


@contextmanager
def serving(folder, *options):
    port = free_port()
    with Started(
        [*BIKESHARE, "serve", "--policy=greedy", f"--port={port}", "--state=state", *options], folder
    ) as server:
        server.wait_for(lambda: is_listening("127.0.0.1", port))
        client = Client(port, folder / "state")
        server.wait_for(lambda: client.call("GET", "/healthz")[0] == 200)
        yield server, client
        assert not any(token in server.output for token in (client.tokens["dispatcher"], "Traceback"))


def test_what_was_acknowledged_survives_a_kill_with_the_feed_down(city, tmp_path):
    save_instance(city, tmp_path / "city")
    documents = {
        "/gbfs.json": {"data": {"en": {"feeds": [{"name": "station_status", "url": "status.json"}]}}},
        "/status.json": feed(city, [15, 15, 0, 30]) | {"ttl": 1, "last_updated": int(time.time())},
    }
    van, done = "van/2 ü", {"event_id": "once", "bikes": -7}
    with feed_server(documents) as url:
        options = ("--instance=city", f"--feed={url}/gbfs.json")
        with serving(tmp_path, *options) as (server, client):
            server.wait_for(lambda: list(tmp_path.glob("state/log/*/*.json.gz")))
            client.call("PUT", "/api/avoid/s0")
            client.say(van, "start", station_id="s2", load=12)
            task = client.say(van, "done", **done)
        documents.clear()
        with serving(tmp_path, *options) as (server, client):
            assert client.say(van, "done", **done) == task
            stations = client.get("state")["stations"]
            assert (stations[0]["avoided"], stations[2]["bikes"], task["cargo"]["load"]) == (True, 7, 5)
            assert client.say(van, "arrived")["action"] == "work"
            server.process.terminate()
            assert server.wait() == 143


def test_the_demo_drives_every_truck_but_a_visitors(town_folder, tmp_path):
    with serving(tmp_path, f"--instance={town_folder}", "--demo", "--speed=3000") as (server, client):
        client.call("GET", "/api/trucks/1/task", token=client.tokens["trucks"]["1"])
        visited = client.task("1")["undo"]
        first, day = client.task("2")["task_id"], client.get("state")["time"][:10]
        server.wait_for(lambda: client.get("state")["time"][:10] > day)
        assert client.task("2")["task_id"] > first + 10
        assert client.task("1")["undo"] == visited


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give --feed URL and --state DIR"),
        (["--feed=status.json", "--state=state"], "not a URL"),
        (["--demo", "--shadow"], "Leave out"),
        (["--demo", "--speed=nan"], "--speed"),
        (["--demo", "--policy=dr30", "--port=0"], "plan for a whole day"),
        (["--demo", "--policy=models:/nothing/1", "--port=0"], "no MLflow store"),
    ],
)
def test_a_mistake_in_the_command_is_named(command, town_folder, options, message):
    status, _, errors = command("serve", "--instance", town_folder, "--policy=greedy", *options)
    assert (status, message in errors) == (2, True)
