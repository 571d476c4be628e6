"""What an environment's agent sees and earns, and how long it plays."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.forecast.demand import forecast_of, seen_with
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.observations.flat import FlatObserver, Routing
from bikeshare_env.observations.observer import Observer
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator.cost import Prices

SHORTLIST = 12  # as in the preset dprl-plus


@dataclass(frozen=True)
class Options:
    """The words are those of a training's settings. The defaults are the paper's problem.

    `observation` is `flat`, `lean` for `dprl-plus`'s observation and actions, or `nearby` or `stops` for the
    same actions with other features. `reward` is `lost_demand`, or `own_gain` for `dprl-plus`'s. The prices
    are in lost riders, and come off either reward. `parameters` are the forecast's, as a policy stores them
    under `dials`; by default they are tuned as for a training. `episode_days` cuts days that carry over into
    episodes of that many.
    """

    observation: str = "flat"
    reward: str = "lost_demand"
    km_price: float = 0.0
    bike_price: float = 0.0
    parameters: Mapping[str, float] | None = None
    episode_days: int | None = None

    def __post_init__(self) -> None:
        _require_known("observation", self.observation, ("flat", "stops", "nearby", "lean"))
        _require_known("reward", self.reward, ("lost_demand", "own_gain"))
        if not self.lists_stops and (self.reward == "own_gain" or self.parameters is not None):
            raise InputError(
                "The reward own_gain and the forecast's parameters need observation='stops', 'nearby' "
                "or 'lean'."
            )
        if not isinstance(self.parameters, Mapping | None):
            raise InputError("parameters is a dict of names and numbers, such as `dials` in a policy.json.")
        for name in self.parameters or ():
            _require_known("parameter", name, Parameters._fields)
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

    def observer(self, instance: Instance, routing: Routing) -> Observer:
        if not self.lists_stops:
            return FlatObserver(instance.city, routing=routing)
        instance = seen_with(instance, "mean")  # an observer has one set of tables
        given, nearby = self.parameters, self.observation in ("nearby", "lean")
        return StopsObserver(
            instance.city,
            forecast_of(instance).usual,
            tuned_parameters(instance, self.prices) if given is None else Parameters(**given),
            shortlist=SHORTLIST,
            prices=self.prices,
            sees_roster=instance.has_calendar or nearby,
            nearby=nearby,
            sees_streets=nearby and instance.has_streets,
            lean=self.observation == "lean",
        )


def _require_known(kind: str, word: object, known: Collection[str]) -> None:
    if word not in known:
        raise InputError(f"Unknown {kind} '{word}'. {suggest(str(word), known)}")
