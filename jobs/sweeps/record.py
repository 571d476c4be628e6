"""A sweep's folder, and the list of its trials that is kept there."""

import zlib
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bikeshare_env.errors import InputError
from bikeshare_env.instance.fleet import Truck
from bikeshare_env.support.code import Code, code_in
from bikeshare_env.support.files import new_folder
from jobs.comparison.entry import TRUCKLESS
from jobs.runs.folder import RunFolder, write_json
from jobs.runs.plan import slug
from rllib_configs.config.config import Config
from rllib_configs.config.loading import stored_config
from rllib_configs.config.reading import settings_read
from rllib_configs.config.study import PRICES


class Fleet(BaseModel):
    """A fleet table: its name in labels, and the trucks that it gives each instance."""

    name: str
    trucks: dict[str, tuple[Truck, ...]]


class Trial(BaseModel):
    """A training, or with no `config` the baseline that `method` names. `label` adds the circumstances."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    label: str
    method: str
    instance: str
    trucks: int | None
    km_price: float
    config: Config | None
    bike_price: float = 0.0
    fleet: str | None = None  # a key of the record's `fleets`
    bikes: int | None = None
    policy: Code | None = None  # a baseline of the user's own

    @property
    def code(self) -> list[Code]:
        return code_in(self.config or self)

    @property
    def prices(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in PRICES}

    @property
    def is_truckless(self) -> bool:
        return self.config is None and self.method in TRUCKLESS

    @property
    def title(self) -> str:
        return f"{self.label} on {self.instance}" + (f", seed {self.config.seed}" if self.config else "")

    @property
    def name(self) -> str:
        seed = f"seed{self.config.seed}" if self.config else ""
        return slug(Path(self.instance).name, self.label, seed, f"{zlib.crc32(self.title.encode()):08x}")


class SweepRecord(BaseModel):
    """`study` is the sweep's file with the flags applied, and `fingerprints` are its instances'."""

    id: str
    name: str
    flags: dict[str, Any]
    study: dict[str, Any]
    fingerprints: dict[str, str]
    reference: str
    early_stopping: bool
    trials: list[Trial]
    fleets: dict[str, Fleet] = {}  # by the table's path, as it was given


class TrialFolder(RunFolder):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.error_file = path / "error.txt"
        self.stopped_file = path / "stopped.json"

    @property
    def outcome(self) -> str:
        if self.finished:
            return "finished"
        if self.stopped_file.exists():
            return "stopped early"
        return "failed" if self.error_file.exists() else "unfinished"


class SweepFolder(RunFolder):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.record_file = path / "sweep.json"
        self.view_file = path / "mlflow-view.json"
        self.summary_folder = path / "summary"

    def trial(self, trial: Trial) -> TrialFolder:
        return TrialFolder(self.path / "trials" / trial.name)

    def read(self) -> SweepRecord:
        """None of its code has run."""
        record = self.record()
        try:
            for trial in record["trials"]:
                trial["config"] = trial["config"] and stored_config(trial["config"], self.path)
                trial["policy"] = trial.get("policy") and Code(trial["policy"], self.path)
            return SweepRecord(**record)
        except (ValidationError, KeyError, TypeError):
            raise InputError(f"{self.record_file} is damaged. Restore it, or start a new sweep.") from None

    def write(self, record: SweepRecord) -> None:
        fields = record.model_dump()
        with nullcontext(self.path) if self.begun else new_folder(self.path) as path:
            for trial, stored in zip(record.trials, fields["trials"], strict=True):
                stored["config"] = trial.config and settings_read(trial.config)
                stored["policy"] = trial.policy and str(trial.policy)
            for code in {code for trial in record.trials for code in trial.code}:
                code.keep(path)
            write_json(SweepFolder(path).record_file, fields)
