"""A policy as an MLflow model: `mlflow models serve` turns it into an HTTP dispatch endpoint."""

import json
import os
import re
import tempfile
from dataclasses import replace
from datetime import date
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import AnyType, Array, ColSpec, Schema

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.importing.readers.records import flatten
from bikeshare_env.importing.readers.table import Record
from bikeshare_env.importing.readers.trucks import truck_reports
from bikeshare_env.instance import Instance
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.moment import clock
from jobs.dispatch.moves import Dispatcher
from jobs.dispatch.snapshot import read_snapshot
from jobs.dispatch.words import as_json
from jobs.runs.version import package_folders
from jobs.terminal.console import without_password
from jobs.tracking.store import database_file, open_store, tracking_uri
from rllib_configs.policy.exported import ExportedPolicy

NAME = "dispatch"
_SIGNATURE = ModelSignature(
    inputs=Schema(
        [ColSpec(AnyType(), "status"), ColSpec(AnyType(), "trucks"), ColSpec("string", "at", required=False)]
    ),
    outputs=Schema([ColSpec(Array(AnyType()), "moves"), ColSpec(Array("string"), "warnings")]),
)
# What the shipped code imports. It needs no Ray.
_REQUIREMENTS = (
    "filelock", "gymnasium", "mlflow", "numba", "numpy", "openpyxl", "pandas",
    "pyarrow", "pydantic", "pyyaml", "rich", "safetensors", "scipy", "torch", "tzdata",
)  # fmt: skip


class DispatchModel:
    """A row has `status` (GBFS station_status), `trucks` (the truck table's rows) and optionally `at`."""

    def __init__(self, folder: Path) -> None:
        # Whoever has MLflow load a model already runs the code that is in it.
        self._area, self._policy = Area.load(folder), ExportedPolicy.load(folder / "policy", trust_code=True)
        self._dispatcher_on = lru_cache(maxsize=2)(self._dispatcher_on)  # type: ignore[method-assign]
        self._answer(_example(self._area))  # compile now, not on the first request

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        try:
            return pd.DataFrame([self._answer(row) for row in rows.to_dict("records")])
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None

    def _answer(self, row: dict[Any, Any]) -> dict[str, Any]:
        feed = station_status(_plain(row["status"]), "status", timezone=self._area.timezone)
        table = _plain(row["trucks"])
        if not isinstance(table, list) or not all(isinstance(truck, dict) for truck in table):
            raise InputError(
                "trucks must be a list of objects: truck, station_id, load, state, minutes_left."
            )
        records = [Record(f"trucks, row {number}", flatten(truck)) for number, truck in enumerate(table, 1)]
        trucks = truck_reports(
            records, "trucks", self._area.station_ids, self._area.depot_ids, self._area.places.find
        )
        at = row.get("at")
        snapshot = read_snapshot(self._area, feed, trucks, at if isinstance(at, str) else None)
        dispatcher = self._dispatcher_on(snapshot.moment.day)
        snapshot = replace(snapshot, area=dispatcher.area)
        moves = [as_json(move, snapshot) for move in dispatcher.moves(snapshot)]
        return {"moves": moves, "warnings": snapshot.warnings}

    def _dispatcher_on(self, day: date) -> Dispatcher:
        area = self._area.on(day)
        return Dispatcher(area, self._policy.agent_in(area.city, area.flows))


def _load_pyfunc(data_path: str) -> DispatchModel:
    """MLflow calls this by name, so no pickle is needed."""
    return DispatchModel(Path(data_path))


def fetch_policy(uri: str, folder: str) -> Path:
    """The policy inside a model that training logged. None of the model's own code is run."""
    store = tracking_uri()
    if (file := database_file(store)) and not file.exists():
        raise InputError(f"There is no MLflow store at {file} to find {uri} in. Set MLFLOW_TRACKING_URI.")
    open_store(store)
    try:
        # MLflow looks a model up in the process's store, whatever it is told. The caller's must not change.
        with patch.dict(os.environ, MLFLOW_TRACKING_URI=store):
            model = Path(mlflow.artifacts.download_artifacts(uri, dst_path=folder))
    except (MlflowException, OSError) as error:
        raise InputError(without_password(f"Cannot fetch {uri} from {store}: {error}")) from None
    if (policy := next(model.rglob("data/*/policy"), None)) is None:
        raise InputError(f"{uri} is not a model that `bikeshare train` logged.")
    return policy


def log_model(client: Any, run_id: str, policy: Path, instance: Instance) -> str:
    """The id of a model with the run's name and settings, which is logged unless the run has it already."""
    run = client.get_run(run_id)
    if run.outputs and run.outputs.model_outputs:
        return run.outputs.model_outputs[0].model_id
    name = re.sub(r"[/.%\"']", "_", run.info.run_name.replace(":", ","))  # MLflow refuses these in a name
    logged = client.create_logged_model(run.info.experiment_id, name, run_id, params=run.data.params)
    try:
        _upload(client, run_id, logged.model_id, policy, instance)
    except Exception:
        client.finalize_logged_model(logged.model_id, "FAILED")  # or it would be pending for good
        raise
    client.finalize_logged_model(logged.model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, step=0)])
    return logged.model_id


def _upload(client: Any, run_id: str, model_id: str, policy: Path, instance: Instance) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        data, settled = (
            Path(scratch) / "area",
            ExportedPolicy.load(policy, trust_code=True).settled_in(instance),
        )
        area = Area.of(instance, settled.maker(instance)[0])
        area.save(data)
        settled.save(data / "policy")
        mlflow.pyfunc.save_model(
            path=f"{scratch}/model",
            loader_module=__name__,
            data_path=str(data),
            code_paths=package_folders(),
            mlflow_model=Model(run_id=run_id, model_id=model_id),
            signature=_SIGNATURE,
            input_example=pd.DataFrame([_example(area)]),
            pip_requirements=list(_requirements()),
        )
        client.log_model_artifacts(model_id, f"{scratch}/model")
        client.log_artifacts(run_id, f"{scratch}/model", NAME)  # so that runs:/RUN/dispatch finds any run's


@cache
def _requirements() -> tuple[str, ...]:
    return tuple(f"{name}=={metadata.version(name).partition('+')[0]}" for name in _REQUIREMENTS)


def _example(area: Area) -> dict[str, Any]:
    stations = [
        {
            "station_id": station_id,
            "num_bikes_available": docks // 2,
            "num_docks_available": docks - docks // 2,
        }
        for station_id, docks in zip(area.station_ids, area.city.capacity.tolist(), strict=True)
    ]
    fleet = zip(truck_names(area), area.truck_places, area.city.truck_capacity.tolist(), strict=True)
    trucks = [
        {"truck": name, "station_id": area.places.ids[place], "load": size // 2, "state": "arrived"}
        for name, place, size in fleet
    ]
    at = clock((area.city.start + area.city.end) / 2)
    return {"status": {"data": {"stations": stations}}, "trucks": trucks, "at": at}


def _plain(value: Any) -> Any:
    """MLflow may hand a list over as an array, and a client may send JSON as text."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        raise InputError("status and trucks must be JSON. The endpoint reads no files or URLs.") from None
