"""How readily `pretrained` departs from `lookahead`. Each city's training days decide that."""

from dataclasses import replace

import numpy as np

from bikeshare_env.evaluation.progress import task
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.scenarios import latest_days, learning_days
from bikeshare_env.instance import Instance
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.support.cache import cached, digest
from bikeshare_env.support.cores import side_by_side
from rllib_configs.config.model import PRETRAINED, Model
from rllib_configs.networks.editing import rescored
from rllib_configs.networks.interface import Weights
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exported import ExportedPolicy

CAUTIONS = (6.0, 2.0, 0.7)  # in log odds; of equally good ones, the first is taken
UTMOST_CAUTION = 1e4  # with which it does as `lookahead` does
_MOST_DAYS = 192


def pretrained_for(instance: Instance, prices: Prices) -> ExportedPolicy:
    return with_tuned_caution(
        ExportedPolicy.named(PRETRAINED, instance.has_streets).priced(*prices), instance
    )


def with_caution(policy: ExportedPolicy, caution: float) -> ExportedPolicy:
    return replace(policy, weights=cautious(policy.weights, policy.model, caution))


def cautious(weights: Weights, model: Model, caution: float) -> Weights:
    """Another stop must now beat `lookahead`'s choice by that much."""
    bonus = caution * (np.array(model.stop_columns) == "favourite").astype(np.float32)
    return {role: rescored(arrays, 1.0, bonus) for role, arrays in weights.items()}


def with_tuned_caution(policy: ExportedPolicy, instance: Instance) -> ExportedPolicy:
    """The days that are held back stay unseen, for the trial against `lookahead`."""
    if not instance.trucks:
        return policy

    def cheapest() -> list[float]:
        forecast, city, model = forecast_of(instance), instance.city, policy.model
        days, _ = learning_days(instance)
        # As in tuning, the days are steadied, so that one set of tables serves them all.
        flows = forecast_of(instance, days).usual if forecast.follows else forecast.usual
        observer = policy.settled_in(instance).agent_in(city, flows).observer
        opening = Simulator(instance, latest_days(instance, days, _MOST_DAYS))

        def cost(caution: float) -> float:
            agent, simulator = Agent.untrained(model, city, observer), opening.copy()
            agent.set_weights(cautious(policy.weights, model, caution))
            agent.play_out(simulator)
            progress.done += 1
            return float(simulator.cost(*model.prices).sum())

        with task(f"{PRETRAINED}: choosing its caution, once", len(CAUTIONS)) as progress:
            costs = side_by_side(cost, CAUTIONS)
        return [CAUTIONS[int(np.argmin(costs))]]

    key = digest(policy.weights_sha256, policy.model, instance.fingerprint, forecast_of(instance).key)
    return with_caution(policy, *cached(f"caution-3-{key}", cheapest))
