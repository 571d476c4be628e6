"""What a training job asks of any method."""

import os
import socket
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.networks.interface import Weights
from rllib_configs.runtime.resources import Resources

if TYPE_CHECKING:
    from ray.rllib.algorithms.algorithm_config import AlgorithmConfig

RESULTS = "bikeshare"  # the key of our metrics in what `train()` returns

CpuClock = tuple[tuple[str, int], float]  # a process, and the CPU seconds that it has used


def cpu_clock(_: Any = None) -> CpuClock:
    return (socket.gethostname(), os.getpid()), time.process_time()


@dataclass
class Counters:
    """How far a run has come. A step is one decision of a learned role."""

    rounds: int = 0
    days: int = 0
    steps: int = 0
    updates: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0  # of this process, the runners and the learners


class Trainer(ABC):
    """The part of an RLlib Algorithm that makes a run of it. Each `train()` is one round.

    `notices` gathers what the user should hear, and `chosen` says where the policy gradient began.
    """

    config: Any
    learner_group: Any
    metrics: Any
    train: Callable[[], dict[str, Any]]
    stop: Callable[[], None]

    def begin(self, cities: Sequence[TrainingCity], notices: list[str]) -> None:
        self.settings: Config = self.config.settings
        self.cities, self.notices, self.counters = cities, notices, Counters()
        self.steps_by_node: Counter[str] = Counter()
        self.chosen: str | None = None
        self._clock: float | None = None
        self._cpu_clocks: dict[tuple[str, int], float] = {}

    @property
    def progress(self) -> float:
        """The share of the budget that is spent; the run is over at 1."""
        settings, counters = self.settings, self.counters
        return max(
            counters.steps / (settings.steps or np.inf), counters.seconds / 60 / (settings.minutes or np.inf)
        )

    def training_step(self) -> None:
        started = self._clock or time.monotonic()
        self._cpu_clocks = before = self._cpu_clocks or dict(self.cpu_clocks())
        metrics, waited = self.play_round()
        self._cpu_clocks = dict(self.cpu_clocks())
        self.counters.cpu_seconds += sum(now - before.get(own, now) for own, now in self._cpu_clocks.items())
        self._clock = time.monotonic()
        self.counters.seconds += self._clock - started - waited
        for name, value in metrics.items():
            self.metrics.log_value((RESULTS, name), value, reduce="item")

    @abstractmethod
    def play_round(self) -> tuple[dict[str, float], float]:
        """Its metrics, and the seconds that were spent only on waiting for a lost runner."""

    def cpu_clocks(self) -> list[CpuClock]:
        """Of the processes that can be asked between rounds."""
        return [cpu_clock(), *self.on_learners(cpu_clock)]

    def weights(self) -> Weights:
        return self.on_learners(
            lambda learner: {name: one.unwrapped().network.arrays() for name, one in learner.module.items()}
        )[0]

    @abstractmethod
    def load_weights(self, weights: Weights) -> None: ...

    def run_state(self) -> dict[str, Any]:
        """Arrays and plain values, from which `load_run_state` goes on."""
        return {"counters": asdict(self.counters), "chosen": self.chosen, "weights": self.weights()}

    def load_run_state(self, state: dict[str, Any]) -> None:
        self.counters, self.chosen = Counters(**state["counters"]), state["chosen"]
        self.notices += state.get("notices", ())
        self.load_weights(state["weights"])

    def on_learners(self, function: Callable[[Any], Any]) -> list[Any]:
        results = [result.get() for result in self.learner_group.foreach_learner(function)]
        if errors := [result for result in results if isinstance(result, Exception)]:
            raise errors[0]
        return results

    def get_auto_filled_metrics(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        return {}  # RLlib would copy its whole config into each round's result

    def _setup_logdir(self) -> None:
        self._logdir = None  # RLlib would leave an empty folder in the user's home


def place(config: "AlgorithmConfig", settings: Config, resources: Resources) -> None:
    """What every method's config has."""
    config.settings, config.learner_threads = settings, resources.threads
    config.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
    config.env_runners(num_env_runners=resources.runners)
    config.learners(
        num_learners=resources.learners,
        num_gpus_per_learner=int(resources.gpu),
        local_gpu_idx=resources.device,
    )
    config.fault_tolerance(restart_failed_env_runners=True)
