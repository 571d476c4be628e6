"""Matching a run to the CPUs and GPUs that Ray has."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from rllib_configs.config.config import Config
from rllib_configs.policy.observing import shapes_of
from rllib_configs.runtime.cuda import cuda_fault

MOST_RUNNERS = 16  # unless asked: a round has too few days to keep more of them busy
_MOST_THREADS = 16
_GPU_PATIENCE_SECONDS = 30.0

Bundle = Mapping[str, float]  # the CPUs and GPUs of one process, which must all be on one node
Note = Callable[[str], None]
Probe = Callable[[], str | None]  # says why the process that calls it cannot learn on a GPU


@dataclass(frozen=True)
class Resources:
    runners: int
    learners: int  # remote ones; with none, this process learns
    threads: int  # of each learner
    gpu: bool  # for each learner
    device: int = 0  # which GPU, if this process learns

    def remote_bundles(self) -> list[Bundle]:
        """In RLlib's order: the runners, then the learners."""
        kinds = ["CPU"] * self.runners + ["GPU" if self.gpu else "CPU"] * self.learners
        return [{kind: 1.0} for kind in kinds]


def plan_resources(config: Config, cities: Mix | Instance, note: Note = warnings.warn) -> Resources:
    """Fill in what the config leaves open, and refuse what the cluster could never provide."""
    gpu, learners = _place_learners(config, probe_of(config, cities), note)
    learner_cpus = 0 if gpu else learners
    runners = config.runners
    if runners is None:
        spare = ray.cluster_resources().get("CPU", 0) - max(learner_cpus, 1)
        free = ray.available_resources().get("CPU", 0) - learner_cpus
        runners = int(max(min(spare, free, MOST_RUNNERS), 0))

    # Runners mostly wait for a wide network's learner, so it may use their cores too.
    threads = 1
    if config.is_wide and not gpu and not learners:
        threads = int(min(max(_own_node().get("CPU", 1), 1), _MOST_THREADS))
    resources = Resources(runners, learners, config.threads or threads, gpu)
    require_room(resources.remote_bundles(), config.wait_for_resources, note)
    return resources


@contextmanager
def reserved(resources: Resources, note: Note) -> Iterator[Resources]:
    """Ray does not know of a learner in this process, so an actor keeps other jobs off its GPU."""
    if not resources.gpu or resources.learners:
        yield resources
        return
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    holder = ray.remote(num_cpus=0, num_gpus=1, scheduling_strategy=here)(_Holder).remote()
    try:
        if not ray.wait([answer := holder.card.remote()], timeout=_GPU_PATIENCE_SECONDS)[0]:
            note("Waiting for this node's GPU, which another job holds.")
        card, visible = str(ray.get(answer)), os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
        yield replace(resources, device=visible.index(card) if card in visible else int(card))
    finally:
        ray.kill(holder)


class _Holder:
    def card(self) -> int | str:
        return ray.get_gpu_ids()[0]


def require_room(bundles: Sequence[Bundle], wait: bool, note: Note) -> None:
    """Ray itself would wait for ever, and say nothing."""
    if lack := shortage(bundles, node_resources()):
        problem, mend = lack
        if not wait:
            raise InputError(
                f"{problem}. {mend}, or set wait_for_resources=true if an autoscaler will add nodes."
            )
        note(f"{problem}. Waiting for more nodes.")


def node_resources() -> list[Bundle]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]


def shortage(bundles: Sequence[Bundle], nodes: Sequence[Bundle]) -> tuple[str, str] | None:
    """Why the bundles could not be placed even on idle nodes, and the mend. The largest comes first."""
    for kind, mend in (("GPU", "Set gpu=false"), ("CPU", "Ask for fewer runners or threads")):
        needed, total = (sum(one.get(kind, 0) for one in many) for many in (bundles, nodes))
        if needed > total:
            return f"The run needs {needed:g} {kind}(s), and the cluster has {total:g}", mend
    free = [dict(node) for node in nodes]
    for bundle in bundles:
        roomy = (node for node in free if all(node.get(kind, 0) >= bundle[kind] for kind in bundle))
        if (node := next(roomy, None)) is None:
            needs = " and ".join(f"{amount:g} {kind}(s)" for kind, amount in bundle.items())
            mend = "Set learners=1 or gpu=false" if "GPU" in bundle else "Ask for fewer threads"
            return f"One process of the run needs {needs}, and no one node has room for that", mend
        for kind, amount in bundle.items():
            node[kind] -= amount
    return None


def wants_gpu(config: Config) -> bool:
    """Unless it is told to, a narrow network takes none: the copies would cost more than they save."""
    return config.is_wide if config.gpu is None else config.gpu


def probe_of(config: Config, cities: Mix | Instance) -> Probe:
    fitted = config.fitted_to(cities)
    return partial(cuda_fault, fitted, shapes_of(fitted, Mix.of(cities).first.city))


def gpus_work(probe: Probe, insist: bool, note: Note) -> bool:
    """Whether the cluster has GPUs, and a learner could use whichever Ray gave it.

    Ray counts cards that torch cannot use, so each node that has one is asked to try it.
    """
    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("GPU")]
    # The task reserves no GPU, since all may be busy. Its process ends with it, which frees the card.
    visible = {"env_vars": {"RAY_EXPERIMENTAL_NOSET_CUDA_VISIBLE_DEVICES": "1"}}
    ask = ray.remote(num_cpus=0, max_calls=1, max_retries=0, runtime_env=visible)(lambda: probe())
    answers = [
        ask.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote()
        for node in nodes
    ]
    for node, answer in zip(nodes, answers, strict=True):
        try:
            fault = ray.get(answer)
        except ray.exceptions.RayError:
            fault = "the process that tried it died"
        if fault:
            problem = f"The GPU of node {node['NodeManagerAddress']} cannot be used: {fault}."
            if insist:
                raise InputError(f"{problem} Install a driver and a torch that suit it, or set gpu=false.")
            note(f"{problem} Learning on the CPU.")
            return False
    return bool(nodes)


def _own_node() -> Bundle:
    node = ray.get_runtime_context().get_node_id()
    return next(other["Resources"] for other in ray.nodes() if other["NodeID"] == node)


def _place_learners(config: Config, probe: Probe, note: Note) -> tuple[bool, int]:
    """Whether to learn on a GPU, and with how many remote learners."""
    on_cpus, remote = (False, config.learners or 0), config.learners or 1
    if not wants_gpu(config):
        return on_cpus
    if config.gpu is None and ray.available_resources().get("GPU", 0) < remote:
        if ray.cluster_resources().get("GPU"):
            note("Too few of the cluster's GPUs are free. Learning on the CPU.")
        return on_cpus
    if not config.learners and (fault := probe() if _own_node().get("GPU") else "its node has none") is None:
        return True, 0
    if config.learners == 0:
        if config.gpu:
            raise InputError(
                f"gpu is true, but this process cannot use one: {fault}. "
                "Set learners=1 to learn on another node, or gpu=false."
            )
        if ray.cluster_resources().get("GPU"):
            note(f"This process cannot use a GPU: {fault}. Learning on the CPU.")
        return on_cpus
    # With too few, `require_room` has the last word on a run that insists.
    usable = ray.cluster_resources().get("GPU", 0) >= remote and gpus_work(probe, bool(config.gpu), note)
    return (True, remote) if usable or config.gpu else on_cpus
