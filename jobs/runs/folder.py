"""A run's folder: what is in it, and the lock that keeps it to one training."""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.support.code import FOLDER, code_in
from bikeshare_env.support.files import new_folder, write_text
from bikeshare_env.support.locks import take_lock
from jobs.runs.version import code_version
from rllib_configs.config.config import Config
from rllib_configs.config.loading import read_settings, stored_config
from rllib_configs.config.reading import settings_read

FORMAT = 1


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config_file = path / "config.yaml"
        self.record_file = path / "run.json"
        self.parameters_file = path / "dials.json"
        self.metrics_file = path / "metrics.jsonl"
        self.tracking_file = path / "mlflow.json"
        self.summary_file = path / "summary.json"
        self.report_file = path / "report.html"
        self.checkpoints = path / "checkpoints"
        self.policy = path / "policy"
        self.code = path / FOLDER

    @property
    def begun(self) -> bool:
        return self.record_file.exists()

    @property
    def finished(self) -> bool:
        return self.summary_file.exists()

    def create(self, config: Config | None, cities: Mix | Instance) -> None:
        """A baseline's run has no config."""
        record = {"instance": cities.name, "fingerprint": cities.fingerprint, "name": self.path.name}
        record |= {"id": secrets.token_hex(8), "code_version": code_version()}
        with new_folder(self.path) as path:
            if config:
                write_config(RunFolder(path).config_file, config, Mix.of(cities))
            write_json(RunFolder(path).record_file, record)

    def config(self) -> Config:
        """None of its code has run."""
        return stored_config(read_settings(self.config_file), self.path)

    def record(self) -> dict[str, Any]:
        return read_json(self.record_file)

    def copy_records(self, target: Path) -> None:
        """The small files from which, with a checkpoint, a lost folder can be made again."""
        target.mkdir(exist_ok=True)
        for file in (
            self.config_file,
            self.record_file,
            self.parameters_file,
            self.tracking_file,
            self.metrics_file,
        ):
            if file.exists():
                shutil.copy(file, target)
        if self.code.exists():
            shutil.copytree(self.code, target / FOLDER, dirs_exist_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For one training."""
        lock = take_lock(
            self.path, f"Another training is using {self.path}. Wait for it, or choose another --out."
        )
        try:
            yield
        finally:
            lock.release()


def write_config(file: Path, config: Config, mix: Mix | None = None) -> None:
    """The settings that the run reads, and beside them its code."""
    write_text(file, config_text(settings_read(config, mix)))
    for code in code_in(config):
        code.keep(file.parent)


def config_text(settings: dict[str, Any]) -> str:
    return yaml.dump(settings, Dumper=_QuotingDumper, sort_keys=False, default_flow_style=None)


def write_json(file: Path, fields: dict[str, Any]) -> None:
    write_text(file, json.dumps({"format": FORMAT, **fields}, indent=2) + "\n")


def read_json(file: Path) -> dict[str, Any]:
    try:
        fields = json.loads(file.read_bytes())
        version = fields["format"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged ({error}). Restore it, or start a new run.") from None
    if version != FORMAT:
        raise InputError(f"{file} has format {version}, and this release reads format {FORMAT}.")
    return fields


class _QuotingDumper(yaml.SafeDumper):
    """We read 1e3 as a number and PyYAML does not, so it would leave such a name unquoted."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if text[:1].isalpha() else '"')


_QuotingDumper.add_representer(str, _QuotingDumper.represent_text)
