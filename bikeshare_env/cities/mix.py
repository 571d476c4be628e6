"""The cities of one training: instances, and families of generated ones."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bikeshare_env.cities.catalog import load_instance
from bikeshare_env.cities.synthetic import RECIPES
from bikeshare_env.cities.varied import FAMILIES, Purpose, draw_city
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance

GENERATED = "generated"
MAX_INSTANCES = 64
# What `generated` stands for never changes, or the runs that were trained on it could not resume.
_PLAIN = tuple(name for name, family in FAMILIES.items() if not (family.streets or family.crowded))


@dataclass(frozen=True)
class Mix:
    instances: tuple[Instance, ...]
    families: tuple[str, ...] = ()

    @classmethod
    def of(cls, cities: "Mix | Instance") -> "Mix":
        return cities if isinstance(cities, Mix) else cls((cities,))

    @property
    def is_single(self) -> bool:
        return len(self.instances) == 1 and not self.families

    @property
    def has_streets(self) -> bool:
        families = (FAMILIES[family].streets for family in self.families)
        return any(families) or any(instance.has_streets for instance in self.instances)

    @property
    def name(self) -> str:
        names = [instance.name for instance in self.instances]
        if self.families:
            names.append(GENERATED if self.families == _PLAIN else f"{GENERATED} {'+'.join(self.families)}")
        return ", ".join(names)

    @property
    def fingerprint(self) -> str:
        parts = [*(instance.fingerprint for instance in self.instances), *self.families]
        return parts[0] if self.is_single else hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]

    @cached_property
    def labels(self) -> list[str]:
        """For the instances, then the families: distinct, and fit to be part of a metric's name."""
        labels: list[str] = []
        for instance in self.instances:
            label = word = re.sub(r"[^A-Za-z0-9]+", "-", instance.name)[:40].strip("-") or "city"
            while label in (*labels, *self.families):
                label = f"{word}-{len(labels) + 1}"
                word = label
            labels.append(label)
        return [*labels, *self.families]

    @cached_property
    def tested(self) -> dict[str, Instance]:
        """By label: each instance, and a city of each family that no training draws."""
        unseen = [draw_city(family, Purpose.TEST).instance for family in self.families]
        return dict(zip(self.labels, [*self.instances, *unseen], strict=True))

    @property
    def first(self) -> Instance:
        """The city of a run's report, and of its model to serve."""
        return self.instances[0] if self.instances else self.tested[self.families[0]]


def named_for_folder(instance: Instance, source: str) -> Instance:
    """Every city that is generated from one recipe has its name, so only the folder tells them apart."""
    if instance.name not in RECIPES or (name := Path(source).absolute().name) == instance.name:
        return instance
    return replace(instance, name=name)


def load_mix(sources: Sequence[str]) -> Mix:
    """Each source is an INSTANCE, `generated:FAMILY`, or `generated` for the five plain families."""
    if len(sources) > MAX_INSTANCES:
        raise InputError(f"A training takes up to {MAX_INSTANCES} instances, not {len(sources):,}.")
    instances: dict[str, Instance] = {}
    families: set[str] = set()
    for source in sources:
        word, colon, family = source.partition(":")
        if word != GENERATED or (Path(source) / "instance.json").exists():
            instance = named_for_folder(load_instance(source), source)
            if instances.setdefault(instance.fingerprint, instance) is not instance:
                raise InputError(f"'{source}' is the same city as an earlier --instance. Give each once.")
        elif colon and family not in FAMILIES:
            raise InputError(f"Unknown family of cities '{family}'. {suggest(family, FAMILIES)}")
        else:
            families |= {family} if colon else set(_PLAIN)
    return Mix(tuple(instances.values()), tuple(family for family in FAMILIES if family in families))
