"""Spreading each round of days over the env runners that are alive."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import ray

from bikeshare_env.cities.mix import Mix
from rllib_configs.config.config import Config
from rllib_configs.policy_gradient.paired_plays import PairedPlays
from rllib_configs.runtime.runner import VISIT_STEPS, Sample, SampleRequest, Task, plays_a_day

_FEW_RUNNERS = 3  # beside so few, the learner has time to play a share of the paired plays too
_TAG = "sample"
_FIRST_PATIENCE_SECONDS, _LEAST_PATIENCE_SECONDS = 600.0, 30.0
_PATIENCE_IN_ROUNDS = 20
_START_SECONDS = 60.0  # for the runners, once this process is ready
_STALL_IN_ROUNDS, _SHORTEST_STALL_SECONDS = 3, 10.0
_FEWEST_ROUNDS = 40
_MINUTES_A_DECISION = 5  # a first guess, until days have been played
_USUAL_RUNNERS = 4  # with more, a round grows: a share of a day or two takes as long as one of ten
_GRADIENT_ROUND_GROWTH = 4  # the policy gradient makes one step a round, and ships little
_WHOLE_DAY_ROUND_GROWTH = 3  # so that a round has as many episodes as one of mornings


def joins_in(task: Task, runners: int) -> bool:
    """Whether the learner's process plays a share of the round."""
    return isinstance(task, PairedPlays) and runners <= _FEW_RUNNERS


def round_size(settings: Config, mix: Mix, steps_a_day: float | None, runners: int, task: Task) -> int:
    """In days, or in a mix of cities, in visits."""
    paired = isinstance(task, PairedPlays)
    steps: float = settings.steps_per_round * max(1, runners / _USUAL_RUNNERS)
    steps *= _GRADIENT_ROUND_GROWTH if paired else 1
    each: float = VISIT_STEPS
    if mix.is_single:
        city = mix.first.city
        each = steps_a_day or len(city.truck_capacity) * (city.end - city.start) / _MINUTES_A_DECISION
        each *= plays_a_day(task, settings)
        steps *= _WHOLE_DAY_ROUND_GROWTH if settings.scenarios and city.carry_over and not paired else 1
    steps = max(steps, (runners + paired) * each)  # one for each runner
    size = max(1, round(min(steps, (settings.steps or np.inf) / _FEWEST_ROUNDS) / each))
    players = runners + joins_in(task, runners)
    return size + -size % players if paired and size > players else size  # equal shares, so that none waits


class Sampler:
    """One round at a time: `request` it, do other work, then `collect` it.

    Runners count as absent until they answer, since RLlib would wait for ever for one that has no node.
    `notices` gathers what the user should hear.
    """

    def __init__(self, group: Any) -> None:
        self._group = group
        self._asked: list[int] = []
        self._own_share: Callable[[], list[Sample]] | None = None
        self._fallback: Callable[[], list[Sample]] | None = None
        self._longest_round = 0.0
        self._manager, self._at_work = group._worker_manager, group.num_remote_workers()
        self.notices: list[str] = []
        group.get_spaces = group.local_env_runner.get_spaces
        for runner in self._manager.actor_ids():
            self._manager.set_actor_state(runner, healthy=False)

    def await_runners(self, autoscaled: bool) -> None:
        """Those that come later join in then. For an autoscaler to make room, there is no limit."""
        while autoscaled and ray.cluster_resources().get("CPU", 0) < self._at_work:
            time.sleep(1)
        pings = {actor.ping.remote(): runner for runner, actor in self._manager.actors().items()}
        for ping in ray.wait(list(pings), num_returns=len(pings), timeout=_START_SECONDS)[0] if pings else ():
            try:
                ray.get(ping)
                self._manager.set_actor_state(pings[ping], healthy=True)
            except ray.exceptions.RayError as error:
                self.notices.append(f"A runner could not start: {str(error).strip().splitlines()[-1]}")

    def stop(self) -> None:
        self._manager.clear()

    def request(self, request: SampleRequest, *, join_in: bool) -> None:
        """Split the request's days. With `join_in`, or with no runner alive, this process takes a share."""
        remote = self._group.healthy_worker_ids()
        if len(remote) != self._at_work:
            self._at_work, wanted = len(remote), self._group.num_remote_workers()
            self.notices.append(
                f"Training goes on with {len(remote)} of {wanted} runners."
                + " The others join when Ray has room for them." * (len(remote) < wanted)
            )
        own = join_in or not remote
        sizes = [len(part) for part in np.array_split(range(request.size), len(remote) + own) if len(part)]
        shares = [(size, (*request.seed, place)) for place, size in enumerate(sizes)]
        local = self._group.local_env_runner
        self._fallback = lambda: local.sample(request=request)
        self._own_share = None
        if own:
            size, seed = shares.pop()
            self._own_share = lambda: local.sample(request=request._replace(size=size, seed=seed))
        self._asked, self._asked_at = remote[: len(shares)], time.monotonic()
        if shares:
            # The weights reach each node once, however many runners it has.
            stored = ray.put(request)
            calls = [_call(stored, size, seed) for size, seed in shares]
            self._group.foreach_env_runner_async(calls, tag=_TAG, remote_worker_ids=self._asked)

    def collect(self) -> tuple[list[Sample], float]:
        """The round's samples in a fixed order, and the seconds that were spent only on waiting.

        A dead or silent runner's share is done without.
        """
        assert self._fallback is not None
        own, usual = self._own_share() if self._own_share else [], self._longest_round
        patience = max(_PATIENCE_IN_ROUNDS * usual, _LEAST_PATIENCE_SECONDS)
        began = time.monotonic()
        answers = dict(
            self._group.fetch_ready_async_reqs(
                tags=_TAG, timeout_seconds=patience if usual else _FIRST_PATIENCE_SECONDS
            )
        )
        waited, silent = time.monotonic() - began, set(self._asked) - set(answers)
        stalled = waited > max(_STALL_IN_ROUNDS * usual, _SHORTEST_STALL_SECONDS)
        # One that died failed at once, and Ray restarts it. One that hangs it only marks, after a long wait.
        for runner in silent if stalled else silent & set(self._group.healthy_worker_ids()):
            self._manager.set_actor_state(runner, healthy=False)
            ray.kill(self._manager.actors()[runner], no_restart=False)
        if (usual or silent) and stalled:
            self.notices.append(
                f"Waited {waited:.0f} s for a runner. That time is not taken from the budget."
            )
            self._longest_round *= 1 if silent else 2  # rounds may have become slower for good
        else:
            waited = 0.0
            if not silent:
                self._longest_round = max(usual, time.monotonic() - self._asked_at)
        samples = [sample for runner in self._asked for sample in answers.get(runner, ())] + own
        # If no runner answered, sampling here either carries on or shows the error that stopped them.
        samples, self._fallback = samples or self._fallback(), None
        return samples, waited


def _call(stored: Any, size: int, seed: tuple[int, ...]) -> Callable[[Any], list[Sample]]:
    return lambda runner: runner.sample(request=ray.get(stored)._replace(size=size, seed=seed))
