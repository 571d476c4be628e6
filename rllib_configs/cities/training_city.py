"""One city as a runner plays it: its forecast and its agent, and where its days come from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bikeshare_env.cities.varied import Purpose, draw_city
from bikeshare_env.forecast.demand import forecast_of, seen_with
from bikeshare_env.forecast.scenarios import EPISODE_DAYS, Scenarios, draw_recorded, learning_days
from bikeshare_env.forecast.stop_value import FREE, UNTUNED, Parameters, StopModel
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import drawn_parameters, with_midnight_stocks
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.timetable import duties_of, truck_hours
from rllib_configs.config.config import Config
from rllib_configs.networks.interface import Weights
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.fused import Steps
from rllib_configs.policy.observing import observer_of

_STEPS_A_TRUCK_HOUR = 10
_MEDIAN = 0.5  # days that are steadied to it cost about what the recorded ones do
_SHORTEST_RADIUS_MINUTES, _NEAR_STATIONS = 12.0, 48


class TrainingCity:
    """It learns from the training days that are not `held_back`.

    A `generated` city has days to spare: it is played on its test days, which its forecast has not seen.
    """

    def __init__(
        self, config: Config, instance: Instance, parameters: Parameters, generated: bool = False
    ) -> None:
        instance = instance if generated else seen_with(instance, config.forecast)
        self.config, self.instance, self.parameters, self.generated = config, instance, parameters, generated
        days, self.held_back = (
            (instance.days("train"), instance.days("test")) if generated else learning_days(instance, _MEDIAN)
        )
        self.flows = forecast_of(instance, days).usual
        self.days = self.opened(self.held_back if generated else days)
        self._scenarios = self.scenarios_of(self.days)
        self._observer: Any = observer_of(config, instance.city, self.flows, parameters)

    @cached_property
    def agent(self) -> Agent:
        """Made at its first use, so that a fresh city holds only arrays, which a node's processes share."""
        return Agent.untrained(self.config, self.instance.city, self._observer)

    @classmethod
    def drawn(cls, config: Config, family: str, purpose: Purpose, *seed: int) -> "TrainingCity":
        """A generated city. It has prices of its own, unless the run has some."""
        instance, prices = draw_city(family, purpose, *seed)
        if config.prices == FREE:
            config = config.model_copy(update={"km_price": prices.km, "bike_price": prices.bike})
        parameters = UNTUNED
        if config.parameter_spread and purpose == Purpose.LEARNING:
            rng = np.random.default_rng([len(instance.trips), *seed])
            parameters = drawn_parameters(instance, config.parameter_spread, rng)
        return cls(config, instance, parameters, generated=True)

    @cached_property
    def nearness(self) -> np.ndarray:
        """[N, P] how much a station's cost counts for a stop at each place. Far ones add only noise."""
        minutes = self.instance.city.minutes.astype(np.float32)
        rank = min(_NEAR_STATIONS, len(self.instance.stations) - 1)
        radius = max(_SHORTEST_RADIUS_MINUTES, float(np.median(np.partition(minutes, rank)[:, rank])))
        radius = self.config.credit_radius or radius
        return np.exp(-np.minimum(np.square(np.square(minutes / radius)), 20)).T

    @property
    def stop_model(self) -> StopModel:
        """The expected loss behind the agent's features, if it lists stops."""
        return self._observer.tables.model

    def playing(self, weights: Weights, exploration: Exploration | None = None) -> Agent:
        self.agent.set_weights(weights)
        self.agent.exploration = exploration or Exploration()
        return self.agent

    def lookahead(self, parameters: Parameters) -> Lookahead:
        return Lookahead(
            self.instance.city, self.flows, parameters, self.config.prices, self.config.past_midnight
        )

    def opened(self, days: Days) -> Days:
        """With the stocks that each day really begins with."""
        if not self.instance.carry_over:
            return days
        return with_midnight_stocks(self.instance, days, self.lookahead(self.parameters))

    def scenarios_of(self, days: Days) -> Scenarios | None:
        if self.generated or not self.config.scenarios:
            return None
        return Scenarios(self.instance, days, self.config.stress)

    def draw(
        self, rng: np.random.Generator, count: int, extra_demand: float = 0.0, length: int = EPISODE_DAYS
    ) -> Days:
        if self._scenarios:
            return self._scenarios.draw(rng, count, extra_demand, length)
        return draw_recorded(self.instance, self.days, rng, count, length, favour_busy=self.generated)

    def days_for(self, steps: float) -> int:
        """About how many days take that many steps."""
        city = self.instance.city
        hours = truck_hours(city, self.days, duties_of(city, self.days)).mean()
        return max(1, round(steps / (_STEPS_A_TRUCK_HOUR * max(hours, 1.0))))


Plays = Sequence[tuple[TrainingCity, Days]]


def watched(weights: Weights, plays: Plays, exploration: Exploration) -> Steps:
    return Steps.joined(
        page
        for city, days in plays
        for page in city.playing(weights, exploration).pages(Simulator(city.instance, days))
    )
