"""The RLlib algorithm that runs our DQN and our policy gradient."""

from dataclasses import asdict
from operator import methodcaller
from statistics import fmean
from typing import Any

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.dqn.transitions import Exploring
from rllib_configs.networks.interface import ROLE_NAMES, Weights
from rllib_configs.policy_gradient.natural import Pairs
from rllib_configs.policy_gradient.paired_plays import PairedPlays
from rllib_configs.policy_gradient.schedule import first_policy, step_size
from rllib_configs.policy_gradient.softmax import kept_above
from rllib_configs.runtime.learner import BikeshareLearner, RoleModule, module_spec
from rllib_configs.runtime.resources import Resources
from rllib_configs.runtime.runner import DayRunner, Sample, SampleRequest, Task
from rllib_configs.runtime.sampling import Sampler, joins_in, round_size
from rllib_configs.runtime.trainer import Trainer, place

_HANDOVER_ROUNDS = 2  # the days of so many, each played once, show where the policy gradient should begin


class BikeshareConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or BikeshareAlgorithm)
        self.env_runner_cls = DayRunner
        self._dont_auto_sync_env_runner_states = True

    @classmethod
    def of(
        cls, settings: Config, mix: Mix, parameters: list[Parameters], resources: Resources
    ) -> "BikeshareConfig":
        """`parameters` are for each of the mix's instances."""
        config = cls()
        place(config, settings, resources)
        cities = [TrainingCity(settings, *pair) for pair in zip(mix.instances, parameters, strict=True)]
        config.cities = ray.put((mix, cities))  # a node holds their trips and tables once
        config.rl_module(rl_module_spec=module_spec(RoleModule, settings, mix.first.city))
        config.env_runners(
            create_env_on_local_worker=True,
            validate_env_runners_after_construction=False,  # see Sampler
            broadcast_env_runner_states=False,
            merge_env_runner_states=False,
        )
        # Training goes on without a runner that is restarting, and looks in on it each round.
        return config.fault_tolerance(env_runner_health_probe_timeout_s=0.05)

    def get_default_learner_class(self) -> type:
        return BikeshareLearner

    def build_learner_connector(self, **kwargs: Any) -> None:
        """Runners send columns, which need none."""

    def get_multi_rl_module_spec(self, **kwargs: Any) -> MultiRLModuleSpec:
        return self._rl_module_spec


class BikeshareAlgorithm(Trainer, Algorithm):
    """The runners play the next round's days while the learner trains on the last.

    A round is always played with the weights of the round before, and updates are tied to new steps, so
    timing does not affect the result. A request decides its samples, so a checkpoint holds no replay: it
    holds the requests that filled it, and the one that is under way.
    """

    @classmethod
    def get_default_config(cls) -> BikeshareConfig:
        return BikeshareConfig()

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
        self.begin(self.env_runner.pool.cities, self.sampler.notices)
        self.sharpness: list[float] | None = (
            None  # of each role's softmax, once the policy gradient has begun
        )
        self._under_way: SampleRequest | None = None
        self._in_replay: list[tuple[SampleRequest, int]] = []  # each with its steps
        self.sampler.await_runners(self.settings.wait_for_resources)
        self.load_weights(self.weights())  # several learners start alike

    def load_weights(self, weights: Weights) -> None:
        self.on_learners(methodcaller("load_weights", weights))

    def play_round(self) -> tuple[dict[str, float], float]:
        request = self._under_way or self._send(self._next_request())
        (samples, waited), self._under_way = self.sampler.collect(), None
        metrics, was_td = self._count(request, samples), isinstance(request.task, Exploring)
        if was_td == self._in_td_phase and self.progress < 1:
            self._send(self._next_request())
        return metrics | (
            self._learn_td(request, samples) if was_td else self._follow_gradient(samples)
        ), waited

    def round_size(self, task: Task) -> int:
        steps_a_day = self.counters.steps / self.counters.days if self.counters.steps else None
        return round_size(self.settings, self.env_runner.mix, steps_a_day, self.config.num_env_runners, task)

    def run_state(self) -> dict[str, Any]:
        requests = (
            [request for request, _ in self._in_replay] if self._in_td_phase and self.progress < 1 else []
        )
        return super().run_state() | {
            "learner": self.on_learners(methodcaller("run_state"))[0],
            "sharpness": self.sharpness,
            "rounds": [_stored(request) for request in requests],
            "under_way": self._under_way and _stored(self._under_way),
        }

    def load_run_state(self, state: dict[str, Any]) -> None:
        super().load_run_state(state)
        self.on_learners(methodcaller("load_run_state", state["learner"]))
        self.sharpness = state["sharpness"]
        for stored in state["rounds"]:
            request, (samples, _) = self._send(_restored(stored)), self.sampler.collect()
            self._note_in_replay(request, samples)
            self.on_learners(methodcaller("remember", [sample.payload for sample in samples]))
        self._under_way = self._send(_restored(state["under_way"])) if state.get("under_way") else None

    @property
    def _in_td_phase(self) -> bool:
        return self.settings.algorithm == "dqn" or self.progress < self.settings.td_share

    def _next_request(self) -> SampleRequest:
        task: Task
        if self._in_td_phase:
            through = self.progress / self.settings.td_share
            task = Exploring(self.settings.epsilon(through), self.settings.exponent(through))
        else:
            task = PairedPlays(tuple(self.sharpness or self._hand_over()))
        return SampleRequest(
            self.weights(), self.round_size(task), (self.settings.seed, self.counters.rounds), task
        )

    def _send(self, request: SampleRequest) -> SampleRequest:
        self.sampler.request(request, join_in=joins_in(request.task, self.config.num_env_runners))
        self._under_way = request
        return request

    def _note_in_replay(self, request: SampleRequest, samples: list[Sample]) -> None:
        capacity = self.settings.buffer_size * len(request.weights)
        self._in_replay.append((request, sum(sample.steps for sample in samples)))
        while sum(steps for _, steps in self._in_replay[1:]) >= capacity:
            del self._in_replay[0]

    def _learn_td(self, request: SampleRequest, samples: list[Sample]) -> dict[str, float]:
        """A round that many runners have made large is taken in parts, as if there were few."""
        settings, counters, results = self.settings, self.counters, []
        self._note_in_replay(request, samples)
        waiting, rate = self._in_replay[-1][1], settings.rate(self.progress / settings.td_share)
        parts = np.clip(round(waiting / settings.steps_per_round), 1, len(samples))
        for part, places in enumerate(np.array_split(range(len(samples)), parts)):
            waiting -= sum(samples[place].steps for place in places)
            due = range(counters.updates, int((counters.steps - waiting) / settings.steps_per_update))
            self.on_learners(methodcaller("remember", [samples[place].payload for place in places]))
            answers = self.on_learners(
                methodcaller("learn_td", due, rate, (counters.rounds, settings.seed, part, 1))
            )
            counters.updates += len(due)
            results += [metrics for metrics, _ in answers]
            self.notices += answers[0][1]
        keys = {key for one in results for key in one}
        return {key: fmean(one[key] for one in results if key in one) for key in keys}

    def _hand_over(self) -> list[float]:
        seed, size = (
            (self.settings.seed, self.counters.rounds),
            _HANDOVER_ROUNDS * self.round_size(PairedPlays(())),
        )
        rng = np.random.default_rng(seed)
        plays = [
            (city, city.draw(rng, count)) for _, city, count in self.env_runner.visits(size, seed, 2, rng)
        ]
        self.chosen, weights, sharpness = first_policy(self.weights(), plays, self.settings)
        self.load_weights(weights)
        self.sharpness = sharpness.tolist()
        return sharpness.tolist()

    def _follow_gradient(self, samples: list[Sample]) -> dict[str, float]:
        assert self.sharpness
        settings, choices, metrics = self.settings, [sample.payload for sample in samples], {}
        steps, left = sum(sample.steps for sample in samples), (1 - self.progress) / (1 - settings.td_share)
        size = step_size(settings, steps, [one.trucks for one in choices], self.counters.steps, left)
        for role, name in ROLE_NAMES.items():
            valued = Pairs.joined([one.valued[role] for one in choices])
            probes = Pairs.joined([one.probes[role] for one in choices])
            if len(valued.weight) and len(probes.weight):
                self.on_learners(
                    methodcaller("follow_gradient", name, valued, probes, size, self.sharpness[role])
                )
                exploration = np.array([one.exploration[role] for one in choices])
                if np.isfinite(exploration).any():
                    metrics[f"{name}/doubt"] = share = float(np.nanmean(exploration))
                    self.sharpness[role] = kept_above(settings.exploration_floor, self.sharpness[role], share)
        self.counters.updates += bool(metrics)
        return metrics

    def _count(self, request: SampleRequest, samples: list[Sample]) -> dict[str, float]:
        scores = np.concatenate([sample.scores for sample in samples])
        lost, km, bikes = scores["lost_rentals"] + scores["lost_returns"], scores["km"], scores["bikes_moved"]
        steps = sum(sample.steps for sample in samples)
        for sample in samples:
            self.steps_by_node[sample.node] += sample.steps
            self.counters.cpu_seconds += sample.cpu_seconds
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
            "train/epsilon": request.task.epsilon,
        }
        metrics |= samples[0].health
        if not (mix := self.env_runner.mix).is_single:
            labels = np.concatenate([np.full(len(sample.scores), sample.label) for sample in samples])
            for label in np.unique(labels):
                metrics[f"train/{mix.labels[label]}/lost_demand"] = float(lost[labels == label].mean())
        return metrics

    def restore_env_runners(self, env_runner_group: Any) -> list[int]:
        return env_runner_group.probe_unhealthy_env_runners()  # a runner has no state to restore

    def cleanup(self) -> None:
        self.sampler.stop()  # RLlib would wait for each runner's answer
        super().cleanup()


def _stored(request: SampleRequest) -> dict[str, Any]:
    return request._asdict() | {"task": asdict(request.task)}


def _restored(stored: dict[str, Any]) -> SampleRequest:
    task = (PairedPlays if "sharpness" in stored["task"] else Exploring)(**stored["task"])
    return SampleRequest(stored["weights"], stored["size"], tuple(stored["seed"]), task)
