"""Sending a checked plan to a cluster, with all that it needs."""

import json
import os
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bikeshare_env.errors import InputError
from bikeshare_env.instance.folder import save_instance
from jobs.evaluation.job import EvaluationPlan
from jobs.policies import check_options, code_of, is_named, load_policy
from jobs.runs.archives import pack_into
from jobs.runs.folder import RunFolder, write_config, write_json
from jobs.runs.plan import RunPlan
from jobs.runs.version import SHIPPED_VERSION, code_version
from jobs.terminal.console import messages, results
from jobs.terminal.interrupts import Stopped
from jobs.tracking.origin import CONTEXT, origin_tags
from jobs.tracking.store import tracking_uri

if TYPE_CHECKING:
    from jobs.sweeps.plan import SweepPlan

MAX_BYTES = 2 * 2**30  # the head holds each upload in memory for some minutes
SENDERS_STORE = "BIKESHARE_SENDERS_STORE"
KEYS_FILE = "keys.json"  # apart from the request, which is kept with the results
_PASSED_ON = (
    "MLFLOW_EXPERIMENT_ID",
    "MLFLOW_EXPERIMENT_NAME",
    "MLFLOW_WORKSPACE",
    "MLFLOW_TRACKING_USERNAME",
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
)


class Submission:
    """Each method fills a parcel for `entry`: a folder of inputs, and a request that describes them."""

    def __init__(self, address: str | None, detach: bool) -> None:
        self._address, self._detach = address, detach

    def train(self, plan: RunPlan) -> None:
        with self._parcel("train", plan.folder) as (inputs, request):
            for index, instance in enumerate(plan.mix.instances):
                save_instance(instance, inputs / f"instance-{index}")
            write_config(inputs / "config.yaml", plan.config)
            if plan.start:
                plan.start.save(inputs / "start")
            write_json(inputs / KEYS_FILE, {"addresses": plan.keyring.addresses})
            request |= {
                "resume": plan.resume,
                "trust_code": plan.trust_code,
                "instances": len(plan.mix.instances),
                "families": plan.mix.families,
            }

    def sweep(self, plan: "SweepPlan") -> None:
        from jobs.sweeps.record import SweepFolder

        with self._parcel("sweep", plan.folder) as (inputs, request):
            SweepFolder(inputs).write(plan.record)
            write_json(inputs / KEYS_FILE, {"addresses": plan.keyring.addresses})
            for index, instance in enumerate(plan.instances.values()):
                save_instance(instance, inputs / f"instance-{index}")
            for index, start in enumerate(plan.starts.values()):
                start.save(inputs / f"policy-{index}")
            request |= {"instances": list(plan.instances), "policies": list(plan.starts)}

    def evaluate(self, plan: EvaluationPlan) -> None:
        check_options(
            **{name: value for name, value in plan.options.items() if name not in ("search", "trust_code")}
        )
        unnamed = [name for name in dict.fromkeys(plan.policies) if not is_named(name)]
        with self._parcel("evaluate", None) as (inputs, request):
            save_instance(plan.instance, inputs / "instance")
            moved = {}
            for index, name in enumerate(unnamed):
                load_policy(name, plan.instance, trust_code=plan.options.get("trust_code", False))
                if code := code_of(name):
                    code.keep(inputs)
                    moved[name] = str(code)
                    continue
                from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

                moved[name] = f"policy-{index}"
                ExportedPolicy.load(Path(name), trust_code=True).save(inputs / moved[name])
            request |= {
                "instance": plan.instance_name,
                "policies": list(plan.policies),
                "moved": moved,
                "split": plan.split,
                "options": dict(plan.options),
                "trace": plan.trace and str(plan.trace.absolute()),
                "as_json": plan.as_json,
            }

    @contextmanager
    def _parcel(self, command: str, folder: RunFolder | None) -> Iterator[tuple[Path, dict[str, Any]]]:
        from jobs.remote.client import UPLOAD_BYTES, Cluster

        job_id = f"{command}-{secrets.token_hex(4)}"
        request: dict[str, Any] = {"command": command, "job": job_id, "sender": socket.gethostname()}
        with tempfile.TemporaryDirectory() as scratch:
            inputs = Path(scratch) / "inputs"
            inputs.mkdir()
            yield inputs, request
            if folder:
                request["out"] = str(folder.path.resolve())
                if folder.begun:
                    pack_into(inputs / "so-far.zip", folder.path, _needed_to_resume)
            write_json(inputs / "request.json", request)
            if (size := sum(file.stat().st_size for file in inputs.rglob("*"))) > MAX_BYTES:
                raise InputError(
                    f"The job's inputs take {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20:,}. "
                    "Put them on the head, and use plain 'ray job submit'."
                )
            settings = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
            settings |= {SENDERS_STORE: tracking_uri(), SHIPPED_VERSION: code_version()}
            settings[CONTEXT] = json.dumps(origin_tags())
            cluster = Cluster(self._address)
            if size > UPLOAD_BYTES:
                inputs = _sent_ahead(cluster, job_id, inputs)
            cluster.start(job_id, "jobs.remote.entry", inputs=inputs, settings=settings)
        where = f" --address {cluster}" if self._address else ""
        later = f"bikeshare job status|logs|stop|fetch {job_id}{where}"
        if self._detach:
            results.print(job_id)
            messages.print(f"Submitted. To look after it: {later}")
            return
        messages.print(f"Submitted {job_id}. Ctrl-C leaves it running.")
        try:
            sys.exit(_see_through(cluster, job_id, folder.path if folder else None))
        except Stopped:
            messages.print(f"The job goes on: {later}")
            raise


def _needed_to_resume(file: Path) -> bool:
    """A finished run's checkpoint is most of its size, and is never read again."""
    return not any(
        (run := RunFolder(parent.parent)).checkpoints == parent and run.finished for parent in file.parents
    )


def _sent_ahead(cluster: Any, job_id: str, inputs: Path) -> Path:
    """Send the inputs in parts. Returns a folder with only a request that says so."""
    archive, stub = inputs.with_name("inputs.zip"), inputs.with_name("stub")
    pack_into(archive, inputs)
    cluster.send_in_parts(job_id, archive)
    write_json(stub / "request.json", {"job": job_id, "sent_ahead": True})
    return stub


def _see_through(cluster: Any, job_id: str, out: Path | None) -> int:
    """Returns the job's exit status."""
    from jobs.remote.client import LostJob
    from jobs.remote.delivery import deliver

    try:
        for text in cluster.follow(job_id):
            print(text, end="", file=sys.stderr, flush=True)
    except LostJob as error:
        messages.print(str(error))
        return 1
    details = cluster.details(job_id)
    code = details.driver_exit_code
    if details.status != "SUCCEEDED" and not code:
        messages.print(f"The job is {details.status}: {details.message}")
    deliver(cluster, job_id, out, awaited=True)
    return 0 if details.status == "SUCCEEDED" else code if code and code > 0 else 1
