"""A view in MLflow's UI that compares a sweep's runs on what was varied."""

import json
from typing import Any

from jobs.runs.folder import read_json, write_json
from jobs.sweeps.record import SweepFolder
from jobs.tracking.store import how_to_open, is_server, tracking_uri

_METRIC = "test/lost_demand"
_LOCAL_UI = "http://127.0.0.1:5000"


def save_view(folder: SweepFolder, params: list[dict[str, Any]], client: Any, parent: str) -> None:
    """MLflow's own Compare page takes the first three settings by name, and a link cannot choose others."""
    record, experiment = folder.read(), client.get_run(parent).info.experiment_id
    # A run that lacks one of the chart's settings is left out of it, and a baseline has few.
    trained = [one for trial, one in zip(record.trials, params, strict=True) if trial.config]
    varied = [key for key in _varied(params) if all(key in one for one in params) and key != "name"] or [
        "method"
    ]
    settings = [key for key in _varied(trained) if key not in ("name", "method", "seed")]
    charts: list[dict[str, Any]] = [
        {"type": "PARALLEL", "selectedParams": varied, "selectedMetrics": [_METRIC]}
    ]
    if set(settings) - set(varied):
        charts.insert(0, charts[0] | {"selectedParams": settings})
    charts.append({"type": "BAR", "metricKey": _METRIC})
    if trained:
        charts.append(
            {"type": "LINE", "metricKey": "validation/cost", "xAxisKey": "step", "lineSmoothness": 0}
        )
    view = {
        "searchFilter": f"tags.`mlflow.parentRunId` = '{parent}'",
        "orderByKey": f"metrics.`{_METRIC}`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "isAccordionReordered": True,
        "compareRunSections": [
            {"uuid": "sweep", "name": "What was varied", "display": True, "isReordered": True, "columns": 2}
        ],
        "compareRunCharts": [
            chart
            | {"uuid": f"sweep-{index}", "metricSectionId": "sweep", "deleted": False, "isGenerated": False}
            for index, chart in enumerate(charts)
        ],
    }
    client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{record.id}", json.dumps(view))
    query = f"workflowType=machine_learning&compareRunsMode=CHART&viewStateShareKey={record.id}"
    write_json(folder.view_file, {"page": f"/#/experiments/{experiment}/runs?{query}"})


def how_to_compare(folder: SweepFolder, uri: str | None = None) -> str:
    """`uri` is the store, if a submitted job chose it."""
    if not folder.view_file.exists():  # MLflow could not be reached
        return how_to_open(uri)
    page = read_json(folder.view_file)["page"]
    if is_server(uri or tracking_uri()):
        return how_to_open(uri).rstrip("/") + page
    return f"run {how_to_open(uri)}, and open {_LOCAL_UI}{page}"


def _varied(params: list[dict[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for one in params for key in one)
    return [key for key in keys if len({str(one.get(key)) for one in params}) > 1]
