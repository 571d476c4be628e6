"""Writes the reference pages that come from the code: python -m docs.tools.reference"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from bikeshare_env import generate
from bikeshare_env.cities.mix import Mix
from bikeshare_env.support.code import Code
from jobs.cli import app
from jobs.tracking.metrics import METRICS
from rllib_configs.config.config import Config, Machines, Run
from rllib_configs.config.loading import PRESETS, load_config
from rllib_configs.config.methods import DQNSettings, PolicyGradientSettings, StockSettings
from rllib_configs.config.model import Model
from rllib_configs.config.reading import _city_rules, _rules, unread
from rllib_configs.config.study import Study
from rllib_configs.migrations.settings import config_of_format_1

GROUPS = {
    "The run": Run,
    "The policy": Model,
    "The DQN": DQNSettings,
    "The policy gradient": PolicyGradientSettings,
    "RLlib's own algorithms": StockSettings,
    "Machines": Machines,
}


def commands() -> str:
    return _page(
        "Commands",
        "An INSTANCE is a folder, `gt1`, `gt2`, `gt1-rush` or one of [the suite's](suite.md). "
        "[Train and compare](../training.md#compare) "
        "lists what a POLICY may be. Results go to standard output, and progress and warnings to standard "
        "error. A mistake gets one message and exit status 2, and changes nothing.",
        *_command_sections(typer.main.get_command(app), "bikeshare"),
    )


def settings() -> str:
    presets = {name: load_config(name) for name in PRESETS}
    read_by, parts = _readers(), []
    for title, group in GROUPS.items():
        rows = []
        for key, field in group.model_fields.items():
            choices = " or ".join(_choices(field.annotation))
            meaning = f"{field.description} It takes {choices}." if choices else field.description
            who = "; ".join(read_by.get(key, ["every method"]))
            rows.append((f"`{key}`", meaning, "" if key == "name" else _values(key, presets), who))
        parts += [f"## {title}", _table(("Setting", "Meaning", "In the presets", "Read by"), rows)]
    defaults = Config().model_dump()
    older = [
        f"`{key}: {_yaml(value)}`"
        for key, value in config_of_format_1({}).items()
        if key in defaults and _yaml(value) != _yaml(defaults[key])
    ]
    sweep = [
        (f"`{key}`", field.description, "" if field.is_required() else f"`{_yaml(field.default)}`")
        for key, field in Study.model_fields.items()
    ]
    return _page(
        "Settings",
        "Give these with `--set KEY=VALUE`, or in [a file](../training.md#change-a-setting). A setting that "
        'the run would never read is refused: it must meet every condition under "Read by".',
        "A file that `extends` no preset and says `format: 2` starts from `dprl`'s values. Without a "
        f"`format` it is of format 1, which has {', '.join(older)}.",
        *parts,
        "## A sweep's file",
        _table(("Key", "Meaning", "Default"), sweep),
    )


def metrics() -> str:
    parts = []
    for title, group in METRICS.items():
        parts += [f"## {title}", _table(("Name", "Meaning"), ((_by_role(key), group[key]) for key in group))]
    return _page(
        "Metrics",
        "These are in MLflow, and in a run's `metrics.jsonl`. NAME is a policy, and MEASURE "
        "is one of [the measures](#measures). A run's tags are `code_version`, "
        "`instance_fingerprint`, `worse_than_lookahead`, [`polish_start`](../methods.md#where-it-begins) and "
        "[`missing`](../cluster.md#recovery), besides MLflow's own for the user, the command and the commit. "
        "Its parameters are the settings that it read, and its datasets are its instances, with their "
        "fingerprints for digests. A generated instance goes by its folder's name. Baselines in a sweep have "
        "the same `test/` metrics as learned policies.",
        *parts,
    )


def _command_sections(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        yield f"## {prefix} {name}\n\n{command.help}"
        if hasattr(command, "commands"):
            yield from _command_sections(command, f"{prefix} {name}")
        else:
            yield _table(("Argument or option", "Meaning", "Default"), map(_parameter, command.params))


def _parameter(one: Any) -> tuple[str, str, str]:
    if one.param_type_name == "argument":
        name = one.metavar or one.name.upper()
    else:
        name = f"`{one.opts[0]}` {one.metavar or ''}".strip()
    default = "" if one.default is None or one.default is False else f"`{one.default}`"
    return name, (one.help or "").replace("*", r"\*"), "required" if one.required else default


def _by_role(metric: str) -> str:
    return ", ".join(dict.fromkeys(f"`{metric.replace('ROLE', role)}`" for role in ("inventory", "routing")))


def _readers() -> dict[str, list[str]]:
    """Who reads each setting that not every run does. The rules' words are the same for any run and city."""
    mix = Mix.of(generate("gt1", stations=12, trips_per_day=100))
    found: dict[str, list[str]] = {}
    for keys, _, who in (*_rules(Config()), *_city_rules(Config(), mix, ())):
        for key in keys:
            found[key] = [*(wider for wider in found.get(key, []) if not who.startswith(wider)), who]
    return found


def _choices(kind: Any) -> list[str]:
    if get_origin(kind) is Literal:
        return [f"`{one}`" for one in get_args(kind)]
    return ["`FILE.py:NAME`"] if kind is Code else [one for part in get_args(kind) for one in _choices(part)]


def _values(key: str, presets: dict[str, Config]) -> str:
    """If the presets differ, the values of those that read the setting."""
    if len(values := {_yaml(getattr(config, key)) for config in presets.values()}) == 1:
        return f"`{values.pop()}`"
    reading = {name: config for name, config in presets.items() if key not in unread(config)}
    having: dict[str, list[str]] = {}
    for name, config in (reading or presets).items():
        having.setdefault(_yaml(getattr(config, key)), []).append(name)
    return "; ".join(f"`{value}` in {', '.join(names)}" for value, names in having.items())


def _yaml(value: Any) -> str:
    return json.dumps(value).replace('"', "")


def _table(header: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> str:
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |"
        for row in (header, ("---",) * len(header), *rows)
    )


def _page(title: str, *parts: str) -> str:
    return "\n\n".join([f"# {title}", "<!-- `make docs` writes this page from the code. -->", *parts]) + "\n"


PAGES = {"commands.md": commands, "settings.md": settings, "metrics.md": metrics}

if __name__ == "__main__":
    for page, text in PAGES.items():
        (Path(__file__).parents[1] / "reference" / page).write_text(text(), encoding="utf-8")
