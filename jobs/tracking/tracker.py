"""One MLflow run, fed from a folder's journal by a thread. What an outage or a crash held up goes later."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from types import TracebackType
from typing import Any, Self

from bikeshare_env.instance import Instance
from jobs.runs.folder import RunFolder, read_json, write_json
from jobs.runs.journal import entries
from jobs.terminal.console import warn, without_password
from jobs.tracking.metrics import FIRST_CHARTS
from jobs.tracking.origin import dataset_inputs, standard_tags
from jobs.tracking.store import experiment_id

_SEND_EVERY_SECONDS = 5.0
_LAST_TRY_SECONDS = 30.0
_LINES_A_REQUEST = 25  # MLflow takes 1,000 metrics at a time
MISSING_TAG = "missing"

Upload = Callable[[Any, str], None]  # takes the client and the run's id


class Tracker:
    """As a context manager, it ends the run FINISHED, FAILED or KILLED as the block does."""

    def __init__(
        self,
        client: Any,
        folder: RunFolder,
        params: Mapping[str, Any],
        tags: Mapping[str, str],
        parent: "Tracker | None" = None,
        instances: Sequence[Instance] = (),
    ) -> None:
        self._client, self._folder, self._parent = client, folder, parent
        self._params, self._tags, self._instances = params, standard_tags() | dict(tags), instances
        sent = read_json(folder.tracking_file) if folder.tracking_file.exists() else {}
        self.run_id: str | None = sent.get("run_id")
        self.ended: bool = sent.get("ended", False)  # whether MLflow has all of it
        self._sent_bytes: int = sent.get("sent_bytes", 0)
        self._uploads: dict[str, Upload] = {}
        self._opened = self._has_params = self._warned = False
        self._opening = threading.Lock()
        self._closing = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            self.end("FINISHED", patience=_LAST_TRY_SECONDS)
        else:
            self.end("FAILED" if isinstance(error, Exception) else "KILLED")

    def start(self) -> None:
        self._sender.start()

    def upload_at_end(self, what: str, upload: Upload) -> None:
        """`what` names it to the user if it fails."""
        self._uploads[what] = upload

    def end(self, status: str, patience: float = 0.0) -> None:
        self._closing.set()
        self._sender.join()
        deadline = time.monotonic() + patience
        while not self._attempt(lambda: self._end(status)):
            if time.monotonic() >= deadline:
                warn(f"MLflow lacks the end of {self._folder.path}. The same command with --resume sends it.")
                return
            time.sleep(2)

    def _keep_sending(self) -> None:
        self._attempt(self._send)
        while not self._closing.wait(_SEND_EVERY_SECONDS):
            self._attempt(self._send)

    def _attempt(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:  # whatever ails MLflow, training goes on
            if not self._warned:
                store = without_password(self._client.tracking_uri)
                warn(
                    f"Cannot record in MLflow at {store} ({_cause(error)}). "
                    "Training goes on, and the metrics follow."
                )
            self._warned = True
            return False
        return True

    def _end(self, status: str) -> None:
        """What a store that answers will not take does not keep the run from ending."""
        run_id = self._open()
        tags = self._client.get_run(run_id).data.tags  # in an outage this fails, and all is tried again
        uploads = {"the settings": self._send_params, "the metrics": self._send_metrics, **self._uploads}
        missing = []
        for what, upload in uploads.items():
            try:
                upload(self._client, run_id)
                self._uploads.pop(what, None)
            except Exception as error:  # MLflow lets each artifact store's own errors through
                missing.append(f"{what} ({_cause(error)})")
        if missing:
            self._client.set_tag(run_id, MISSING_TAG, "; ".join(missing))
        elif MISSING_TAG in tags:
            self._client.delete_tag(run_id, MISSING_TAG)
        self._client.set_terminated(run_id, status)
        self.ended = not missing
        self._note_progress()
        if missing:
            warn(
                f"The run is {status} in MLflow, but lacks {'; '.join(missing)}. Its files are in "
                f"{self._folder.path}. Once that is mended, the same command with --resume sends the rest."
            )

    def _send(self) -> None:
        run_id = self._open()
        self._send_params(self._client, run_id)
        self._send_metrics(self._client, run_id)

    def _send_params(self, client: Any, run_id: str) -> None:
        from mlflow.entities import Param

        if not self._has_params:
            known = client.get_run(run_id).data.params
            params = [Param(key, str(value)) for key, value in self._params.items() if key not in known]
            client.log_batch(run_id, params=params)
            if self._instances:
                client.log_inputs(run_id, dataset_inputs(self._instances))
            self._has_params = True

    def _send_metrics(self, client: Any, run_id: str) -> None:
        from mlflow.entities import Metric

        if not self._folder.metrics_file.exists():
            return
        with self._folder.metrics_file.open("rb") as journal:
            journal.seek(self._sent_bytes)
            lines = [line for line in journal if line.endswith(b"\n")]
        for first in range(0, len(lines), _LINES_A_REQUEST):
            batch = lines[first : first + _LINES_A_REQUEST]
            metrics = [
                Metric(key, value, entry["time"], entry["step"])
                for entry in entries(batch)
                for name, value in entry["metrics"].items()
                for key in filter(None, (name, FIRST_CHARTS.get(name)))
            ]
            client.log_batch(run_id, metrics=metrics)
            self._sent_bytes += sum(map(len, batch))
            self._note_progress()

    def _open(self) -> str:
        """The id of the run, which is created or reopened on the first call that reaches MLflow."""
        with self._opening:
            if not self._opened:
                if not self._reopen():
                    tags = self._tags | ({"mlflow.parentRunId": self._parent._open()} if self._parent else {})
                    self.run_id = self._client.create_run(experiment_id(self._client), tags=tags).info.run_id
                    self._sent_bytes = 0
                self.ended = False
                self._note_progress()
                self._opened = True
        assert self.run_id is not None
        return self.run_id

    def _reopen(self) -> bool:
        """False if the store is another than last time, or the user has deleted the run."""
        from mlflow.exceptions import MlflowException

        try:
            if self.run_id is None or self._client.get_run(self.run_id).info.lifecycle_stage != "active":
                return False
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False
        self._client.update_run(self.run_id, status="RUNNING")
        return True

    def _note_progress(self) -> None:
        sent = {"run_id": self.run_id, "sent_bytes": self._sent_bytes, "ended": self.ended}
        write_json(self._folder.tracking_file, sent)


def _cause(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"this store needs the package {error.name}, which is not installed"
    if "logged-models" in str(error) and "404" in str(error):
        return "the server is older than MLflow 3"
    error = getattr(error.__cause__, "orig", error)  # a database driver's own words
    return without_password(str(error)).strip().partition("\n")[0][:200]
