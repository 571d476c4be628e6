"""Everything about a training that can be checked before Ray starts or a file is written."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.timetable import duties_of, truck_hours
from bikeshare_env.support.files import new_folder, require_unused
from jobs.runs.checkpoints import Checkpoints
from jobs.runs.folder import RunFolder
from jobs.runs.storage import Keyring
from rllib_configs.config.config import (
    FINE_TUNING_SETTINGS,
    MACHINE_SETTINGS,
    PRETRAINED,
    Config,
    Model,
    is_pretrained,
)
from rllib_configs.config.loading import DEFAULT_PRESET, load_config

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy

# An earlier release's presets chose these otherwise, and its runs go on as they began.
_NEWER_IN_PLUS = {
    "observation",
    "forecast",
    "start_from",
    "loss",
    "polish_fraction",
    "rollout_share",
    "parameter_spread",
}
_NEWER_SHAPE = {"encoding", "tied", "fill_levels"}
_NEWER_IN_PAPERS = _NEWER_SHAPE | {
    "scenarios",
    "extra_demand",
    "heuristic_fraction",
    "learning_rate_decay",
    "steps_per_update",
    "steps_per_target_copy",
    "steps_per_round",
}


@dataclass(frozen=True)
class RunPlan:
    config: Config
    mix: Mix
    folder: RunFolder
    resume: bool
    start: "ExportedPolicy | None"  # the policy to fine-tune
    keyring: Keyring = field(default_factory=Keyring)  # `config.storage` is without its keys

    @property
    def instance(self) -> Instance:
        return self.mix.first

    def checkpoints(self) -> Checkpoints:
        """In the run's folder, or else at `storage` under the name that the folder was first given."""
        if self.config.storage is None:
            return Checkpoints(str(self.folder.checkpoints.absolute()))
        name = self.folder.record()["name"] if self.folder.begun else self.folder.path.name
        return Checkpoints(self.keyring.unlock(self.config.storage), name)


def plan_run(
    preset: str | Path | None,
    overrides: Mapping[str, Any],
    cities: Mix | Instance,
    out: Path | None,
    *,
    resume: bool = False,
) -> RunPlan:
    """With `resume`, a run that has not begun yet simply begins, so one command serves for every restart."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    mix, keyring = Mix.of(cities), Keyring()
    for instance in mix.instances:
        require_trainable(instance)
    if resume and out is not None and RunFolder(out).begun:
        folder = RunFolder(out)
        config = _resumed_config(folder, preset, overrides, mix, keyring)
        # Once there is a checkpoint, the policy that the run began from may be gone.
        underway = folder.finished or folder.checkpoints.exists()
        start = None if underway else start_of(config, mix.first)
        return RunPlan(config, mix, folder, True, start, keyring)
    config = keyring.stripped(_with_default_start(load_config(preset or DEFAULT_PRESET, overrides), mix))
    config = shaped_like_start(config, overrides)
    if not (mix.is_single or config.is_nearby):
        raise InputError(
            f"{config.name} has observation: {config.observation}, and learns one city at a time. "
            "Give one --instance, or use dprl-plus."
        )
    folder = RunFolder(out or fresh_path("runs", config.name, mix.name, f"seed{config.seed}"))
    if folder.begun:
        raise InputError(
            f"{folder.path} already holds a run. Continue it with --resume, or choose another --out."
        )
    require_unused(folder.path)
    return RunPlan(config, mix, folder, resume, start_of(config, mix.first), keyring)


def recovered(plan: RunPlan) -> RunPlan:
    """The plan, with its folder made again from `storage` if only the checkpoints there have survived.

    Storage that cannot be written is refused.
    """
    if plan.config.storage is None or plan.folder.finished:
        return plan
    checkpoints = plan.checkpoints()
    checkpoints.require_writable()
    if plan.folder.begun:
        return plan
    with checkpoints.newest() as checkpoint:
        if checkpoint is None:
            return plan
        if not plan.resume:
            raise InputError(
                f"{checkpoints} already holds a run. Continue it with --resume, or choose another --out."
            )
        stored = RunFolder(checkpoint / "run")
        newer = _NEWER_IN_PLUS | (set() if plan.config.lists_stops else _NEWER_IN_PAPERS)
        _require_same_run(str(checkpoints), stored, plan.config, set(Config.model_fields) - newer, plan.mix)
        with new_folder(plan.folder.path) as draft:
            stored.copy_records(draft)
    config = plan.keyring.stripped(plan.folder.config())
    return replace(
        plan,
        config=config.model_copy(update=plan.config.model_dump(include=MACHINE_SETTINGS | {"storage"})),
        start=None,
    )


def require_trainable(instance: Instance) -> None:
    if not instance.trucks:
        raise InputError(
            f"Instance '{instance.name}' has no trucks, so there is nothing to learn. Give it --trucks."
        )
    for split in ("train", "test"):
        instance.days(split)
    days = instance.days("train")
    if not truck_hours(instance.city, days, duties_of(instance.city, days)).any():
        raise InputError(
            f"No truck of '{instance.name}' has a shift in the window of a training day, so there is nothing "
            "to learn. Change the fleet's days or hours, or the import's --days or --window."
        )


def shaped_like_start(config: Config, asked: Collection[str]) -> Config:
    """A start from an earlier `dprl` keeps its network and actions, where only the preset says otherwise.

    One from an earlier `dprl-plus` keeps the features that it relies on.
    """
    if config.start_from is None:
        return config
    from rllib_configs.policy.exported import ExportedPolicy

    model, preset = ExportedPolicy.named(config.start_from).model, load_config("dprl")
    if config.is_lean and model.lists_stops and not model.is_lean and "observation" not in asked:
        return config.model_copy(update={"observation": "nearby"})
    if model.encoding != "plain":
        return config
    keys = [key for key in _NEWER_SHAPE if key not in asked and getattr(config, key) == getattr(preset, key)]
    shaped = config.model_copy(update={key: getattr(model, key) for key in keys})
    return config if _first_difference(shaped, model) else shaped


def start_of(config: Config, instance: Instance) -> "ExportedPolicy | None":
    if config.start_from is None:
        return None
    from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

    start = ExportedPolicy.named(config.start_from, streets=True)
    start.require_fit(instance)
    if key := _first_difference(config, start.model):
        raise InputError(
            f"Cannot start from {config.start_from}: it has {key}={getattr(start.model, key)}, "
            f"not {getattr(config, key)}."
        )
    return start


def _first_difference(config: Config, model: Model) -> str | None:
    """Of the settings in which a run must agree with the policy that it starts from."""
    free = FINE_TUNING_SETTINGS | ({"observation"} if config.lists_stops and model.lists_stops else set())
    return next((key for key, value in model if key not in free and getattr(config, key) != value), None)


def _with_default_start(config: Config, mix: Mix) -> Config:
    """Unless it says otherwise, a run that could start from `pretrained` does. Generated cities made that."""
    if "start_from" in config.model_fields_set or not config.is_nearby or not mix.instances:
        return config
    from rllib_configs.policy.exported import ExportedPolicy

    if not is_pretrained(PRETRAINED) or _first_difference(config, ExportedPolicy.named(PRETRAINED).model):
        return config
    return config.model_copy(update={"start_from": PRETRAINED})


def slug(*words: str) -> str:
    """Safe as a folder's name anywhere."""
    return re.sub(r"[^\w.]+", "-", "-".join(word[:40] for word in words)).strip("-.")


def fresh_path(parent: str, *words: str) -> Path:
    return Path(parent) / slug(*words, f"{datetime.now():%Y%m%d-%H%M%S}")


def _resumed_config(
    folder: RunFolder,
    preset: str | Path | None,
    overrides: Mapping[str, Any],
    mix: Mix,
    keyring: Keyring,
) -> Config:
    asked = keyring.stripped(load_config(preset or folder.config_file, overrides))
    with folder.locked():
        # What is left out is as it was. A preset's own values only count for its name.
        _require_same_run(str(folder.path), folder, asked, {*overrides, "name"}, mix)
        return keyring.stripped(folder.config()).model_copy(
            update={key: getattr(asked, key) for key in MACHINE_SETTINGS & set(overrides)}
        )


def _require_same_run(where: str, folder: RunFolder, asked: Config, keys: set[str], mix: Mix) -> None:
    record, stored = folder.record(), Keyring().stripped(folder.config())
    if record.get("fingerprint") != mix.fingerprint:
        raise InputError(
            f"{where} was begun on another instance, '{record.get('instance')}'. Resume it on that one."
        )
    for key in sorted(keys - MACHINE_SETTINGS):
        if getattr(asked, key) != getattr(stored, key):
            raise InputError(
                f"{where} was begun with {key}={getattr(stored, key)}, and a resumed run keeps its settings. "
                f"For {key}={getattr(asked, key)}, start a new run; "
                "--set start_from=FOLDER fine-tunes a finished one."
            )
