"""Choosing the weights to export, on training days that were held back from learning."""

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
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.networks.interface import Weights

# Twenty days alone are too noisy to rank close checkpoints, so days are also resampled from them.
_FEWEST_DAYS, _MOST_DAYS = 24, 256
_STEPS_A_DAY, _DAYS_A_MINUTE = 10_000, 100  # of the budget, so that a short run is not mostly validation
_LARGE_CITY_DAYS_A_MINUTE = 2  # however long they take, or chance would choose among a long run's checkpoints
_DAYS_A_CITY = 40  # of the days, for each generated city of a family
_NEGLIGIBLE_COST = 0.1  # a day; keeps a city that loses nobody from deciding


class _Validation:
    """One city's held-back days, and what `lookahead` costs on them. A generated city's is not tuned."""

    def __init__(self, city: TrainingCity, wanted: int) -> None:
        config, instance, self._city = city.config, city.instance, city
        days = city.days if city.generated else city.opened(city.held_back)
        if scenarios := city.scenarios_of(days):
            fewest = min(round(_LARGE_CITY_DAYS_A_MINUTE * (config.minutes or 0)), wanted)
            days = scenarios.draw(np.random.default_rng(0), max(affordable_days(instance, wanted), fewest))
        self._simulator = Simulator(instance, days)
        parameters = city.parameters if city.generated else tuned_parameters(instance, config.prices)
        self.lookahead_cost = play(self._simulator, city.lookahead(parameters)).cost(*config.prices)

    def cost(self, weights: Weights) -> float:
        return play(self._simulator, self._city.playing(weights)).cost(*self._city.config.prices)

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

    def state(self) -> dict[str, Any] | None:
        """For `consider` to score again, since another release may draw other days."""
        return {"weights": self.best_weights, "step": self.best_step} if self.best_weights else None
