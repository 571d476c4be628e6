"""DualPolicyEnv on the days and the features that our own methods learn from."""

from functools import lru_cache, partial
from typing import Any

import ray
from ray.rllib.callbacks.callbacks import RLlibCallback

from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.envs.episode import Episode
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.networks.interface import ROLE_NAMES

TOTALS = "totals"  # the key of the finished episodes' sums, in the runners' metrics


@lru_cache(maxsize=1)
def city_at(reference: Any) -> TrainingCity:
    """One for all the environments of a process, from its ObjectRef."""
    return ray.get(reference)


class TrainingEnv(DualPolicyEnv):
    def _new_episode(self, settings: dict[str, Any]) -> Episode:
        city = city_at(settings["city"])
        draw, config = partial(city.draw, count=1, length=1), city.config
        return Episode.of(city.instance, city.agent.observer, draw, config.prices, str(config.reward))


class Callbacks(RLlibCallback):
    """They add up the true measures, whatever the reward is."""

    def on_episode_start(self, *, episode: Any, **kwargs: Any) -> None:
        # RLlib's replay fails to evict an episode whose first fragment had not yet met both agents.
        for agent in ROLE_NAMES.values():
            episode.module_for(agent)

    def on_episode_end(self, *, episode: Any, metrics_logger: Any, **kwargs: Any) -> None:
        info = next(iter(episode.get_infos(-1).values()))
        totals = {name: info[name] for name in ("cost", "km", "bikes_moved")}
        totals |= {"lost_demand": info["lost_rentals"] + info["lost_returns"], "days": 1}
        metrics_logger.log_dict(totals, key=TOTALS, reduce="sum")

    def on_sample_end(self, *, metrics_logger: Any, samples: Any, **kwargs: Any) -> None:
        node, steps = ray.get_runtime_context().get_node_id(), sum(map(len, samples))
        metrics_logger.log_value((TOTALS, "steps", node), steps, reduce="sum")
