"""Choosing the weights to export, on training days that were held back from learning."""

import math
from collections.abc import Sequence
from statistics import geometric_mean
from typing import Any

import numpy as np

from bikeshare_env.cities.mix import Mix
from bikeshare_env.cities.varied import Purpose
from bikeshare_env.evaluation import play
from bikeshare_env.forecast.scenarios import affordable_days
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.cores import side_by_side, threads
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.networks.interface import Weights
from rllib_configs.policy.agent import FusedAgent
from rllib_configs.policy.caution import UTMOST_CAUTION, cautious

# Twenty days alone are too noisy to rank close checkpoints, so days are also resampled from them.
_FEWEST_DAYS, _MOST_DAYS = 24, 256
_STEPS_A_DAY, _DAYS_A_MINUTE = 10_000, 100  # of the budget, so that a short run is not mostly validation
# A large city gets at least the lesser of these, or chance would choose among a long run's checkpoints.
_LARGE_DAYS_A_MINUTE, _STEPS_A_MINUTE = 2, 3_000
_DAYS_A_CITY = 40  # of the days, for each generated city of a family
_NEGLIGIBLE_COST = 0.1  # a day; keeps a city that loses nobody from deciding


class _Validation:
    """One city's held-back days, and what `lookahead` costs on them. A generated city's is not tuned."""

    def __init__(self, city: TrainingCity, wanted: int) -> None:
        config, instance, self._city = city.config, city.instance, city
        days = city.days if city.generated else city.opened(city.held_back)
        if scenarios := city.scenarios_of(days):
            minutes = config.minutes or 0
            fewest = min(
                round(_LARGE_DAYS_A_MINUTE * minutes), city.days_for(_STEPS_A_MINUTE * minutes), wanted
            )
            days = scenarios.draw(np.random.default_rng(0), max(affordable_days(instance, wanted), fewest))
        # The user's code may not be safe on threads.
        parts = threads() if isinstance(city.agent, FusedAgent) else 1
        part = days.episode_of_day % parts
        self._simulators = [Simulator(instance, days.take(np.flatnonzero(part == one))) for one in set(part)]
        parameters = city.parameters if city.generated else tuned_parameters(instance, config.prices)
        self.lookahead_cost = self._cost(city.lookahead(parameters))

    def cost(self, weights: Weights) -> float:
        return self._cost(self._city.playing(weights))

    def _cost(self, policy: Policy) -> float:
        results = side_by_side(lambda simulator: play(simulator, policy), self._simulators)
        costs = [result.daily_cost(*self._city.config.prices) for result in results]
        return math.fsum(np.concatenate(costs)) / sum(map(len, costs))  # the same on any number of cores

    def ratio(self, weights: Weights) -> float:
        return (self.cost(weights) + _NEGLIGIBLE_COST) / (self.lookahead_cost + _NEGLIGIBLE_COST)


class Selection:
    """Scores checkpoints and keeps the best. `cities` are those of the mix's instances.

    A cost is lost demand a day, plus the prices of the work. For several cities it is a share of
    `lookahead`'s: the geometric mean of the `ratios`, which has one for each label.
    """

    def __init__(self, config: Config, mix: Mix, cities: Sequence[TrainingCity]) -> None:
        wanted = min((config.steps or np.inf) / _STEPS_A_DAY, (config.minutes or np.inf) * _DAYS_A_MINUTE)
        days = int(np.clip(wanted, _FEWEST_DAYS, _MOST_DAYS))
        groups = [[city] for city in cities] + [
            [
                TrainingCity.drawn(config, family, Purpose.VALIDATION, index)
                for index in range(max(1, days // _DAYS_A_CITY))
            ]
            for family in mix.families
        ]
        self._validations = {
            label: [_Validation(city, days) for city in group]
            for label, group in zip(mix.labels, groups, strict=True)
        }
        self._only = self._validations[mix.labels[0]][0] if mix.is_single else None
        self.lookahead_cost = self._only.lookahead_cost if self._only else 1.0
        self._config = config
        self.ratios: dict[str, float] = {}
        self.best_cost, self.best_step = np.inf, 0
        self.best_weights: Weights | None = None

    def consider(self, weights: Weights, step: int) -> float:
        if self._only:
            cost = self._only.cost(weights)
        else:
            self.ratios = {
                label: geometric_mean(one.ratio(weights) for one in group)
                for label, group in self._validations.items()
            }
            cost = geometric_mean(self.ratios.values())
        if cost <= self.best_cost:
            self.best_cost, self.best_step, self.best_weights = cost, step, weights
        return cost

    def fall_back_on_lookahead(self) -> bool:
        """If the best weights are worse, keep ones that make its choices, where the network allows."""
        config = self._config
        can = config.network == "shared" and config.fill_levels is None
        if not (can and self.best_weights and self.best_cost > self.lookahead_cost):
            return False
        self.consider(following := cautious(self.best_weights, config, UTMOST_CAUTION), self.best_step)
        return self.best_weights is following

    def state(self) -> dict[str, Any] | None:
        """For `consider` to score again, since another release may draw other days."""
        return {"weights": self.best_weights, "step": self.best_step} if self.best_weights else None
