"""Which MLflow store we use, and opening it."""

import logging
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock

from bikeshare_env.errors import InputError
from jobs.terminal.console import without_password

_SQLITE = "sqlite:///"
_NAME, _ID, _USUAL_NAME = "MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID", "bikeshare"


def tracking_uri() -> str:
    """MLFLOW_TRACKING_URI, or mlflow.db in the current folder. A database file's path is made absolute."""
    uri = os.environ.get("MLFLOW_TRACKING_URI", "").strip() or f"{_SQLITE}mlflow.db"
    file = database_file(uri)
    if file and "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and uri != f"{_SQLITE}{file}":
        raise InputError(
            "This job would record its runs in a temporary folder on the cluster, where you would never see "
            "them. Set MLFLOW_TRACKING_URI to an MLflow server that the cluster can reach."
        )
    return f"{_SQLITE}{file}" if file else uri


def database_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE)).absolute() if uri.startswith(_SQLITE) else None


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def open_store(uri: str) -> Any:
    """An MlflowClient. A database is created if need be; a server is not contacted yet."""
    # MLflow's own retries take minutes; ours happen in the background.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    from mlflow import MlflowClient

    for name in ("alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("mlflow.store.db.utils").disabled = True  # it prints each error that it also raises
    try:
        if file := database_file(uri):
            file.parent.mkdir(parents=True, exist_ok=True)
            # Two processes that create the tables at once break each other.
            with FileLock(f"{file}.lock"):
                return MlflowClient(uri)
        return MlflowClient(uri)
    except Exception as error:  # MLflow lets each database driver's own errors through
        cause = str(error).strip().partition("\n")[0]
        message = f"Cannot open the MLflow store {uri} ({cause}). Mend it, or change MLFLOW_TRACKING_URI."
        raise InputError(without_password(message)) from None


def open_for_runs(uri: str) -> Any:
    """The store, unless its experiment cannot be used. A server that is down is no reason not to train."""
    client = open_store(uri)
    try:
        _chosen_experiment(client)
    except InputError:
        raise
    except Exception:  # the tracker says what ails it
        pass
    return client


def experiment_id(client: Any) -> str:
    """MLFLOW_EXPERIMENT_ID, or that of MLFLOW_EXPERIMENT_NAME or `bikeshare`, which is created if need be."""
    from mlflow.exceptions import MlflowException

    if (experiment := _chosen_experiment(client)) is not None:
        return experiment.experiment_id
    file = database_file(client.tracking_uri)
    artifacts = (file.parent / "mlruns").as_uri() if file else None
    try:
        # The tag makes the UI open on runs and their charts.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(os.environ.get(_NAME) or _USUAL_NAME, artifacts, tags)
    except MlflowException:
        if (experiment := _chosen_experiment(client)) is None:  # unless another run was quicker
            raise
        return experiment.experiment_id


def _chosen_experiment(client: Any) -> Any:
    """None if it is yet to be created. As in MLflow, a name and an id that are both given must agree."""
    from mlflow.exceptions import MlflowException

    name, number = os.environ.get(_NAME), os.environ.get(_ID)
    if not number:
        experiment = client.get_experiment_by_name(name or _USUAL_NAME)
    else:
        try:
            experiment = client.get_experiment(number)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            store = without_password(client.tracking_uri)
            raise InputError(
                f"{_ID} is {number}, and {store} has no such experiment. Mend or unset it."
            ) from None
        if name and name != experiment.name:
            raise InputError(
                f"{_ID}={number} is '{experiment.name}', and {_NAME} is '{name}'. Unset one of them."
            )
    _require_not_deleted(experiment)
    return experiment


def _require_not_deleted(experiment: Any) -> None:
    """MLflow keeps a deleted experiment's name, and to restore it would bring back all of its runs."""
    if experiment is not None and experiment.lifecycle_stage == "deleted":
        raise InputError(
            f"The MLflow experiment '{experiment.name}' is deleted. "
            f"Name another in {_ID if os.environ.get(_ID) else _NAME}, "
            "or restore it with all its runs: "
            f"mlflow experiments restore --experiment-id {experiment.experiment_id}"
        )


def how_to_open(uri: str | None = None) -> str:
    """The address of the UI, or the command that starts it, as the user would type it here."""
    if is_server(uri := uri or tracking_uri()):
        return without_password(uri)
    beside_python = Path(sys.executable).with_name("bikeshare")
    if shutil.which("bikeshare") or not beside_python.exists():
        return "bikeshare ui"
    return f"{shlex.quote(os.path.relpath(beside_python))} ui"
