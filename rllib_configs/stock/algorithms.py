"""RLlib's own DQN and PPO as runs like any other."""

from functools import partial
from typing import Any

import numpy as np
import ray
import torch
from ray.rllib.algorithms.dqn import DQN, DQNConfig
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME
from ray.rllib.utils.metrics.metrics_logger import MetricsLogger

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.networks.adam import adam_state, load_adam_state
from rllib_configs.networks.interface import Weights
from rllib_configs.runtime.learner import module_spec
from rllib_configs.runtime.resources import Resources
from rllib_configs.runtime.trainer import CpuClock, Trainer, cpu_clock, place
from rllib_configs.stock.environment import TOTALS, Callbacks, TrainingEnv, city_at
from rllib_configs.stock.modules import MaskedDQN, MaskedPPO

_ROUND_STEPS = 1_000  # at least
# Those that RLlib reads with our modules. None of them names code.
_COMMON = (
    "lr", "gamma", "grad_clip", "grad_clip_by", "train_batch_size_per_learner",
    "num_envs_per_env_runner", "rollout_fragment_length", "batch_mode",
)  # fmt: skip
KEYS = {
    "rllib-ppo": (
        *_COMMON, "lambda_", "num_epochs", "minibatch_size", "shuffle_batch_per_epoch", "clip_param",
        "entropy_coeff", "use_kl_loss", "kl_coeff", "kl_target", "vf_loss_coeff", "vf_clip_param",
    ),
    "rllib-dqn": (
        *_COMMON, "epsilon", "double_q", "n_step", "target_network_update_freq", "tau", "training_intensity",
        "td_error_loss_fn", "num_steps_sampled_before_learning_starts", "replay_buffer_config",
    ),
}  # fmt: skip
_BUFFERS = ("MultiAgentEpisodeReplayBuffer", "MultiAgentPrioritizedEpisodeReplayBuffer")


class _Stock(Trainer):
    """A checkpoint has the networks and their optimisers. A resumed DQN fills its replay afresh."""

    env_runner_group: Any

    def setup(self, config: Any) -> None:
        torch.set_num_threads(config.learner_threads)
        super().setup(config)  # type: ignore[misc]
        self.begin([city_at(config.env_config["city"])], [])
        self.on_learners(_count_updates)

    def play_round(self) -> tuple[dict[str, float], float]:
        counters, metrics, steps = self.counters, {}, 0
        while steps < min(_ROUND_STEPS, (self.settings.steps or np.inf) / 40):
            self.rllib_step()
            totals = self.metrics.peek((ENV_RUNNER_RESULTS, TOTALS), default={})
            # RLlib gives NaN for a sum to which nothing has been added.
            by_node = {node: int(count) for node, count in totals.get("steps", {}).items() if count > 0}
            steps = sum(by_node.values())
        self.steps_by_node.update(by_node)
        counters.rounds += 1
        counters.steps += steps
        counters.updates += self.on_learners(lambda learner: vars(learner).pop("updates", 0))[0]
        if (days := totals.get("days", 0)) > 0:
            counters.days += int(days)
            metrics = {f"train/{name}": totals[name] / days for name in ("lost_demand", "km", "bikes_moved")}
            metrics["train/episode_return"] = -totals["cost"] / days
        for role, learned in self.metrics.peek("learners", default={}).items():
            for name in {"total_loss", "policy_loss", "vf_loss", "entropy", "qf_mean"} & learned.keys():
                if role in self.config.policies and np.isfinite(value := float(learned[name])):
                    metrics[f"{role}/{name}"] = value
        return metrics, 0.0

    def cpu_clocks(self) -> list[CpuClock]:
        return super().cpu_clocks() + self.env_runner_group.foreach_env_runner(
            cpu_clock, local_env_runner=False
        )

    def rllib_step(self) -> None:
        super(Trainer, self).training_step()  # type: ignore[misc]

    def load_weights(self, weights: Weights) -> None:
        self.on_learners(partial(_load_weights, weights))
        self._share_weights()

    def run_state(self) -> dict[str, Any]:
        return super().run_state() | {"learner": self.on_learners(_learner_state)[0]}

    def load_run_state(self, state: dict[str, Any]) -> None:
        super().load_run_state(state)
        self.on_learners(partial(_load_learner_state, state["learner"]))
        self._share_weights()
        earlier = MetricsLogger(
            root=False
        )  # RLlib's schedules go by this count, which only runners may add to
        earlier.log_value(NUM_ENV_STEPS_SAMPLED_LIFETIME, self.counters.steps, reduce="lifetime_sum")
        self.metrics.aggregate([earlier.reduce()], key=ENV_RUNNER_RESULTS)
        self.env_runner_group.sync_env_runner_states(
            config=self.config, env_steps_sampled=self.counters.steps
        )

    def _share_weights(self) -> None:
        self.env_runner_group.sync_weights(
            from_worker_or_learner_group=self.learner_group, inference_only=True
        )


class StockPPO(_Stock, PPO):
    pass


class StockDQN(_Stock, DQN):
    def setup(self, config: Any) -> None:
        super().setup(config)
        self.local_replay_buffer.rng = np.random.default_rng(config.seed)  # RLlib leaves it unseeded


def rllib_config(settings: Config) -> Any:
    """With the setting `rllib`, checked."""
    keys, given = KEYS[settings.algorithm], settings.rllib
    for key in given.keys() - set(keys):
        readers = "".join(f" It is read by {method}." for method in KEYS if key in KEYS[method])
        raise InputError(
            f"{settings.algorithm} would never read rllib's {key}.{readers} {suggest(key, keys)}"
        )
    config = PPOConfig(StockPPO) if settings.algorithm == "rllib-ppo" else DQNConfig(StockDQN)
    try:
        buffer: Any = given.get("replay_buffer_config", {})
        if settings.algorithm == "rllib-dqn":
            given = given | {"replay_buffer_config": {"type": _BUFFERS[0], **buffer}}
            if buffer.get("type", _BUFFERS[0]) not in _BUFFERS:
                raise ValueError(f"the replay buffer's type is {' or '.join(_BUFFERS)}")
        config.update_from_dict(given).reporting(
            min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=0
        )
        config.environment(TrainingEnv, disable_env_checking=True).callbacks(Callbacks)
        config.multi_agent(policies={"inventory", "routing"}, policy_mapping_fn=TrainingEnv.policy_mapping_fn)
        config.copy().validate()
    except (ValueError, TypeError, AttributeError, AssertionError) as error:
        raise InputError(f"RLlib refuses the setting rllib: {error}") from None
    return config


def stock_config(settings: Config, mix: Mix, parameters: list[Parameters], resources: Resources) -> Any:
    config, city = rllib_config(settings), ray.put(TrainingCity(settings, mix.first, parameters[0]))
    place(config, settings, resources)
    config.environment(env_config={"city": city, "flatten": True})
    if settings.algorithm == "rllib-ppo":
        return config.rl_module(rl_module_spec=module_spec(MaskedPPO, settings, mix.first.city))
    own = {"double_q": config.double_q, "epsilon": config.epsilon}
    return config.rl_module(rl_module_spec=module_spec(MaskedDQN, settings, mix.first.city, **own))


def _count_updates(learner: Any) -> None:
    def count(*_: Any) -> None:
        learner.updates = getattr(learner, "updates", 0) + 1

    learner.get_optimizer("routing").register_step_post_hook(count)


def _load_weights(weights: Weights, learner: Any) -> None:
    for name, module in learner.module.items():
        for network in filter(
            None, (getattr(module.unwrapped(), part, None) for part in ("network", "target"))
        ):
            network.load(weights[name])


def _learner_state(learner: Any) -> dict[str, Any]:
    state: dict[str, Any] = {}
    for name, module in learner.module.items():
        adam = adam_state(learner.get_optimizer(name), module.unwrapped())
        state[name] = {"module": dict(module.unwrapped().get_state()), "adam": adam}
        if hasattr(learner, "curr_kl_coeffs_per_module"):
            state[name]["kl_coeff"] = float(learner.curr_kl_coeffs_per_module[name])
    return state


def _load_learner_state(state: dict[str, Any], learner: Any) -> None:
    for name, module in learner.module.items():
        module.unwrapped().set_state(state[name]["module"])
        load_adam_state(learner.get_optimizer(name), module.unwrapped(), state[name]["adam"])
        if "kl_coeff" in state[name]:
            learner.curr_kl_coeffs_per_module[name].data.fill_(state[name]["kl_coeff"])
