"""The program that a submitted job runs on the cluster, in the folder of its inputs.

Whoever submitted it has named or trusted the code among those.
"""

import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance.folder import read_instance
from jobs.cluster.offline import LOOPBACK_HOSTS
from jobs.evaluation.job import EvaluationPlan, evaluate_all
from jobs.remote.job_folder import inputs_archive, job_folder
from jobs.remote.submission import KEYS_FILE, SENDERS_STORE
from jobs.runs.archives import unpack
from jobs.runs.folder import RunFolder, read_json, write_json
from jobs.runs.plan import RunPlan
from jobs.runs.storage import Keyring
from jobs.terminal.console import messages, without_password
from jobs.terminal.exits import clean_exits
from jobs.tracking.store import database_file, is_server
from rllib_configs.config.loading import load_config


def main() -> None:
    with clean_exits(), _among_inputs():
        request = read_json(Path("request.json"))
        results = job_folder(request["job"])
        write_json(results / "request.json", request)
        if request["command"] == "evaluate":
            _evaluate(request, results)
            return
        nearby = request["sender"] == socket.gethostname()
        uri = store_for_job(os.environ[SENDERS_STORE], os.environ.get("MLFLOW_TRACKING_URI", ""), nearby)
        os.environ["MLFLOW_TRACKING_URI"] = uri
        write_json(results / "request.json", request | {"store": without_password(uri)})
        messages.print(f"Recording in MLflow at {without_password(uri)}")
        out = results / "out" / Path(request["out"]).name
        if (so_far := Path("so-far.zip")).exists():
            unpack(so_far, out)
        (_train if request["command"] == "train" else _sweep)(request, out)


@contextmanager
def _among_inputs() -> Iterator[None]:
    """They are in the current folder, unless they were too large for that and came ahead of the job."""
    request = read_json(Path("request.json"))
    if not request.get("sent_ahead"):
        yield
        return
    archive = inputs_archive(request["job"])
    with tempfile.TemporaryDirectory() as scratch:
        unpack(archive, Path(scratch))
        archive.unlink()
        os.chdir(scratch)
        yield


def store_for_job(senders: str, clusters: str, same_machine: bool) -> str:
    """The sender's MLflow store if it can be reached from here, or else the cluster's own server."""
    file, url = database_file(senders), urlsplit(senders)
    if file or not url.hostname or url.hostname in LOOPBACK_HOSTS:
        if file and is_server(clusters) and not file.exists():
            return clusters  # the sender has no store yet, and the cluster was given one
        if same_machine:
            return senders
        if is_server(clusters):
            return clusters
        raise InputError(
            f"The cluster cannot reach your MLflow store, {without_password(senders)}, so you would never "
            "see this job's runs. Set MLFLOW_TRACKING_URI to a server that both can reach."
        )
    return senders


def _train(request: dict[str, Any], out: Path) -> None:
    from jobs.training.job import train
    from rllib_configs.policy.exported import ExportedPolicy

    start = ExportedPolicy.load(Path("start"), trust_code=True) if Path("start").exists() else None
    instances = tuple(read_instance(Path(f"instance-{index}")) for index in range(request["instances"]))
    config, mix = load_config(Path("config.yaml")), Mix(instances, tuple(request["families"]))
    plan = RunPlan(config, mix, RunFolder(out), request["resume"], start, _keyring(), request["trust_code"])
    _leave_inputs(request)
    train(plan)


def _sweep(request: dict[str, Any], out: Path) -> None:
    from jobs.sweeps.plan import SweepPlan
    from jobs.sweeps.record import SweepFolder
    from jobs.sweeps.running import run_sweep
    from rllib_configs.policy.exported import ExportedPolicy

    instances = {name: read_instance(Path(f"instance-{k}")) for k, name in enumerate(request["instances"])}
    starts = {
        name: ExportedPolicy.load(Path(f"policy-{k}"), trust_code=True)
        for k, name in enumerate(request["policies"])
    }
    plan = SweepPlan(SweepFolder(Path()).read(), instances, starts, SweepFolder(out), _keyring())
    _leave_inputs(request)
    if not run_sweep(plan):
        sys.exit(1)


def _keyring() -> Keyring:
    return Keyring(read_json(Path(KEYS_FILE))["addresses"])


def _leave_inputs(request: dict[str, Any]) -> None:
    """A second node on the same disk removes their folder, to unpack it again."""
    os.chdir(job_folder(request["job"]))


def _evaluate(request: dict[str, Any], results: Path) -> None:
    plan = EvaluationPlan(
        instance=read_instance(Path("instance")),
        instance_name=request["instance"],
        policies=request["policies"],
        split=request["split"],
        options=request["options"],
        trace=results / "trace.csv" if request["trace"] else None,
        as_json=request["as_json"],
        moved=request["moved"],
    )
    write_json(results / "evaluation.json", {"evaluation": evaluate_all(plan)})


if __name__ == "__main__":
    main()
