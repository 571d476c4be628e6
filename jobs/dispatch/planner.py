"""What the user's options come to: an area with its forecast, and a dispatcher for any day of it."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.importing.readers.weather import read_weather
from bikeshare_env.instance import Instance
from bikeshare_env.policies.baselines import PLAN_PERIODS
from bikeshare_env.policies.search import Search, searcher
from bikeshare_env.simulator.policy import Policy
from jobs.dispatch.area import Area
from jobs.dispatch.moves import Dispatcher
from jobs.policies import can_search, policy_maker, refuse_hindsight
from jobs.terminal.console import warn

DEMAND_LEVELS = (0.01, 10.0)
_MLFLOW_SCHEMES = ("models:/", "runs:/")


@dataclass(frozen=True)
class Planner:
    """`weather` is a file or a URL."""

    area: Area
    make: Callable[[Flows], Policy]
    weather: str | None = None
    search: Callable[[Policy], Search] | None = None

    @classmethod
    def of(
        cls,
        instance: Instance,
        policy: str,
        km_price: float = 0.0,
        bike_price: float = 0.0,
        weather: str | None = None,
        search: int = 0,
        trust_code: bool = False,
    ) -> "Planner":
        require_dispatchable(policy)
        if search and not can_search(policy):
            raise InputError(f"--search improves lookahead, pretrained or a run, and not {policy}.")
        with tempfile.TemporaryDirectory() as scratch:
            if policy.startswith(_MLFLOW_SCHEMES):
                from jobs.dispatch.model import fetch_policy  # MLflow takes seconds to import

                policy = str(fetch_policy(policy, scratch))
            forecast, make = policy_maker(policy, instance, km_price, bike_price, trust_code)
        if weather and not len(forecast.effect.slopes):
            warn(
                "The weather is ignored: the instance has none to learn from, or the policy learned without."
            )
            weather = None
        improve = searcher(instance, search, km_price) if search else None
        return cls(Area.of(instance, forecast), make, weather, improve).with_weather()

    def with_weather(self) -> "Planner":
        """Read afresh."""
        if self.weather is None:
            return self
        forecast = self.area.forecast.with_weather(read_weather(self.weather, self.area.timezone, warn))
        return replace(self, area=replace(self.area, forecast=forecast))

    def warnings(self, day: date) -> list[str]:
        if self.weather is None or self.area.forecast.weather.knows(np.array([day.toordinal()]))[0]:
            return []
        return [f"The weather has no hours of {day}, so that day's is taken to be usual."]

    def dispatcher(self, area: Area) -> Dispatcher:
        """For this area with a day's flows."""
        policy = self.make(area.flows)
        return Dispatcher(area, policy, self.search(policy) if self.search else None)


def require_dispatchable(policy: str) -> None:
    refuse_hindsight(policy)
    if policy in PLAN_PERIODS:
        raise InputError(f"{policy} is a plan for a whole day, and cannot answer a snapshot. Use lookahead.")
    if policy == "operator":
        raise InputError(
            "operator replays the crews' past moves, and cannot answer a snapshot. Use lookahead."
        )
