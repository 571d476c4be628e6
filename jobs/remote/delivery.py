"""Bringing a job's results home, and showing them."""

import shutil
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file, new_folder
from jobs.evaluation.results import show_evaluation, show_run
from jobs.remote.client import Cluster
from jobs.runs.archives import pack, unpack
from jobs.runs.folder import RunFolder, read_json
from jobs.sweeps.comparison import how_to_compare
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.summary import show_sweep
from jobs.terminal import console
from jobs.tracking.store import how_to_open, is_server


def deliver(cluster: Cluster, job_id: str, out: Path | None, *, awaited: bool = False) -> None:
    """`awaited` means that the user has just seen the job end, and why."""
    archive = cluster.fetch(job_id)
    with tempfile.TemporaryDirectory() as scratch:
        results = Path(scratch)
        if archive:
            unpack(archive, results)
        if (results / "evaluation.json").exists():
            _deliver_evaluation(read_json(results / "request.json"), results, out, awaited)
        elif sent := next(results.glob("out/*"), None):
            request = read_json(results / "request.json")
            store = _as_seen_here(request.get("store"), cluster)
            _deliver_folder(request["command"], sent, out or Path(request["out"]), store)
        elif not awaited:
            raise InputError(f"The cluster has no results of {job_id}. See 'bikeshare job logs {job_id}'.")


def _deliver_evaluation(request: dict[str, Any], results: Path, out: Path | None, awaited: bool) -> None:
    if request["trace"]:
        trace = out or Path(request["trace"])
        if trace.exists() and not awaited:
            raise InputError(f"{trace} already exists. Name another file for the trace with --out.")
        with new_file(trace) as draft:
            shutil.copyfile(results / "trace.csv", draft)
    show_evaluation(read_json(results / "evaluation.json")["evaluation"], request["as_json"])


def _as_seen_here(store: str | None, cluster: Cluster) -> str | None:
    """Containers on this machine know their MLflow server by a name of their own, such as `mlflow`."""
    url = urlsplit(store or "")
    if store and cluster.is_nearby and is_server(store) and url.hostname and url.hostname.isidentifier():
        return url._replace(netloc=url.netloc.replace(url.hostname, "127.0.0.1", 1)).geturl()
    return store


def _deliver_folder(command: str, sent: Path, out: Path, store: str | None) -> None:
    kind = SweepFolder if command == "sweep" else RunFolder
    folder = kind(out)
    if folder.begun:
        with folder.locked():
            _require_earlier_copy(folder, kind(sent))
            unpack(pack(sent), out)
    else:
        with new_folder(out) as draft:
            unpack(pack(sent), draft)
    if isinstance(folder, SweepFolder) and folder.summary_folder.exists():
        show_sweep(folder)
        console.results.print(f"Compare the runs in MLflow: {how_to_compare(folder, store)}", soft_wrap=True)
    elif folder.finished:
        show_run(folder)
        console.results.print(f"See it in MLflow: {how_to_open(store)}", soft_wrap=True)
    else:
        console.messages.print(
            f"The {command} is unfinished. What there is of it is in {out}; --resume goes on from it."
        )


def _require_earlier_copy(here: RunFolder, sent: RunFolder) -> None:
    def is_behind(journal: Path) -> bool:
        newer = sent.path / journal.relative_to(here.path)
        lines = journal.read_bytes().rpartition(b"\n")[0]
        return not lines or (newer.exists() and newer.read_bytes().startswith(lines))

    journals = (
        file for depth in ("", "trials/*/") for file in here.path.glob(depth + here.metrics_file.name)
    )
    if here.record()["id"] != sent.record()["id"] or not all(map(is_behind, journals)):
        raise InputError(
            f"{here.path} holds work that the job does not have. Fetch the job to another --out with "
            "'bikeshare job fetch'."
        )
