"""From a preset or a YAML file, plus overrides, to a validated Config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.support.code import Code, code_in
from bikeshare_env.support.yaml_file import parse_yaml_value, read_yaml
from rllib_configs.config.config import FORMAT, Config
from rllib_configs.config.model import PRETRAINED
from rllib_configs.config.reading import unread
from rllib_configs.migrations.settings import RETIRED, config_of_format_1

DEFAULT_PRESET = "dprl-plus"
PRESETS = {file.stem: file for file in sorted((Path(__file__).parents[1] / "presets").glob("*.yaml"))}
CODE_SETTINGS = ("network", "extra_features", "reward", "loss")
_IN_EVERY_STORED = {"format", "seed", "validations", "wait_for_resources", "checkpoint_seconds", "storage"}

Settings = TypeVar("Settings", bound=BaseModel)


@dataclass(frozen=True)
class Asked:
    """Settings that are not yet checked. `given` are those that the user chose, and not a preset.

    `stored_code` came inside a run, and the user has not named it.
    """

    origin: str
    settings: dict[str, Any]
    given: frozenset[str] = frozenset()
    stored_code: frozenset[Code] = frozenset()
    is_stored: bool = False

    def under(self, above: Mapping[str, Any], given: bool = True) -> "Asked":
        """A budget (`steps` or `minutes`) replaces the whole of the one beneath, and `rllib` adds to it."""
        settings = dict(self.settings)
        if above.get("steps") is not None or above.get("minutes") is not None:
            settings |= {"steps": None, "minutes": None}
        settings |= above
        if isinstance(above.get("rllib"), dict):
            settings["rllib"] = {**self.settings.get("rllib", {}), **above["rllib"]}
        stored = self.stored_code.intersection(code_in(settings.items())).difference(code_in(above.items()))
        return replace(
            self, settings=settings, given=self.given.union(above if given else ()), stored_code=stored
        )

    def unchecked(self) -> Config:
        """Whether or not the run would read what was given."""
        settings = {key: value for key, value in self.settings.items() if key not in RETIRED}
        if settings.get("polish_fraction") == 0 and settings.get("algorithm") == "policy-gradient":
            settings["algorithm"] = "dqn"
        return validated(Config, settings | {"format": FORMAT}, self.origin)

    def config(self, mix: Mix | None = None) -> Config:
        config = self.unchecked()
        idle = unread(config, mix, self.given)
        if config.algorithm == "dqn" and not config.polish_fraction:
            del idle["polish_fraction"]  # which is what chose the DQN
        for key in sorted(self.given):
            if key in RETIRED:
                raise InputError(f"No method reads {key}. It {RETIRED[key]}. Leave it out.")
            if key in idle:
                raise InputError(
                    f"This run of {config.name} would never read {key}. It is read by {idle[key]}."
                )
        return config


def ask(source: str | Path = DEFAULT_PRESET, overrides: Mapping[str, Any] | None = None) -> Asked:
    file = find_file(source, PRESETS, "method")
    asked = _of_file({"name": file.stem, **read_settings(file)}, file.parent, str(source))
    if file in PRESETS.values():
        asked = replace(asked, given=frozenset())
    elif file.name == "config.yaml" and (file.parent / "run.json").exists():
        asked = replace(asked, stored_code=frozenset(code_in(asked.settings.items())))
    _require_format((overrides or {}).get("format", FORMAT), str(source))
    return asked.under(with_code(overrides or {}))


def load_config(source: str | Path = DEFAULT_PRESET, overrides: Mapping[str, Any] | None = None) -> Config:
    """A file's settings lie over those of the preset that it `extends`. None of its code runs."""
    return ask(source, overrides).config()


def usual_config(config: Config) -> Config:
    """What `train` makes of this run's method when nothing is set."""
    asked = ask(config.name if config.name in PRESETS else _preset_of(config.model_dump()))
    start = {"start_from": PRETRAINED} if asked.unchecked().is_nearby else {}
    return replace(asked, settings=start | asked.settings).unchecked()


def stored_config(settings: Mapping[str, Any], folder: Path) -> Config:
    """As a run or a sweep in `folder` keeps it."""
    return _of_file(dict(settings), folder, str(folder)).unchecked()


def with_code(settings: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    return {
        key: Code(value, folder)
        if key in CODE_SETTINGS and isinstance(value, str) and ":" in value
        else value
        for key, value in settings.items()
    }


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """The settings in a list of KEY=VALUE, where each value is YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, as in --set seed=1, not '{assignment}'.")
        overrides[key.strip()] = parse_yaml_value(value)
    return overrides


def validated(kind: type[Settings], settings: Mapping[str, Any], origin: str) -> Settings:
    for key in settings:
        if key not in kind.model_fields:
            raise InputError(f"Unknown setting '{key}' for {origin}. {suggest(str(key), kind.model_fields)}")
    if settings.get("format", known := kind.model_fields["format"].default) != known:
        raise InputError(f"{origin} has format {settings['format']}, and this release reads format {known}.")
    try:
        return kind(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").replace("an instance of Code", "FILE.py:NAME")
        if first["loc"]:
            where = ".".join(part for part in first["loc"] if isinstance(part, str) and "[" not in part)
            problem = f"{where} cannot be {first['input']!r:.200}. {problem}"
            problem += ", or FILE.py:NAME" * (where in CODE_SETTINGS and "FILE.py" not in problem)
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


def _of_file(settings: dict[str, Any], folder: Path, origin: str) -> Asked:
    _require_format(version := settings.get("format", 1), origin)
    base, is_stored = settings.pop("extends", None), settings.keys() >= _IN_EVERY_STORED
    if base is not None and str(base) not in PRESETS:
        raise InputError(f"{origin} extends the unknown preset '{base}'. {suggest(str(base), PRESETS)}")
    settings, beneath = with_code(settings, folder), {}
    given = set(settings)
    if base is not None:
        beneath = ask(base).settings
    elif version == 1:
        settings, given = config_of_format_1(settings), set() if is_stored else given
    elif is_stored:
        # A run leaves out what it never read, which another start or another city may call for.
        beneath = ask(_preset_of(settings)).settings | {"rllib": {}}
        usual = Config().model_dump() | beneath
        given = {key for key in given if settings[key] != usual.get(key)}
    stored_code = frozenset(code_in(settings.items()) if is_stored else ())
    return Asked(
        origin, Asked(origin, beneath).under(settings).settings, frozenset(given), stored_code, is_stored
    )


def _preset_of(stored: Mapping[str, Any]) -> str:
    if (algorithm := str(stored.get("algorithm"))) in PRESETS:
        return algorithm
    return "dprl" if stored.get("observation") == "flat" else DEFAULT_PRESET


def _require_format(version: object, origin: str) -> None:
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{origin} has format {version}, and this release reads formats 1 to {FORMAT}.")
