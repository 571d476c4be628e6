"""Choosing the weights to export, on training days that were held back from learning."""

from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import safetensors.numpy

from bikeshare_env.cities.mix import Mix
from bikeshare_env.cities.varied import Purpose
from bikeshare_env.evaluation import play
from bikeshare_env.forecast.scenarios import affordable_days
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import Exploration, Weights, flattened, nested
from rllib_configs.runner.venue import Venue

# Twenty days alone are too noisy to rank close checkpoints, so days are also resampled from them.
_FEWEST_DAYS, _MOST_DAYS = 24, 256
_STEPS_A_DAY, _DAYS_A_MINUTE = 10_000, 100  # of the budget, so that a short run is not mostly validation
_DAYS_A_CITY = 40  # of those, for each generated city of a family
_NEGLIGIBLE_COST = 0.1  # a day; keeps a city that loses nobody from deciding


class _Exam:
    """One city's held-back days, and what `lookahead` costs on them. A generated city's is not tuned."""

    def __init__(self, venue: Venue, wanted: int) -> None:
        config, instance, self._venue = venue.config, venue.instance, venue
        days = venue.days if venue.generated else venue.opened(venue.held_back)
        if scenarios := venue.scenarios_of(days):
            days = scenarios.draw(np.random.default_rng(0), affordable_days(instance, wanted))
        self._simulator = Simulator(instance, days)
        parameters = (
            venue.parameters
            if venue.generated
            else tuned_parameters(instance, config.prices, config.past_midnight)
        )
        self.lookahead_cost = play(self._simulator, venue.lookahead(parameters)).cost(*config.prices)

    def cost(self, weights: Weights) -> float:
        agent = self._venue.agent
        agent.set_weights(weights)
        agent.exploration = Exploration()
        return play(self._simulator, agent).cost(*self._venue.config.prices)

    def ratio(self, weights: Weights) -> float:
        return (self.cost(weights) + _NEGLIGIBLE_COST) / (self.lookahead_cost + _NEGLIGIBLE_COST)


class Selection:
    """Scores checkpoints and keeps the best. `venues` are those of the mix's instances.

    A cost is lost demand a day, plus the prices of the work. For several cities it is a share of
    `lookahead`'s: the geometric mean of the `ratios`, which has one for each label.
    """

    def __init__(self, config: Config, mix: Mix, venues: Sequence[Venue]) -> None:
        wanted = min((config.steps or np.inf) / _STEPS_A_DAY, (config.minutes or np.inf) * _DAYS_A_MINUTE)
        days = int(np.clip(wanted, _FEWEST_DAYS, _MOST_DAYS))
        groups = [[venue] for venue in venues] + [
            [
                Venue.drawn(config, family, Purpose.VALIDATION, index)
                for index in range(max(1, days // _DAYS_A_CITY))
            ]
            for family in mix.families
        ]
        self._exams = {
            label: [_Exam(venue, days) for venue in group]
            for label, group in zip(mix.labels, groups, strict=True)
        }
        self._only = self._exams[mix.labels[0]][0] if mix.is_single else None
        self.lookahead_cost = self._only.lookahead_cost if self._only else 1.0
        self.ratios: dict[str, float] = {}
        self.best_cost, self.best_step = np.inf, 0
        self.best_weights: Weights | None = None

    def consider(self, weights: Weights, step: int) -> float:
        if self._only:
            cost = self._only.cost(weights)
        else:
            self.ratios = {
                label: geometric_mean(exam.ratio(weights) for exam in exams)
                for label, exams in self._exams.items()
            }
            cost = geometric_mean(self.ratios.values())
        if cost <= self.best_cost:
            self.best_cost, self.best_step, self.best_weights = cost, step, weights
        return cost

    def save(self, file: Path) -> None:
        if self.best_weights is not None:
            score = {"cost": np.array([self.best_cost]), "step": np.array([self.best_step])}
            safetensors.numpy.save_file(flattened({**self.best_weights, "score": score}), file)

    def restore(self, file: Path) -> None:
        if file.exists():
            self.best_weights = nested(safetensors.numpy.load_file(file))
            score = self.best_weights.pop("score")
            self.best_cost, self.best_step = score["cost"].item(), score["step"].item()
