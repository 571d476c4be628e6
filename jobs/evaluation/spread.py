"""Playing a slow policy's days on a Ray cluster, an episode to a task."""

import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import ray
from ray import cloudpickle

from bikeshare_env.evaluation import Result, play_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.code import LOADED, Code
from jobs.cluster.session import ray_session


def play_on_cluster(instance: Instance, policy: Policy, days: Days) -> Result:
    with ray_session():
        # As plain bytes, since arrays that Ray hands over are read-only, and the users' code must load first.
        shared = ray.put(cloudpickle.dumps((instance, policy, days)))
        play = ray.remote(num_cpus=1)(_play)
        parts = ray.get(
            [play.remote(LOADED, shared, *ends) for ends in pairwise(days.episode_offsets.tolist())]
        )
    measures = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in measures}
    return replace(parts[0], days=days.names, **joined)


def _play(codes: list[Code], shared: bytes, first: int, last: int) -> Result:
    for code in codes:
        code.load()
    instance, policy, days = pickle.loads(shared)
    return play_days(instance, policy, days.take(range(first, last)))
