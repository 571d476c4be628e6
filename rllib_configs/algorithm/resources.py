"""Matching a run to the CPUs and GPUs that Ray has."""

from dataclasses import dataclass

import ray
import torch
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from bikeshare_env.errors import InputError
from rllib_configs.config import Config

_MOST_RUNNERS = 16  # unless asked: a round has too few days to keep more of them busy
_MOST_THREADS = 16


@dataclass(frozen=True)
class Resources:
    runners: int
    learners: int  # remote ones; with none, this process learns
    threads: int  # of each learner
    gpu: bool  # for each learner


def plan_resources(config: Config) -> Resources:
    """Fill in what the config leaves open, and refuse what the cluster could never provide."""
    gpu, learners = _place_learners(config)
    learner_cpus = 0 if gpu else learners
    runners = config.runners
    if runners is None:
        spare = ray.cluster_resources().get("CPU", 0) - max(learner_cpus, 1)
        free = ray.available_resources().get("CPU", 0) - learner_cpus
        runners = int(max(min(spare, free, _MOST_RUNNERS), 0))
    if not config.wait_for_resources:
        require_room(cpus=runners + learner_cpus, gpus=learners if gpu else 0)

    # Runners mostly wait for a wide network's learner, so it may use their cores too.
    threads = 1
    if config.is_wide and not gpu and not learners:
        node = ray.get_runtime_context().get_node_id()
        own_cpus = next(other["Resources"].get("CPU", 1) for other in ray.nodes() if other["NodeID"] == node)
        threads = int(min(max(own_cpus, 1), _MOST_THREADS))
    return Resources(runners, learners, config.threads or threads, gpu)


def require_room(cpus: float, gpus: float) -> None:
    """Ray itself would wait for ever."""
    cluster = ray.cluster_resources()
    for kind, needed, mend in (("GPU", gpus, "Set gpu=false"), ("CPU", cpus, "Ask for fewer runners")):
        if needed > cluster.get(kind, 0):
            raise InputError(
                f"The run needs {needed:g} {kind}(s), and the cluster has {cluster.get(kind, 0):g}. "
                f"{mend}, or set wait_for_resources=true if an autoscaler will add nodes."
            )


def usable_gpus() -> int:
    """Ray counts a node's GPUs even where torch was built without CUDA, so ask those nodes."""
    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("GPU")]
    ask = ray.remote(num_cpus=0)(_has_cuda)
    answers = [
        ask.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote()
        for node in nodes
    ]
    return int(sum(node["Resources"]["GPU"] * has for node, has in zip(nodes, ray.get(answers), strict=True)))


def _has_cuda() -> bool:
    return torch.backends.cuda.is_built()


def _place_learners(config: Config) -> tuple[bool, int]:
    """Whether to learn on a GPU, and with how many remote learners."""
    if config.gpu is False:
        return False, config.learners or 0
    if not config.learners and torch.cuda.is_available():
        return True, 0
    if config.learners == 0:
        if config.gpu:
            raise InputError(
                "gpu is true, but this process has no CUDA device. "
                "Set learners=1 to learn on another node, or gpu=false."
            )
        return False, 0
    if config.gpu or usable_gpus() >= (config.learners or 1):
        return True, config.learners or 1
    return False, config.learners or 0
