"""Everything about a sweep that can be checked before Ray starts or a file is written."""

import json
import secrets
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bikeshare_env.cities.catalog import load_instance
from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import tested_on_logged_days
from bikeshare_env.instance.resizing import with_bikes
from bikeshare_env.instance.starting_stocks import with_fleet
from bikeshare_env.policies.baselines import require_playable
from bikeshare_env.policies.own import make_policy
from bikeshare_env.support.code import require_trust
from bikeshare_env.support.files import require_unused
from jobs.policies import is_named, why_unplayable
from jobs.runs.plan import fresh_path, require_runnable, require_trainable, slug
from jobs.runs.starts import start_of
from jobs.runs.storage import Keyring
from jobs.sweeps.fleets import read_fleets, require_countable, source_of
from jobs.sweeps.record import SweepFolder, SweepRecord, Trial
from jobs.sweeps.variants import beside, list_trials, named_code
from jobs.terminal.console import messages
from rllib_configs.config.config import MACHINE_SETTINGS
from rllib_configs.config.loading import validated
from rllib_configs.config.study import BUILT_IN, Study, load_study

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy


class Flags(NamedTuple):
    """What the command line lays over the sweep's file."""

    instances: list[str] | None = None
    seeds: int | list[int] | None = None
    settings: dict[str, Any] | None = None
    fleets: list[str] | None = None
    baselines: list[str] | None = None


@dataclass(frozen=True)
class SweepPlan:
    record: SweepRecord
    instances: dict[str, Instance]
    starts: dict[str, "ExportedPolicy"]  # the policies to fine-tune and the runs among the baselines, by name
    folder: SweepFolder
    keyring: Keyring  # the record's addresses are without their keys
    _with_fleets: dict[tuple[Any, ...], Instance] = field(default_factory=dict)

    def instance_of(self, trial: Trial) -> Instance:
        if (key := (trial.instance, trial.trucks, trial.fleet, trial.bikes)) not in self._with_fleets:
            instance = self.instances[trial.instance]
            if trial.fleet is not None:
                instance = replace(instance, trucks=self.record.fleets[trial.fleet].trucks[trial.instance])
            elif trial.trucks is not None and trial.trucks != len(instance.trucks):
                require_countable(instance, trial.trucks)
                instance = with_fleet(instance, trial.trucks, instance.trucks[0].capacity)
            self._with_fleets[key] = instance if trial.bikes is None else with_bikes(instance, trial.bikes)
        return self._with_fleets[key]


def plan_sweep(
    source: str | Path, flags: Flags, out: Path | None, *, resume: bool = False, trust_code: bool = False
) -> SweepPlan:
    """A resumed sweep keeps its trials and its flags; it may gain seeds, fleets and baselines."""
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
        named = named_code(
            _with_baselines(_with_flags(study, flags), flags), base
        )  # before any is taken from the folder
        flags = _over(Flags(**stored.flags), flags)
        if source in BUILT_IN:  # an earlier release's may have had other baselines, variants and start
            empty: dict[str, Any] = {"baselines": [], "set": {}, "variants": {}}
            kept = {key: stored.study.get(key, none) for key, none in empty.items()}
            study = study.model_copy(update=kept)

    if source == "shifts" and not flags.fleets:
        raise InputError("The sweep shifts compares fleet tables. Name each with --fleet FILE.")
    study = _with_flags(study, flags)
    lasting, study = _lasting(study), _with_baselines(study, flags)
    places = {name: name if flags.instances else beside(name, base) for name in study.instances}
    instances = {name: load_instance(place) for name, place in places.items()}
    for name, instance in instances.items():
        require_trainable(instance)
        if "operator" in study.baselines:  # every trial then tests on the days that operator can play
            require_playable("operator", instance)
            instances[name] = tested_on_logged_days(instance)
    fingerprints = {name: instance.fingerprint for name, instance in instances.items()}
    if stored:
        _require_same(stored, lasting, fingerprints, folder)
    sources = filter(None, (source_of(settings.get("fleet")) for _, settings in study.spelt_out()))
    tables = {source: source if flags.fleets else beside(source, base) for source in sources}
    fleets = read_fleets(tables, instances, stored.fleets if stored else {})
    listed = list_trials(study, base, fleets, instances, trust_code=trust_code, strict=stored is None)
    trials = [keyring.stripped(trial) for trial in listed]
    if stored:
        held = {code for trial in (*stored.trials, *trials) for code in trial.code}
        require_trust(held - named, folder.path, trust_code)
    record = SweepRecord(
        id=stored.id if stored else secrets.token_hex(8),
        name=study.name,
        flags=flags._asdict(),
        study=lasting,
        fingerprints=fingerprints,
        reference=_reference(study, trials),
        early_stopping=study.early_stopping,
        trials=_continued(stored.trials, trials) if stored else trials,
        fleets=fleets,
    )
    plan = SweepPlan(record, instances, {}, folder, keyring)
    record.trials = [trial for trial in record.trials if _ready(trial, plan, study, base, trust_code)]
    return plan


def _ready(trial: Trial, plan: SweepPlan, study: Study, base: Path, trust_code: bool) -> bool:
    """Check it, and load the policy that it starts from or is. False if it is to be left out."""
    instance = plan.instance_of(trial)
    if trial.policy:
        make_policy(trial.policy.load(), instance)
    elif plan.folder.trial(trial).finished:
        pass
    elif trial.config:
        require_runnable(trial.config, Mix.of(instance))
        if start := start_of(trial.config, Mix.of(instance)):
            plan.starts[str(trial.config.start_from)] = start
    else:
        source = trial.method if is_named(trial.method) else beside(trial.method, base)
        if cause := why_unplayable(source, instance, trust_code):
            if not study.skip_unplayable:
                raise InputError(cause)
            messages.print(f"Skipping {trial.title}, which it cannot play.")
            return False
        if not is_named(source):
            from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

            plan.starts[trial.method] = ExportedPolicy.load(Path(source), trust_code)
    return True


def _over(before: Flags, now: Flags) -> Flags:
    return Flags(
        instances=now.instances or before.instances,
        seeds=before.seeds if now.seeds is None else now.seeds,
        settings={**(before.settings or {}), **(now.settings or {})},
        fleets=list(dict.fromkeys([*(before.fleets or ()), *(now.fleets or ())])),
        baselines=list(dict.fromkeys([*(before.baselines or ()), *(now.baselines or ())])),
    )


def _with_baselines(study: Study, flags: Flags) -> Study:
    """The file's last baseline stays the reference."""
    reference = study.reference or next(reversed(study.baselines), None)
    baselines = list(dict.fromkeys([*study.baselines, *(flags.baselines or ())]))
    return study.model_copy(update={"baselines": baselines, "reference": reference})


def _with_flags(study: Study, flags: Flags) -> Study:
    settings = dict(flags.settings or {})
    if "preset" in settings and "preset" in study.grid:  # one method, in place of the sweep's
        study = study.model_copy(update={"grid": {**study.grid, "preset": [settings.pop("preset")]}})
    if clash := set(settings) & set(study.varied):
        raise InputError(f"The sweep varies {min(clash)}, so the command line cannot set it.")
    changes: dict[str, Any] = {"instances": flags.instances or study.instances}
    if flags.fleets:
        if "fleet" in settings or ("fleet" in study.varied and "fleet" not in study.grid):
            raise InputError("The sweep's fleets are already chosen outside its grid, so leave out --fleet.")
        changes["grid"] = {**study.grid, "fleet": flags.fleets}
    if flags.seeds is not None:
        changes["seeds"] = flags.seeds
    if "steps" in settings or "minutes" in settings:
        changes |= {"steps": settings.pop("steps", None), "minutes": settings.pop("minutes", None)}
        changes["set"] = {key: value for key, value in study.set.items() if key not in ("steps", "minutes")}
    changes["set"] = {**changes.get("set", study.set), **settings}
    return validated(Study, study.model_dump() | changes, f"the sweep {study.name}")


def _reference(study: Study, trials: list[Trial]) -> str:
    methods = list(dict.fromkeys(trial.method for trial in trials))
    if study.reference is not None and study.reference not in methods:
        raise InputError(
            f"The reference '{study.reference}' is not in the sweep. {suggest(study.reference, methods)}"
        )
    return study.reference or (study.baselines[-1] if study.baselines else methods[0])


def _lasting(study: Study) -> dict[str, Any]:
    """What must stay the same when a sweep is resumed, as JSON would give it back."""
    fields = study.model_dump(exclude={"seeds", "reference", "early_stopping", "grid"}, exclude_defaults=True)
    fields["set"] = {key: value for key, value in study.set.items() if key not in MACHINE_SETTINGS}
    if study.grid:
        fields["grid"] = {key: [] if key == "fleet" else values for key, values in study.grid.items()}
    return json.loads(json.dumps(fields))


def _require_same(
    stored: SweepRecord, study: dict[str, Any], fingerprints: dict[str, str], folder: SweepFolder
) -> None:
    changed = [key for key in stored.study | study if stored.study.get(key) != study.get(key)]
    if changed or stored.fingerprints != fingerprints:
        raise InputError(
            f"{folder.path} was begun with other {(changed or ['instances'])[0]}, and a resumed sweep keeps "
            "its settings. Put them back, or choose another --out."
        )


def _continued(stored: list[Trial], asked: list[Trial]) -> list[Trial]:
    """A new seed gets the settings of the earlier ones, since a preset may have changed meanwhile."""
    trials = {trial.name: trial for trial in stored}
    configs = {(trial.instance, trial.label): trial.config for trial in stored}
    for trial in asked:
        kept = trials.setdefault(trial.name, trial)
        if trial.config and (earlier := configs.get((trial.instance, trial.label))):
            kept.config = earlier.model_copy(
                update=trial.config.model_dump(include={"seed", *MACHINE_SETTINGS})
            )
    return list(trials.values())
