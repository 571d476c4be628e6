"""Where an environment's agent plays and for how long, what it sees, and what it earns."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from bikeshare_env.cities.catalog import load_instance
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.forecast.demand import forecast_of, seen_with
from bikeshare_env.forecast.scenarios import hold_back
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.observations.flat import FlatObserver, Routing
from bikeshare_env.observations.observer import Observer
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator.cost import Prices

SHORTLIST = 12  # as in the preset dprl-plus
REWARDS = ("lost_demand", "own_gain")


class RenderModeError(InputError, TypeError):
    """Stable-Baselines3 asks for `rgb_array`, and asks again without it only after a TypeError."""


@dataclass(frozen=True)
class Options:
    """The words are those of a training's settings. The defaults are the paper's problem.

    `instance` is an Instance, a folder or a built-in name. `split` is `test`, `validation` for the training
    days that our own trainings hold back, or `train` for the rest.

    `observation` is `flat`, `lean` for `dprl-plus`'s observation and actions, or `nearby` or `stops` for the
    same actions with other features. `reward` is `lost_demand`, or `own_gain` for `dqn-plus`'s. The prices
    are in lost riders, and come off either reward. `parameters` are the forecast's, as a policy stores them
    under `dials`; by default they are tuned as for a training. `episode_days` cuts days that carry over into
    episodes of that many.
    """

    instance: Instance | str | Path = "gt1"
    split: str = "train"
    observation: str = "flat"
    reward: str = "lost_demand"
    km_price: float = 0.0
    bike_price: float = 0.0
    parameters: Mapping[str, float] | None = None
    episode_days: int | None = None
    render_mode: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given:
            require_known("option", name, OPTIONS)
        return cls(**given)

    def __post_init__(self) -> None:
        if self.render_mode is not None:
            raise RenderModeError(f"Nothing is rendered, so render_mode is None, not {self.render_mode!r}.")
        require_known("split", self.split, ("train", "validation", "test"))
        require_known("observation", self.observation, ("flat", "stops", "nearby", "lean"))
        require_known("reward", self.reward, REWARDS)
        if not self.lists_stops and (self.reward == "own_gain" or self.parameters is not None):
            raise InputError(
                "The reward own_gain and the forecast's parameters need observation='stops', 'nearby' "
                "or 'lean'."
            )
        if not isinstance(self.parameters, Mapping | None):
            raise InputError("parameters is a dict of names and numbers, such as `dials` in a policy.json.")
        for name in self.parameters or ():
            require_known("parameter", name, Parameters._fields)
        amounts = {"km_price": self.km_price, "bike_price": self.bike_price, **(self.parameters or {})}
        for name, amount in amounts.items():
            if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf):
                raise InputError(f"{name} is a number, zero or more, not {amount!r}.")
        days = self.episode_days
        if days is not None and not (isinstance(days, Integral) and days >= 1):
            raise InputError(f"episode_days is a whole number, 1 or more, not {days!r}.")

    @property
    def prices(self) -> Prices:
        return Prices(float(self.km_price), float(self.bike_price))

    @property
    def lists_stops(self) -> bool:
        return self.observation != "flat"

    @property
    def bound(self) -> float:
        """No feature is further from 0."""
        return math.inf if self.lists_stops else 1.0

    def load(self) -> Instance:
        return self.instance if isinstance(self.instance, Instance) else load_instance(self.instance)

    def days(self, instance: Instance) -> Days:
        if self.split == "test":
            return instance.days("test")
        if self.split == "validation" and len(instance.days("train")) == 1:
            raise InputError(f"Instance '{instance.name}' has one training day, so none is held back.")
        return hold_back(instance.days("train"))[self.split == "validation"]

    def observer(self, instance: Instance, routing: Routing) -> Observer:
        if not self.lists_stops:
            return FlatObserver(instance.city, routing=routing)
        instance = seen_with(instance, "mean")  # an observer has one set of tables
        # As in a training: the forecast knows the held-back days only once they have done their work.
        known = None if self.split == "test" else hold_back(instance.days("train"))[0]
        given, nearby = self.parameters, self.observation in ("nearby", "lean")
        return StopsObserver(
            instance.city,
            forecast_of(instance, known).usual,
            tuned_parameters(instance, self.prices) if given is None else Parameters(**given),
            shortlist=SHORTLIST,
            prices=self.prices,
            sees_roster=instance.has_calendar or nearby,
            nearby=nearby,
            sees_streets=nearby and instance.has_streets,
            lean=self.observation == "lean",
        )


OPTIONS = frozenset(field.name for field in fields(Options))


def require_known(kind: str, word: object, known: Collection[str]) -> None:
    if word not in known:
        raise InputError(f"Unknown {kind} '{word}'. {suggest(str(word), known)}")
