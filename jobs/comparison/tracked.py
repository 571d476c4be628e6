"""Entries from runs in MLflow, and a comparison as a run there. No code in them runs."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import write_text
from jobs.comparison.comparison import Comparison
from jobs.comparison.entry import Circumstances, Entry, stored_entries
from jobs.runs.folder import RunFolder, write_json
from jobs.runs.plan import slug
from jobs.runs.version import code_version
from jobs.terminal.console import warn, without_password
from jobs.tracking.store import database_file, experiment_id, open_store, tracking_uri
from rllib_configs.config.study import label

_CURVES = ("validation/cost", "/cpu_seconds", "/episode_return", "/td_loss", "/mean_q")


def fetch(run_id: str, scratch: Path) -> tuple[list[Entry], Path | None]:
    """Those of a run, with a copy of its folder in `scratch`; or those of a sweep's finished trials."""
    if (file := database_file(uri := tracking_uri())) and not file.exists():
        raise InputError(f"There is no MLflow store at {file}, so no run {run_id}. Set MLFLOW_TRACKING_URI.")
    client = open_store(uri)
    with _saying(f"Cannot read the run {run_id} from"):
        run = client.get_run(run_id)
        if "sweep" not in run.data.params:
            if "instance" not in run.data.params or not (folder := _download(client, run, scratch)).finished:
                raise InputError(f"The MLflow run {run_id} has no test results. Name a finished training.")
            entries = stored_entries(folder, run_id)
            return entries, folder.path if folder.policy.exists() else None
        query = [run.info.experiment_id], f"tags.`mlflow.parentRunId` = '{run_id}'"
        children = list(page := client.search_runs(*query, order_by=["start_time"]))
        while page.token:
            children += (page := client.search_runs(*query, order_by=["start_time"], page_token=page.token))
        folders = [_download(client, child, scratch) for child in children]
    finished = [
        (child.data.params, one) for child, one in zip(children, folders, strict=True) if one.finished
    ]
    if len(finished) < len(children):
        warn(f"{len(children) - len(finished)} trials of {run_id} have no test results, and are left out.")
    return _trials(finished, run_id), None


def log_comparison(comparison: Comparison, sources: list[str], folder: Path) -> str:
    """With the files that are in `folder`. Returns the run's id."""
    from mlflow.entities import Metric, Param

    client = open_store(tracking_uri())
    names = "; ".join(dict.fromkeys(row.name for row in comparison.rows))
    tags = {"mlflow.runName": f"compare {names}"[:200], "code_version": code_version()}
    figures = {
        f"{key}/{slug(one['instance'])}/{place}-{slug(one['policy'])}": one[key]
        for place, one in enumerate(comparison.records, 1)
        for key in ("lost_demand", "cost", "difference", "difference_low", "difference_high")
    }
    for place, (name, score) in enumerate(comparison.scores.items(), 1):
        figures[f"score/{place}-{slug(name)}"] = score["mean"]
    with _saying("Cannot log the comparison to"):
        run, status = client.create_run(experiment_id(client), tags=tags).info, "FAILED"
        try:
            params = [Param("sources", " ".join(sources)), Param("reference", comparison.reference)]
            metrics = [Metric(key, one, run.start_time, 0) for key, one in figures.items() if one is not None]
            client.log_batch(run.run_id, metrics, params)
            client.log_artifacts(run.run_id, str(folder))
            status = "FINISHED"
        finally:
            client.set_terminated(run.run_id, status)
    return run.run_id


@contextmanager
def _saying(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # MLflow lets each store's own errors through
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(without_password(f"{what} MLflow at {tracking_uri()}: {cause}")) from None


def _download(client: Any, run: Any, scratch: Path) -> RunFolder:
    """As much of the run's folder as a comparison reads."""
    run_id, tags = run.info.run_id, run.data.tags
    folder = RunFolder(scratch / run_id)
    folder.path.mkdir(exist_ok=True)
    wanted = {path.name for path in (folder.summary_file, folder.config_file, folder.policy, folder.code)}
    for name in wanted & {artifact.path for artifact in client.list_artifacts(run_id)}:
        client.download_artifacts(run_id, name, str(folder.path))
    record = {"instance": run.data.params.get("instance"), "fingerprint": tags.get("instance_fingerprint")}
    write_json(folder.record_file, record | {"code_version": tags.get("code_version")})
    steps: dict[int, dict[str, float]] = defaultdict(dict)
    for name in (name for name in run.data.metrics if name.endswith(_CURVES)):
        for point in client.get_metric_history(run_id, name):
            steps[point.step][name] = point.value
    lines = (json.dumps({"step": step, "metrics": steps[step]}) + "\n" for step in sorted(steps))
    write_text(folder.metrics_file, "".join(lines))
    return folder


def _trials(finished: list[tuple[dict[str, str], RunFolder]], source: str) -> list[Entry]:
    """MLflow has no record of the sweep, but the trials' parameters tell what was varied on each instance."""
    entries = []
    for params, folder in finished:
        (entry,) = stored_entries(folder, source)
        beside = [other for other, _ in finished if other["instance"] == params["instance"]]
        varied = [key for key in Circumstances._fields if len({other.get(key) for other in beside}) > 1]
        own: dict[str, Any] = {key: float(params.get(key, 0)) for key in ("km_price", "bike_price")}
        if "fleet" in varied:
            own["fleet"] = None if params["fleet"] in ("none", "its own") else params["fleet"]
        counted = {"bikes"} if "fleet" in varied else {"bikes", "trucks"}
        own |= {key: int(params[key]) for key in counted & set(varied) & set(params)}
        changes_city = {"trucks", "fleet", "bikes"} & set(varied)
        entries.append(
            replace(
                entry,
                name=label(params["method"], {key: own[key] for key in varied if own.get(key) is not None}),
                method=params["method"],
                city=f"{source}/{entry.instance}" if changes_city else entry.city,
                circumstances=Circumstances(**own),
                in_sweep=True,
            )
        )
    return entries
