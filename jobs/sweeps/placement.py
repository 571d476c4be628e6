"""What each trial of a sweep reserves on the cluster."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from bikeshare_env.instance import Instance
from jobs.sweeps.record import Trial
from jobs.terminal.console import warn
from rllib_configs.config.config import Config
from rllib_configs.runtime.resources import (
    Bundle,
    Resources,
    gpus_work,
    node_resources,
    probe_of,
    require_room,
    shortage,
    wants_gpu,
)

_TRIALS_A_GPU = 4
_BASELINE = Resources(runners=0, learners=0, threads=1, gpu=False)


def place_trials(
    trials: Sequence[Trial], instance_of: Callable[[Trial], Instance], baselines_wait: bool
) -> list[Resources]:
    """Refuses a trial that the cluster could never start, unless it is to wait for an autoscaler."""
    note, nodes = cache(warn), node_resources()  # each note is given once
    has_gpus: dict[tuple[object, ...], bool] = {}  # each kind of network and method is tried once
    placed = []
    for trial in trials:
        resources, wait = _BASELINE, baselines_wait
        if config := trial.config:
            kind = config.algorithm, config.network, config.is_tied, bool(config.gpu)
            if wants_gpu(config) and kind not in has_gpus:
                has_gpus[kind] = gpus_work(probe_of(config, instance_of(trial)), bool(config.gpu), note)
            gpu = wants_gpu(config) and (has_gpus[kind] or bool(config.gpu))
            resources, wait = trial_resources(config, gpu, nodes), config.wait_for_resources
        require_room(bundles(resources), wait, note)
        placed.append(resources)
    return placed


def trial_resources(config: Config, gpu: bool, nodes: Sequence[Bundle]) -> Resources:
    """The first arrangement that the config allows and the nodes can hold, or else the first of all."""
    # One CPU a trial, unless it asks for more, gets the most trials done.
    asked = Resources(config.runners or 0, config.learners or 0, config.threads or 1, gpu)
    choices = [asked]
    if gpu and config.learners is None:
        choices.append(replace(asked, learners=1))  # a GPU's node may offer no CPUs
    if gpu and config.gpu is None:
        choices.append(replace(asked, gpu=False))
    return next((choice for choice in choices if not shortage(bundles(choice), nodes)), asked)


def bundles(resources: Resources) -> list[Bundle]:
    """The trial's own process, and then the others."""
    own: dict[str, float] = {"CPU": resources.threads}
    if resources.gpu and not resources.learners:
        own["GPU"] = 1 / _TRIALS_A_GPU
    return [own, *resources.remote_bundles()]
