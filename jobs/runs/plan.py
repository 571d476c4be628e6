"""Everything about a training that can be checked before Ray starts or a file is written."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.timetable import duties_of, truck_hours
from bikeshare_env.support.code import code_in, require_trust
from bikeshare_env.support.files import new_folder, require_unused
from jobs.runs.checkpoints import Checkpoints
from jobs.runs.folder import RunFolder
from jobs.runs.starts import settled, start_of
from jobs.runs.storage import Keyring
from rllib_configs.config.config import MACHINE_SETTINGS, Config
from rllib_configs.config.loading import DEFAULT_PRESET, ask, read_settings, usual_config
from rllib_configs.config.reading import settings_read
from rllib_configs.migrations.settings import settings_to_agree

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy


@dataclass(frozen=True)
class RunPlan:
    config: Config
    mix: Mix
    folder: RunFolder
    resume: bool
    start: "ExportedPolicy | None"  # the policy to fine-tune
    keyring: Keyring = field(default_factory=Keyring)  # `config.storage` is without its keys
    trust_code: bool = False  # that in a checkpoint, if the folder is lost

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
    trust_code: bool = False,
) -> RunPlan:
    """With `resume`, a run that has not begun yet simply begins, so one command serves for every restart."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    mix, keyring = Mix.of(cities), Keyring()
    for instance in mix.instances:
        require_trainable(instance)
    if resume and out is not None and RunFolder(out).begun:
        folder = RunFolder(out)
        config = _resumed_config(folder, preset, overrides, mix, keyring, trust_code)
        # Once there is a checkpoint, the policy that the run began from may be gone.
        underway = folder.finished or folder.checkpoints.exists()
        start = None if underway else start_of(config, mix)
        return RunPlan(config, mix, folder, True, start, keyring)
    asked = ask(preset or DEFAULT_PRESET, overrides)
    config = keyring.stripped(settled(asked, mix, trust_code, default_start=True).config(mix))
    require_runnable(config, mix)
    folder = RunFolder(out or fresh_path("runs", config.name, mix.name, f"seed{config.seed}"))
    if folder.begun:
        raise InputError(
            f"{folder.path} already holds a run. Continue it with --resume, or choose another --out."
        )
    require_unused(folder.path)
    return RunPlan(config, mix, folder, resume, start_of(config, mix), keyring, trust_code)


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
        keys = {*settings_read(plan.config, plan.mix), *settings_read(stored.config(), plan.mix)}
        usual = dict(usual_config(plan.config))
        keys = settings_to_agree(read_settings(stored.config_file), keys, dict(plan.config), usual)
        _require_same_run(str(checkpoints), stored, plan.config, keys, plan.mix)
        require_trust(set(code_in(stored.config())) - set(code_in(plan.config)), checkpoints, plan.trust_code)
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


def require_runnable(config: Config, mix: Mix) -> None:
    """Try the user's code, and what is to go to RLlib."""
    if not mix.is_single and (config.is_stock or not config.is_nearby):
        cause = "" if config.is_stock else f" has observation: {config.observation}, and"
        raise InputError(
            f"{config.name}{cause} learns one city at a time. Give one --instance, or use dprl-plus."
        )
    # Ray and torch take seconds to import.
    if config.is_stock:
        from jobs.cluster.session import quieten_ray
        from rllib_configs.stock.algorithms import rllib_config

        quieten_ray()
        rllib_config(config)
    if code_in(config):
        from rllib_configs.trial import try_code

        try_code(config.fitted_to(mix), mix.first.city)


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
    trust_code: bool,
) -> Config:
    """What is left out is as it was. A preset's own values only count for its name."""
    stored, named = keyring.stripped(folder.config()), ask(preset or folder.config_file, overrides)
    given = {"name": named.settings["name"]} | {key: named.settings[key] for key in named.given}
    # A run of an earlier release was given settings that it never read, and is given them again.
    kept = read_settings(folder.config_file)
    new = {key for key in given if key not in kept or given[key] != kept[key]}
    asked = keyring.stripped(replace(ask(folder.config_file).under(given), given=frozenset(new)).config(mix))
    with folder.locked():
        _require_same_run(
            str(folder.path), folder, asked, {*given, "algorithm"} & set(Config.model_fields), mix
        )
    own = set(code_in(named.settings.items())) - named.stored_code
    require_trust(set(code_in(stored)) - own, folder.path, trust_code)
    machines = MACHINE_SETTINGS & (named.given if preset else set(overrides))
    return stored.model_copy(update={key: getattr(asked, key) for key in machines})


def _require_same_run(where: str, folder: RunFolder, asked: Config, keys: Iterable[str], mix: Mix) -> None:
    record, stored = folder.record(), Keyring().stripped(folder.config())
    if record.get("fingerprint") != mix.fingerprint:
        raise InputError(
            f"{where} was begun on another instance, '{record.get('instance')}'. Resume it on that one."
        )
    for key in sorted(set(keys) - MACHINE_SETTINGS, key=lambda key: (key not in ("name", "start_from"), key)):
        if getattr(asked, key) != getattr(stored, key):
            raise InputError(
                f"{where} was begun with {key}={getattr(stored, key)}, and a resumed run keeps its settings. "
                f"For {key}={getattr(asked, key)}, start a new run; "
                "--set start_from=FOLDER fine-tunes a finished one."
            )
