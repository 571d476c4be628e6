"""How readily `pretrained` departs from `lookahead`. Each city's training days decide that."""

from dataclasses import replace

import numpy as np

from bikeshare_env.evaluation import play
from bikeshare_env.evaluation.progress import task
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.scenarios import latest_days, learning_days
from bikeshare_env.instance import Instance
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.support.cache import cached, digest
from rllib_configs.config.model import PRETRAINED
from rllib_configs.networks.editing import rescored
from rllib_configs.policy.exported import ExportedPolicy

CAUTIONS = (6.0, 2.0, 0.7)  # in log odds; of equally good ones, the first is taken
_MOST_DAYS = 192


def pretrained_for(instance: Instance, prices: Prices) -> ExportedPolicy:
    return with_tuned_caution(
        ExportedPolicy.named(PRETRAINED, instance.has_streets).priced(*prices), instance
    )


def with_caution(policy: ExportedPolicy, caution: float) -> ExportedPolicy:
    """Another stop must now beat `lookahead`'s choice by that much."""
    bonus = caution * (np.array(policy.model.stop_columns) == "favourite").astype(np.float32)
    weights = {role: rescored(arrays, 1.0, bonus) for role, arrays in policy.weights.items()}
    return replace(policy, weights=weights)


def with_tuned_caution(policy: ExportedPolicy, instance: Instance) -> ExportedPolicy:
    """The days that are held back stay unseen, for the trial against `lookahead`."""
    if not instance.trucks:
        return policy

    def cheapest() -> list[float]:
        forecast, settled, costs = forecast_of(instance), policy.settled_in(instance), []
        days, _ = learning_days(instance)
        # As in tuning, the days are steadied, so that one set of tables serves them all.
        flows = forecast_of(instance, days).usual if forecast.follows else forecast.usual
        agent, simulator = (
            settled.agent_in(instance.city, flows),
            Simulator(instance, latest_days(instance, days, _MOST_DAYS)),
        )
        with task(f"{PRETRAINED}: choosing its caution, once", len(CAUTIONS)):
            for caution in CAUTIONS:
                agent.set_weights(with_caution(policy, caution).weights)
                costs.append(play(simulator, agent).cost(*policy.model.prices))
        return [CAUTIONS[int(np.argmin(costs))]]

    key = digest(policy.weights_sha256, policy.model, instance.fingerprint, forecast_of(instance).key)
    return with_caution(policy, *cached(f"caution-2-{key}", cheapest))
