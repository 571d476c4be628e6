"""What tells runs apart in MLflow: their names, settings, tags and descriptions."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.instance import Instance
from jobs.runs.plan import slug
from jobs.runs.version import code_version
from rllib_configs.config.config import Config, Machines
from rllib_configs.config.loading import usual_config
from rllib_configs.config.reading import settings_read

if TYPE_CHECKING:
    from rllib_configs.runtime.resources import Resources

DESCRIPTION = "mlflow.note.content"
_LONGEST_NAME = 250  # MLflow's column
_BUDGET = ("steps", "minutes")
_PLACED = ("runners", "learners", "threads", "gpu")


def run_name(config: Config, mix: Mix, folder: Path) -> str:
    """MLflow's table shows only a name's start, so what the user chose comes first."""
    what, changes = f"{config.name} on {mix.name}", ", ".join(_changes(config, mix))
    ours = slug(config.name, mix.name, f"seed{config.seed}") + "-"
    if not folder.name.startswith(ours):
        return f"{folder.name}: {what}" + f" ({changes})" * bool(changes)
    return f"{changes}: " * bool(changes) + f"{what} ({folder.name.removeprefix(ours)})"


def run_params(config: Config, mix: Mix, resources: "Resources | None") -> dict[str, Any]:
    """The same for a training and for a sweep's trial: what it read, and the machines that it got."""
    params = {key: value for key, value in settings_read(config, mix).items() if key not in _PLACED}
    params |= {key: getattr(resources, key) for key in _PLACED} if resources else {}
    params |= {"method": config.name, "instance": mix.name}
    return params | ({"trucks": len(mix.first.trucks)} if mix.is_single else {})


def run_tags(name: str, cities: Mix | Instance) -> dict[str, str]:
    return {
        "mlflow.runName": name[:_LONGEST_NAME],
        "code_version": code_version(),
        "instance_fingerprint": cities.fingerprint,
    }


def description(summary: Mapping[str, Any]) -> str:
    """Of a finished run or baseline, in Markdown."""
    test = summary["test"]
    lines = [f"| On {len(test['days'])} test days | Lost a day | 95% interval |", "|---|--:|--:|"]
    for result in (test, *summary.get("baselines", ())):
        interval = "{:.2f} to {:.2f}".format(*result["interval"]) if "interval" in result else ""
        lines.append(f"| {_plain(result['policy'])} | {result['lost_demand']:.2f} | {interval} |")
    if validation := summary.get("validation"):
        start = _plain(summary.get("start_from") or "random weights")
        whose = (
            "lookahead's" if validation.get("follows_lookahead") else f"that of step {validation['step']:,}"
        )
        lines.append(
            f"\nTrained for {summary['steps']:,} steps in {summary['seconds']:.0f} s, from {start}. "
            f"The policy is {whose}. On held-back days it costs "
            f"{validation['cost']:.2f}, and lookahead {validation['lookahead_cost']:.2f}."
        )
    return "\n".join(lines)


def _changes(config: Config, mix: Mix) -> list[str]:
    """The budget comes last, since runs that are compared tend to share it."""
    usual = json.loads(json.dumps(usual_config(config).model_dump(), default=str))
    settings = sorted(settings_read(config, mix).items(), key=lambda one: one[0] in _BUDGET)
    return [
        f"{key}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for key, value in settings
        if key not in (*Machines.model_fields, "name")
        and value != usual[key]
        and (value or key not in _BUDGET)
    ]


def _plain(text: str) -> str:
    """Users' text is not read as Markdown or HTML."""
    return re.sub(r"[^\w ,=-]|_", lambda found: f"&#{ord(found[0])};", text)
