"""From a preset or a YAML file, plus overrides, to a validated Config."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.support.yaml_file import parse_yaml_value, read_yaml
from rllib_configs.config import Config

DEFAULT_PRESET = "dprl-plus"
PRESETS = {file.stem: file for file in sorted((Path(__file__).parents[1] / "presets").glob("*.yaml"))}

Settings = TypeVar("Settings", bound=BaseModel)


def load_config(source: str | Path = DEFAULT_PRESET, overrides: Mapping[str, Any] | None = None) -> Config:
    """A file's settings lie over those of the preset that it `extends`, or else over the defaults.

    A budget (`steps` or `minutes`) replaces the whole of the budget beneath it.
    """
    return validated(Config, _layered(_read(source), overrides or {}), str(source))


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """The settings in a list of KEY=VALUE, where each value is YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, as in --set gamma=0.9, not '{assignment}'.")
        overrides[key.strip()] = parse_yaml_value(value)
    return overrides


def validated(kind: type[Settings], settings: Mapping[str, Any], origin: str) -> Settings:
    for key in settings:
        if key not in kind.model_fields:
            raise InputError(f"Unknown setting '{key}' for {origin}. {suggest(str(key), kind.model_fields)}")
    if settings.get("format", 1) != 1:
        raise InputError(f"{origin} has format {settings['format']}, and this release reads format 1.")
    try:
        return kind(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        if first["loc"]:
            where = ".".join(part for part in first["loc"] if isinstance(part, str))
            problem = f"{where} cannot be {first['input']!r:.200}. {problem}"
        raise InputError(f"Bad settings for {origin}: {problem}.") from None


def find_file(source: str | Path, built_in: Mapping[str, Path], kind: str) -> Path:
    file = built_in.get(str(source), Path(source))
    if not file.is_file():
        if file.suffix or len(file.parts) > 1:
            raise InputError(f"No such file: {source}.")
        raise InputError(f"Unknown {kind} '{source}'. {suggest(str(source), built_in)}")
    return file


def read_settings(file: Path) -> dict[str, Any]:
    if not (settings := read_yaml(file)):
        raise InputError(f"{file} holds no settings. Add lines like 'steps: 100000'.")
    return settings


def _read(source: str | Path) -> dict[str, Any]:
    file = find_file(source, PRESETS, "preset")
    settings = {"name": file.stem, **read_settings(file)}
    base = settings.pop("extends", None)
    if base is not None and str(base) not in PRESETS:
        raise InputError(f"{source} extends the unknown preset '{base}'. {suggest(str(base), PRESETS)}")
    return _layered({} if base is None else _read(base), settings)


def _layered(beneath: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    new_budget = above.get("steps") is not None or above.get("minutes") is not None
    return {**beneath, **({"steps": None, "minutes": None} if new_budget else {}), **above}
