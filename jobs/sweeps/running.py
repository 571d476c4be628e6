"""Running a sweep's unfinished trials on Ray Tune."""

import os
import tempfile
from functools import cache, partial
from typing import Any

import ray
from ray import tune
from ray.tune.progress_reporter import TrialProgressCallback
from ray.tune.schedulers import ASHAScheduler

from jobs.cluster.session import ray_session
from jobs.evaluation.results import origin
from jobs.runs.checkpoints import Checkpoints
from jobs.runs.storage import below
from jobs.runs.version import code_version
from jobs.sweeps.children import Children
from jobs.sweeps.comparison import save_view
from jobs.sweeps.placement import bundles, place_trials
from jobs.sweeps.plan import SweepPlan
from jobs.sweeps.record import Trial
from jobs.sweeps.summary import write_summary
from jobs.sweeps.trial import PERCENT, RELATIVE_COST, Assignment, run_trial
from jobs.terminal.console import messages
from jobs.terminal.interrupts import stops_passed_on
from jobs.tracking.store import open_for_runs, tracking_uri
from jobs.tracking.tracker import Tracker

_TRIES_AFTER_A_CRASH = 2
_TUNE_SETTINGS = {
    "RAY_AIR_NEW_OUTPUT": "0",  # the new output prints a banner even at verbose=0
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",  # a baseline reports nothing
}


class _QuietProgress(TrialProgressCallback):
    """Stands in for Tune's own, which announces a trial that reported nothing even at verbose=0."""

    def on_trial_complete(self, *arguments: Any, **info: Any) -> None:
        pass


def run_sweep(plan: SweepPlan) -> bool:
    """Returns whether no trial failed."""
    uri, record, folder = tracking_uri(), plan.record, plan.folder
    todo = [trial for trial in record.trials if folder.trial(trial).outcome in ("failed", "unfinished")]
    messages.print(
        f"Sweep {record.name}: {len(todo)} of {len(record.trials)} trials to run, in {folder.path}"
    )
    if starts := dict.fromkeys(origin(trial.config.start_from) for trial in todo if trial.config):
        messages.print(f"The trainings begin from {' or '.join(starts)}.")
    for address in {trial.config.storage for trial in todo if trial.config and trial.config.storage}:
        Checkpoints(plan.keyring.unlock(_storage(plan, address))).require_writable()
    with ray_session():
        assignments, client = _assignments(plan, todo), open_for_runs(uri)
        if not folder.begun:
            folder.write(record)
        with folder.locked():
            folder.write(record)
            tags = {"mlflow.runName": f"{folder.path.name}: sweep", "code_version": code_version()}
            parent, status = Tracker(client, folder, {"sweep": record.name, **record.study}, tags), "KILLED"
            children = Children(client, parent, plan, assignments)
            parent.start()
            try:
                children.prepare()
                if assignments:
                    _tune(assignments, children, record.early_stopping)
                write_summary(folder)
                parent.upload_at_end(
                    "the table and figures",
                    lambda client, run: client.log_artifacts(run, str(folder.summary_folder)),
                )
                params = [children.params(trial) for trial in record.trials]
                parent.upload_at_end("the view that compares the runs", partial(save_view, folder, params))
                failed = any(folder.trial(trial).outcome in ("failed", "unfinished") for trial in todo)
                status = "FAILED" if failed else "FINISHED"
            except Exception:
                status = "FAILED"
                raise
            finally:
                children.abandon()
                parent.end(status)
    return status == "FINISHED"


def _assignments(plan: SweepPlan, trials: list[Trial]) -> list[Assignment]:
    store, node = cache(ray.put), ray.get_runtime_context().get_node_id()
    baselines_wait = any(trial.config.wait_for_resources for trial in plan.record.trials if trial.config)
    assignments = []
    for trial, resources in zip(trials, place_trials(trials, plan.instance_of, baselines_wait), strict=True):
        start = plan.starts.get(trial.method)
        if config := trial.config:
            start = plan.starts.get(str(config.start_from))
            if config.storage:
                storage = _storage(plan, config.storage)
                trial = trial.model_copy(update={"config": config.model_copy(update={"storage": storage})})
        home = plan.folder.trial(trial).path.absolute()
        assignments.append(
            Assignment(trial, store(plan.instance_of(trial)), start, resources, home, node, plan.keyring)
        )
    return assignments


def _storage(plan: SweepPlan, address: str) -> str:
    """Two sweeps may have trials of the same name, so each has a folder there."""
    return plan.keyring.strip(below(plan.keyring.unlock(address), plan.record.id))


def _tune(assignments: list[Assignment], children: Children, early_stopping: bool) -> None:
    os.environ.update(_TUNE_SETTINGS)
    scheduler = None
    if early_stopping:
        # Past 100, so that a trial at its last validation is left to export and test its policy.
        scheduler = ASHAScheduler(
            time_attr=PERCENT,
            metric=RELATIVE_COST,
            mode="min",
            max_t=101,
            grace_period=15,
            reduction_factor=2,
        )
    requests = [tune.PlacementGroupFactory(bundles(one.resources)) for one in assignments]
    trainable = tune.with_parameters(run_trial, assignments=assignments)
    with tempfile.TemporaryDirectory() as scratch, stops_passed_on():
        tune.Tuner(
            tune.with_resources(trainable, partial(_request, requests)),
            param_space={"index": tune.grid_search(list(range(len(assignments))))},
            tune_config=tune.TuneConfig(scheduler=scheduler, reuse_actors=True),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[children, _QuietProgress()],
                failure_config=tune.FailureConfig(max_failures=_TRIES_AFTER_A_CRASH),
            ),
        ).fit()


def _request(
    requests: list[tune.PlacementGroupFactory], choice: dict[str, int]
) -> tune.PlacementGroupFactory:
    return requests[choice["index"]]
