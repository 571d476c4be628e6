"""One trial, on whichever node Tune chose. It only writes files; the sweep's driver tells MLflow."""

import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from bikeshare_env.cities.mix import Mix
from bikeshare_env.evaluation import evaluate
from bikeshare_env.instance import Instance
from bikeshare_env.policies.planned import Planned
from bikeshare_env.support.files import write_text
from jobs.evaluation.results import result_json, tested_metrics
from jobs.policies import load_policy
from jobs.runs.archives import pack, unpack
from jobs.runs.folder import write_json
from jobs.runs.journal import Journal
from jobs.runs.plan import RunPlan
from jobs.runs.storage import Keyring
from jobs.sweeps.record import Trial, TrialFolder
from jobs.training.job import learn
from jobs.training.loop import Watcher
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.runtime.resources import Resources

PERCENT, RELATIVE_COST = "percent", "relative_cost"  # what early stopping goes by


@dataclass(frozen=True)
class Assignment:
    """`home` is the trial's folder on the driver's node. `instance` is an ObjectRef, fetched once a node."""

    trial: Trial
    instance: Any
    start: ExportedPolicy | None
    resources: Resources
    home: Path
    home_node: str
    keyring: Keyring


def run_trial(choice: dict[str, int], assignments: list[Assignment]) -> None:
    """A failure is noted and not raised, so that Tune tries again only when a process or a node is lost."""
    assignment = assignments[choice["index"]]
    trial, instance = assignment.trial, ray.get(assignment.instance)
    with _workplace(assignment) as (folder, send_home):
        try:
            if trial.config is None:
                _test_baseline(trial, instance, folder, assignment.start)
            elif not folder.finished:
                plan = RunPlan(
                    trial.config, Mix.of(instance), folder, True, assignment.start, assignment.keyring
                )
                learn(plan, assignment.resources, _Reporter(send_home))
        except Exception as error:
            write_text(folder.error_file, f"{error or type(error).__name__}\n\n{traceback.format_exc()}")
        send_home()


def _test_baseline(
    trial: Trial, instance: Instance, folder: TrialFolder, run: ExportedPolicy | None = None
) -> None:
    prices: dict[str, Any] = trial.prices
    policy = run.agent(instance) if run else load_policy(trial.policy or trial.method, instance, **prices)
    result = result_json(trial.method, evaluate(instance, policy))
    # A baseline makes no random moves, so both tests are the same.
    summary = {"name": trial.method, "instance": instance.name, "test": result, "test_noisy": result}
    gap = {"mip_gap": policy.gap} if isinstance(policy, Planned) else {}
    Journal(folder.metrics_file).log(0, tested_metrics(summary) | gap, final=True)
    write_json(folder.summary_file, summary | gap)


class _Reporter(Watcher):
    def __init__(self, send_home: Callable[[], None]) -> None:
        self._send_home = send_home

    def on_validation(self, share: float, cost: float, lookahead_cost: float) -> None:
        if share < 1:
            # Against lookahead, so that trials on different instances can be ranked together.
            tune.report({PERCENT: 100 * share, RELATIVE_COST: (cost + 0.1) / (lookahead_cost + 0.1)})

    def on_checkpoint(self) -> None:
        self._send_home()


@contextmanager
def _workplace(assignment: Assignment) -> Iterator[tuple[TrialFolder, Callable[[], None]]]:
    """The trial's own folder, or on another node a copy of it, with a function that sends the copy home."""
    if ray.get_runtime_context().get_node_id() == assignment.home_node:
        with TrialFolder(assignment.home).locked():
            yield TrialFolder(assignment.home), lambda: None
        return

    def at_home(function: Callable[..., Any], *arguments: Any) -> Any:
        there = NodeAffinitySchedulingStrategy(assignment.home_node, soft=False)
        return ray.get(ray.remote(num_cpus=0, scheduling_strategy=there)(function).remote(*arguments))

    with tempfile.TemporaryDirectory() as scratch:
        copy = TrialFolder(Path(scratch) / assignment.home.name)
        unpack(at_home(pack, assignment.home, [copy.tracking_file.name]), copy.path)
        yield copy, lambda: at_home(unpack, pack(copy.path), assignment.home)
