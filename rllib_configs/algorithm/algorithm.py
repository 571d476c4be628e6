"""The one RLlib algorithm behind every learned preset."""

import time
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from rllib_configs.algorithm.phases import Handover, Phase, Polishing, Rollouts, TemporalDifference
from rllib_configs.algorithm.resources import Resources
from rllib_configs.algorithm.sampling import Sampler, joins_in, round_size
from rllib_configs.config import Config
from rllib_configs.learner.learner import QLearner, QModule, read_files, write_files
from rllib_configs.policy.agent import ROLE_NAMES, Weights
from rllib_configs.runner.polish import without_ranking
from rllib_configs.runner.runner import DayRunner, Sample, SampleRequest, Task

RESULTS = "bikeshare"  # the key of our metrics in what `train()` returns
LEARNER_FOLDER = "learner_group/learner"  # in a checkpoint


class BikeshareConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or BikeshareDQN)
        self.settings: Any = None
        self.instance: Any = None  # an ObjectRef to a Mix, so that it reaches each node once
        self.parameters: list[tuple[float, ...]] = []  # for each instance
        self.stations = 0  # of the first instance
        self.learner_threads = 1
        self.env_runner_cls = DayRunner
        self._dont_auto_sync_env_runner_states = True

    @classmethod
    def of(
        cls,
        settings: Config,
        cities: Mix | Instance,
        parameters: Parameters | list[Parameters],
        resources: Resources,
    ) -> "BikeshareConfig":
        config, mix = cls(), Mix.of(cities)
        config.settings, config.instance = settings.fitted_to(mix), ray.put(mix)
        config.parameters = [
            tuple(one) for one in (parameters if isinstance(parameters, list) else [parameters])
        ]
        config.stations, config.learner_threads = len(mix.first.city.capacity), resources.threads
        config.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
        config.env_runners(
            num_env_runners=resources.runners,
            create_env_on_local_worker=True,
            validate_env_runners_after_construction=False,  # see Sampler
            broadcast_env_runner_states=False,
            merge_env_runner_states=False,
        )
        config.learners(num_learners=resources.learners, num_gpus_per_learner=int(resources.gpu))
        # Training goes on without a runner that is restarting, and looks in on it each round.
        config.fault_tolerance(restart_failed_env_runners=True, env_runner_health_probe_timeout_s=0.05)
        return config

    def get_default_learner_class(self) -> type:
        return QLearner

    def get_multi_rl_module_spec(self, *, spaces: dict[str, Any], **kwargs: Any) -> MultiRLModuleSpec:
        model_config = {"model": self.settings.model.model_dump(), "stations": self.stations}
        return MultiRLModuleSpec(
            rl_module_specs={
                name: RLModuleSpec(QModule, *spaces[name], model_config=model_config | {"role": int(role)})
                for role, name in ROLE_NAMES.items()
                if name in spaces
            }
        )


@dataclass
class Counters:
    """How far a run has come. A step is one decision of a learned role."""

    rounds: int = 0
    days: int = 0
    steps: int = 0
    updates: int = 0
    seconds: float = 0.0


class BikeshareDQN(Algorithm):
    """Each `train()` is one round: the runners play the next days while the learner trains on the last.

    A round's days are always played with the weights of the round before, and updates are tied to new
    steps, so timing does not affect the result.
    """

    @classmethod
    def get_default_config(cls) -> BikeshareConfig:
        return BikeshareConfig()

    def _setup_logdir(self) -> None:
        self._logdir = None  # RLlib would leave an empty folder in the user's home

    @property
    def env_runner_group(self) -> Any:
        return self._group

    @env_runner_group.setter
    def env_runner_group(self, group: Any) -> None:
        """The sampler takes the runners over before the rest of RLlib's set-up can wait for one."""
        self._group = group
        if group is not None:
            self.sampler = Sampler(group)

    def setup(self, config: BikeshareConfig) -> None:
        super().setup(config)
        self.settings: Config = self.config.settings
        self.counters = Counters()
        self.steps_by_node: Counter[str] = Counter()
        self.td, self.rollouts, self.polishing = TemporalDifference(self), Rollouts(self), Polishing(self)
        self.handover = Handover(self)
        self.sampler.await_runners(self.settings.wait_for_resources)
        self._clock: float | None = None
        self.load_weights(self.weights())  # several learners start alike

    @property
    def progress(self) -> float:
        """The share of the budget that is spent; the run is over at 1."""
        settings, counters = self.settings, self.counters
        return max(
            counters.steps / (settings.steps or np.inf), counters.seconds / 60 / (settings.minutes or np.inf)
        )

    def weights(self) -> Weights:
        return self.on_learners(lambda learner: learner.weights())[0]

    def load_weights(self, weights: Weights) -> None:
        self.on_learners(lambda learner: learner.load_weights(weights))

    def start_from(self, weights: Weights) -> None:
        """The run goes back to these, if the TD phase has not improved on them."""
        self.handover.offered = weights
        self.load_weights(without_ranking(weights) if 0 < self.settings.phase_ends[0] < 1 else weights)

    def round_size(self, task: type[Task]) -> int:
        steps_a_day = self.counters.steps / self.counters.days if self.counters.steps else None
        runners = self.config.num_env_runners
        return round_size(self.settings, self.env_runner.mix, steps_a_day, runners, task)

    def training_step(self) -> None:
        started = self._clock or time.monotonic()
        if not self.sampler.busy:
            self._request(self._phase_now())
        phase, (samples, waited) = self._phase, self.sampler.collect()
        metrics = self._count(samples)
        if phase is not self.polishing and phase is self._phase_now() and self.progress < 1:
            self._request(phase)
        metrics |= phase.learn(samples)
        self._clock = time.monotonic()
        self.counters.seconds += self._clock - started - waited
        for name, value in metrics.items():
            self.metrics.log_value((RESULTS, name), value, reduce="item")

    def _phase_now(self) -> Phase:
        settings, (td_end, rollouts_end) = self.settings, self.settings.phase_ends
        if self.progress < td_end or not settings.polish_fraction:
            return self.td
        return (
            self.rollouts if self.progress < rollouts_end or settings.rollout_share == 1 else self.polishing
        )

    def _request(self, phase: Phase) -> None:
        self._phase, self._task = phase, phase.task()
        seed, size = (self.settings.seed, self.counters.rounds), self.round_size(type(self._task))
        join_in = joins_in(type(self._task), self.config.num_env_runners)
        self.sampler.request(SampleRequest(self.weights(), size, seed, self._task), join_in=join_in)

    def _count(self, samples: list[Sample]) -> dict[str, float]:
        scores = np.concatenate([sample.scores for sample in samples])
        lost, km, bikes = scores["lost_rentals"] + scores["lost_returns"], scores["km"], scores["bikes_moved"]
        steps = sum(sample.steps for sample in samples)
        for sample in samples:
            self.steps_by_node[sample.node] += sample.steps
        self.counters.rounds += 1
        self.counters.days += len(lost)
        self.counters.steps += steps
        self.metrics.log_value(
            (ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME), steps, reduce="lifetime_sum"
        )
        metrics = {
            "train/episode_return": -sum(sample.cost for sample in samples) / len(lost),
            "train/lost_demand": float(lost.mean()),
            "train/km": float(km.mean()),
            "train/bikes_moved": float(bikes.mean()),
            "train/epsilon": self._task.epsilon,
        }
        metrics |= samples[0].health
        if not (mix := self.env_runner.mix).is_single:
            labels = np.concatenate([np.full(len(sample.scores), sample.label) for sample in samples])
            for label in np.unique(labels):
                metrics[f"train/{mix.labels[label]}/lost_demand"] = float(lost[labels == label].mean())
        return metrics

    def on_learners(self, function: Any) -> list[Any]:
        results = [result.get() for result in self.learner_group.foreach_learner(function)]
        if errors := [result for result in results if isinstance(result, Exception)]:
            raise errors[0]
        return results

    def restore_env_runners(self, env_runner_group: Any) -> list[int]:
        return env_runner_group.probe_unhealthy_env_runners()  # a runner has no state to restore

    def cleanup(self) -> None:
        self.sampler.stop()  # RLlib would wait for each runner's answer
        super().cleanup()

    def get_checkpointable_components(self) -> list[tuple[str, Any]]:
        """The learner's files travel through Ray's object store instead.

        RLlib takes an equal IP address to mean a shared disk, and drops a remote learner's errors.
        """
        return []

    def save_to_path(self, path: Path, **kwargs: Any) -> str:
        files = self.on_learners(lambda learner: learner.files())[0]
        write_files(Path(path) / LEARNER_FOLDER, files)
        return super().save_to_path(path, **kwargs)

    def restore_from_path(self, path: Path, **kwargs: Any) -> None:
        files = read_files(Path(path) / LEARNER_FOLDER)
        self.on_learners(lambda learner: learner.load_files(files))
        super().restore_from_path(path, **kwargs)

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        state = super().get_state(not_components=["learner_group", "env_runner"])
        own = {
            "nudges": self.polishing.noise_shapes,
            "rolling": self.rollouts.begun,
            "start": self.handover.offered,
            "chosen": self.handover.chosen,
        }
        return {**state, RESULTS: {"counters": asdict(self.counters), **own}}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        own = state[RESULTS]
        self.counters = Counters(**own["counters"])
        self.polishing.noise_shapes, self.rollouts.begun = own["nudges"], own.get("rolling", False)
        self.handover.offered, self.handover.chosen = own.get("start"), own.get("chosen")
