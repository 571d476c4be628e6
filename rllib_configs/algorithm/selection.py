"""Choosing the weights to export, on training days that were held back from learning."""

from pathlib import Path

import numpy as np
import safetensors.numpy

from bikeshare_env.evaluation import play
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.scenarios import Scenarios, affordable_days, hold_back
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import with_midnight_stocks
from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import Agent, Weights, flattened, nested

# Twenty days alone are too noisy to rank close checkpoints, so days are also resampled from them.
_FEWEST_DAYS, _MOST_DAYS = 24, 256
_STEPS_A_DAY, _DAYS_A_MINUTE = 10_000, 100  # of the budget, so that a short run is not mostly validation


class Selection:
    """Scores checkpoints and keeps the best. A cost is lost demand a day, plus the prices of the work."""

    def __init__(
        self, config: Config, instance: Instance, parameters: Parameters, lookahead_parameters: Parameters
    ) -> None:
        city, self._prices = instance.city, config.prices
        learning_days, days = hold_back(instance.days("train"))
        flows = fit_flows(city, learning_days)
        lookahead = Lookahead(city, flows, lookahead_parameters, config.prices, config.past_midnight)
        if city.carry_over:
            days = with_midnight_stocks(instance, days, lookahead)
        if config.scenarios:
            wanted = min((config.steps or np.inf) / _STEPS_A_DAY, (config.minutes or np.inf) * _DAYS_A_MINUTE)
            count = affordable_days(instance, int(np.clip(wanted, _FEWEST_DAYS, _MOST_DAYS)))
            days = Scenarios(instance, days, config.stress).draw(np.random.default_rng(0), count)
        self._simulator = Simulator(instance, days)
        self._agent = Agent.untrained(config.fitted_to(instance), city, flows, parameters)
        self.lookahead_cost = play(self._simulator, lookahead).cost(*self._prices)
        self.best_cost, self.best_step = np.inf, 0
        self.best_weights: Weights | None = None

    def consider(self, weights: Weights, step: int) -> float:
        self._agent.set_weights(weights)
        cost = play(self._simulator, self._agent).cost(*self._prices)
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
