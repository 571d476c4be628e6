"""Everything about a sweep that can be checked before Ray starts or a file is written."""

import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance
from bikeshare_env.instance.catalog import load_instance
from bikeshare_env.instance.starting_stocks import with_fleet
from bikeshare_env.policies.baselines import BASELINES
from bikeshare_env.support.files import require_unused
from jobs.runs.plan import fresh_path, require_trainable, slug, start_of
from jobs.runs.storage import Keyring
from jobs.sweeps.record import SweepFolder, SweepRecord, Trial
from rllib_configs.config import MACHINE_SETTINGS
from rllib_configs.config.loading import PRESETS, load_config, validated
from rllib_configs.config.study import CIRCUMSTANCES, Study, label, load_study

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy


class Flags(NamedTuple):
    """What the command line lays over the sweep's file."""

    instances: list[str] | None = None
    seeds: int | None = None
    settings: dict[str, Any] | None = None


@dataclass(frozen=True)
class SweepPlan:
    record: SweepRecord
    instances: dict[str, Instance]
    starts: dict[str, "ExportedPolicy"]  # the policies to fine-tune, by `start_from`
    folder: SweepFolder
    keyring: Keyring  # the record's addresses are without their keys
    _with_fleets: dict[tuple[str, int], Instance] = field(default_factory=dict)

    def instance_of(self, trial: Trial) -> Instance:
        instance = self.instances[trial.instance]
        if trial.trucks in (None, len(instance.trucks)):
            return instance
        assert trial.trucks is not None
        if (key := (trial.instance, trial.trucks)) not in self._with_fleets:
            self._with_fleets[key] = with_fleet(instance, trial.trucks, instance.trucks[0].capacity)
        return self._with_fleets[key]


def plan_sweep(source: str | Path, flags: Flags, out: Path | None, *, resume: bool = False) -> SweepPlan:
    """A resumed sweep keeps its trials and the flags that it was given; it may gain seeds."""
    study, base = load_study(source)
    keyring = Keyring()
    flags, study = flags._replace(settings=keyring.strip(flags.settings)), keyring.stripped(study)
    if resume and out is None:
        out = max(Path("sweeps").glob(f"{slug(study.name)}-????????-??????"), default=None)
    folder, stored = SweepFolder(out or fresh_path("sweeps", study.name)), None
    if not folder.begun:
        require_unused(folder.path)
    elif not resume:
        raise InputError(f"{out} already holds a sweep. Continue it with --resume, or choose another --out.")
    else:
        with folder.locked():
            stored = keyring.stripped(folder.read())
        flags = _over(Flags(**stored.flags), flags)

    study = _with_flags(study, flags)
    places = {name: name if flags.instances else _beside(name, base) for name in study.instances}
    instances = {name: load_instance(place) for name, place in places.items()}
    for instance in instances.values():
        require_trainable(instance)
    trials = list({trial.title: keyring.stripped(trial) for trial in _trials(study, base)}.values())
    trials.sort(key=lambda trial: trial.config.seed if trial.config else -1)
    record = SweepRecord(
        id=secrets.token_hex(8),
        name=study.name,
        flags=flags._asdict(),
        study=_without_machines(study),
        fingerprints={name: instance.fingerprint for name, instance in instances.items()},
        reference=_reference(study, trials),
        early_stopping=study.early_stopping,
        trials=trials,
    )
    plan = SweepPlan(_continued(stored, record, folder) if stored else record, instances, {}, folder, keyring)
    for trial in plan.record.trials:
        instance = plan.instance_of(trial)
        if trial.config and not folder.trial(trial).finished and (start := start_of(trial.config, instance)):
            plan.starts[str(trial.config.start_from)] = start
    return plan


def _over(before: Flags, now: Flags) -> Flags:
    settings = {**(before.settings or {}), **(now.settings or {})}
    return Flags(
        now.instances or before.instances, before.seeds if now.seeds is None else now.seeds, settings
    )


def _with_flags(study: Study, flags: Flags) -> Study:
    settings = dict(flags.settings or {})
    if clash := set(settings) & set(study.varied):
        raise InputError(f"The sweep varies {min(clash)}, so the command line cannot set it.")
    changes: dict[str, Any] = {"instances": flags.instances or study.instances}
    if flags.seeds is not None:
        changes["seeds"] = flags.seeds
    if "steps" in settings or "minutes" in settings:
        changes |= {"steps": settings.pop("steps", None), "minutes": settings.pop("minutes", None)}
        changes["set"] = {key: value for key, value in study.set.items() if key not in ("steps", "minutes")}
    changes["set"] = {**changes.get("set", study.set), **settings}
    return validated(Study, study.model_dump() | changes, f"the sweep {study.name}")


def _trials(study: Study, base: Path) -> Iterator[Trial]:
    for name in study.baselines:
        if name not in BASELINES:
            raise InputError(f"Unknown baseline '{name}'. {suggest(name, BASELINES)}")
    if "seed" in (*study.varied, *study.set):
        raise InputError("A sweep chooses the seeds itself. Say how many with seeds.")
    shown = [key for key in CIRCUMSTANCES if key in study.varied]
    for method, settings in study.spelt_out():
        preset, trucks = str(settings.pop("preset")), settings.pop("trucks", None)
        if trucks is not None and (type(trucks) is not int or trucks < 1):
            raise InputError(f"trucks must be a whole number of 1 or more, not {trucks!r}.")
        if isinstance(settings.get("start_from"), str):
            settings["start_from"] = _beside(settings["start_from"], base)
        config = load_config(preset if preset in PRESETS else _beside(preset, base), settings)
        if (method := method or config.name) in study.baselines:
            raise InputError(f"A variant cannot have the name of the baseline '{method}'.")
        for instance in study.instances:
            for name in (*study.baselines, method):
                learns = name == method
                km_price = config.km_price if learns or name == "lookahead" else 0.0
                given: dict[str, Any] = {"trucks": trucks, "km_price": km_price}
                title = label(name, {key: given[key] for key in shown if given[key] is not None})
                for seed in range(study.seeds if learns else 1):
                    seeded = config.model_copy(update={"seed": seed}) if learns else None
                    yield Trial(label=title, method=name, instance=instance, config=seeded, **given)


def _beside(name: str, base: Path) -> str:
    """A path in a sweep's file counts from that file, or failing that from the current folder."""
    return str(base / name) if (base / name).exists() else name


def _reference(study: Study, trials: list[Trial]) -> str:
    methods = list(dict.fromkeys(trial.method for trial in trials))
    if study.reference is not None and study.reference not in methods:
        raise InputError(
            f"The reference '{study.reference}' is not in the sweep. {suggest(study.reference, methods)}"
        )
    return study.reference or (study.baselines[-1] if study.baselines else methods[0])


def _without_machines(study: Study) -> dict[str, Any]:
    """What must stay the same when a sweep is resumed, as JSON would give it back."""
    fields = study.model_dump(exclude={"seeds", "reference", "early_stopping"}, exclude_defaults=True)
    fields["set"] = {key: value for key, value in study.set.items() if key not in MACHINE_SETTINGS}
    return json.loads(json.dumps(fields))


def _continued(stored: SweepRecord, asked: SweepRecord, folder: SweepFolder) -> SweepRecord:
    changed = [key for key in stored.study | asked.study if stored.study.get(key) != asked.study.get(key)]
    if changed or stored.fingerprints != asked.fingerprints:
        raise InputError(
            f"{folder.path} was begun with other {(changed or ['instances'])[0]}, and a resumed sweep keeps "
            "its settings. Put them back, or choose another --out."
        )
    trials = {trial.name: trial for trial in stored.trials}
    for trial in asked.trials:
        kept = trials.setdefault(trial.name, trial)
        if kept.config and trial.config:
            kept.config = kept.config.model_copy(update=trial.config.model_dump(include=MACHINE_SETTINGS))
    return asked.model_copy(update={"id": stored.id, "trials": list(trials.values())})
