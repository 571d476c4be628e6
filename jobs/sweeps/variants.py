"""From a study's variants to the trials that test them."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.resizing import bikes_of
from bikeshare_env.policies.hindsight import HINDSIGHT
from bikeshare_env.support.code import Code, code_in, is_code
from jobs.comparison.entry import TRUCKLESS
from jobs.runs.starts import settled
from jobs.sweeps.fleets import source_of
from jobs.sweeps.record import Fleet, Trial
from rllib_configs.config.config import Config
from rllib_configs.config.loading import PRESETS, Asked, ask, with_code
from rllib_configs.config.model import PRETRAINED
from rllib_configs.config.study import CIRCUMSTANCES, PRICES, Study, label


def list_trials(
    study: Study,
    base: Path,
    fleets: Mapping[str, Fleet],
    instances: Mapping[str, Instance],
    *,
    trust_code: bool,
    strict: bool,
) -> list[Trial]:
    """Each once: the baselines, and then seed by seed. If `strict`, an unread setting is refused."""
    if "seed" in (*study.varied, *study.set):
        raise InputError("A sweep chooses the seeds itself. Say how many, or list them, with seeds.")
    mix = Mix(tuple(instances.values()))

    def configure(settings: dict[str, Any]) -> Config:
        asked = settled(_asked(settings, base), mix, trust_code)
        return asked.config(mix) if strict else asked.unchecked()

    trials = {trial.title: trial for trial in _trials(study, base, fleets, instances, configure)}
    return sorted(trials.values(), key=lambda trial: trial.config.seed if trial.config else -1)


def named_code(study: Study, base: Path) -> set[Code]:
    variants = (_asked(settings, base) for _, settings in study.spelt_out())
    return {code for asked in variants for code in code_in(asked.settings.items())} | {
        *_baselines(study, base).values()
    }


def beside(name: str, base: Path) -> str:
    """A path in a sweep's file counts from that file, or failing that from the current folder."""
    return str(base / name) if (base / name).exists() else name


def _asked(settings: Mapping[str, Any], base: Path) -> Asked:
    own = {key: with_code({key: value}, _home(value, base))[key] for key, value in settings.items()}
    if isinstance(own.get("start_from"), str):
        own["start_from"] = beside(own["start_from"], base)
    preset = str(own.pop("preset"))
    return ask(preset if preset in PRESETS else beside(preset, base), own)


def _baselines(study: Study, base: Path) -> dict[str, Code]:
    return {name: Code(name, _home(name, base)) for name in study.baselines if is_code(name)}


def _home(code: Any, base: Path) -> Path:
    """As `beside`, for FILE.py:NAME or MODULE:NAME."""
    place = str(code).rpartition(":")[0]
    file = place if place.endswith(".py") else f"{place.replace('.', '/')}.py"
    return base if is_code(code) and (base / file).is_file() else Path()


def _trials(
    study: Study,
    base: Path,
    fleets: Mapping[str, Fleet],
    instances: Mapping[str, Instance],
    configure: Callable[[dict[str, Any]], Config],
) -> Iterator[Trial]:
    shown = [key for key in CIRCUMSTANCES if key in study.varied]
    own = _baselines(study, base)
    for method, settings in study.spelt_out():
        trucks = settings.pop("trucks", None)
        fleet, bikes = source_of(settings.pop("fleet", None)), settings.pop("bikes", None)
        if trucks is not None and (type(trucks) is not int or trucks < 1):
            raise InputError(f"trucks must be a whole number of 1 or more, not {trucks!r}.")
        if trucks and fleet:
            raise InputError("A fleet table says how many trucks there are. Give trucks or fleet, not both.")
        config = configure(settings)
        if (method := method or config.name) in study.baselines:
            raise InputError(f"A variant cannot have the name of the baseline '{method}'.")
        for instance in study.instances:
            for name in (*study.baselines, method):
                learns = name == method
                priced = learns or name in ("lookahead", PRETRAINED, HINDSIGHT)
                given: dict[str, Any] = {key: getattr(config, key) if priced else 0.0 for key in PRICES}
                given |= {"trucks": trucks, "fleet": fleet if learns or name not in TRUCKLESS else None}
                given["bikes"] = _bike_count(bikes, instances[instance])
                words = given | {"fleet": given["fleet"] and fleets[given["fleet"]].name}
                title = label(name, {key: words[key] for key in shown if words[key] is not None})
                for seed in study.each_seed if learns else [0]:
                    seeded = config.model_copy(update={"seed": seed}) if learns else None
                    yield Trial(
                        label=title,
                        method=name,
                        instance=instance,
                        config=seeded,
                        policy=own.get(name),
                        **given,
                    )


def _bike_count(bikes: Any, instance: Instance) -> int | None:
    if isinstance(bikes, str) and (percent := re.fullmatch(r"([0-9]{1,4}(\.[0-9]+)?) ?%", bikes)):
        return round(bikes_of(instance) * float(percent[1]) / 100)
    if bikes is not None and (type(bikes) is not int or bikes < 0):
        raise InputError(
            f"bikes must be a whole number, or a share of the instance's such as 80%, not {bikes!r}."
        )
    return bikes
