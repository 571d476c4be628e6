"""One training on Ray, from its plan to its exported policy, test results and report."""

import gc
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict
from functools import cache
from typing import Any

from bikeshare_env.forecast.demand import seen_with
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.support.files import naming
from jobs.cluster.embedded import cpus
from jobs.cluster.session import ray_session, without_restart_notice
from jobs.evaluation.results import origin, tested_metrics
from jobs.runs.folder import read_json, write_json
from jobs.runs.journal import Journal
from jobs.runs.plan import RunPlan, recovered
from jobs.terminal.console import messages, warn
from jobs.terminal.interrupts import stops_passed_on
from jobs.tracking.labels import run_name, run_params, run_tags
from jobs.tracking.store import open_for_runs, tracking_uri
from jobs.tracking.tracker import Tracker
from jobs.training.loop import TrainingLoop, Watcher
from jobs.training.progress import TrainingProgress
from jobs.training.testing import tested
from jobs.training.uploads import upload_run
from rllib_configs.config.model import is_pretrained
from rllib_configs.policy.caution import pretrained_for
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.runtime.resources import MOST_RUNNERS, Resources, plan_resources, reserved
from rllib_configs.runtime.selection import Selection
from rllib_configs.runtime.trainer import Trainer

_RUNNERS_IMPORTS = ("rllib_configs.methods", "torch._inductor.config")  # RLlib seeds torch with the second


def train(plan: RunPlan) -> None:
    """Carry out the plan, or what is left of it. The results are in the run's folder."""
    uri = tracking_uri()
    plan = recovered(plan)
    config, mix, folder = plan.config, plan.mix, plan.folder
    messages.print(
        f"Preparing {config.name} on {mix.name}, starting from {origin(config.start_from)}. "
        "A first run also compiles the simulator."
    )
    runners = min(cpus() - 1, MOST_RUNNERS) if config.runners is None else config.runners
    with ray_session(0 if folder.finished else runners, _RUNNERS_IMPORTS):
        resources, client = plan_resources(config, mix, warn), open_for_runs(uri)
        if not folder.begun:
            folder.create(config, mix)
        params, tags = run_params(config, mix, resources), run_tags(run_name(config, mix, folder.path), mix)
        with folder.locked(), Tracker(client, folder, params, tags, instances=mix.instances) as tracker:
            if not folder.finished:
                with (
                    closing(TrainingProgress()) as progress,
                    stops_passed_on(),
                    naming(folder.path),
                    reserved(resources, warn) as resources,
                ):
                    learn(plan, resources, progress)
            upload_run(tracker, folder, plan.instance)


def learn(plan: RunPlan, resources: Resources, watcher: Watcher) -> None:
    """Do what is left of a run whose folder exists and is locked. Its summary is written last."""
    journal = Journal(plan.folder.metrics_file)
    training = trained(plan, resources, journal, watcher)
    gc.collect()  # a large city's forecast takes gigabytes, and the test makes its own
    summary: dict[str, Any] = {
        "name": plan.config.name,
        "instance": plan.mix.name,
        "start_from": plan.config.start_from,
    }
    summary |= training | tested(plan)
    journal.log(summary["steps"], _summary_metrics(summary), final=True)
    write_json(plan.folder.summary_file, summary)
    plan.checkpoints().prune(keep=1)


def trained(plan: RunPlan, resources: Resources, journal: Journal, watcher: Watcher) -> dict[str, Any]:
    """Train, and export the best checkpoint. Returns that part of the summary."""
    config, mix, folder = plan.config.fitted_to(plan.mix), plan.mix, plan.folder
    parameters, build_trainer = _parameters(plan), _builder()
    with without_restart_notice():
        algorithm = build_trainer(config, mix, parameters, resources)
    try:
        selection = Selection(config, mix, algorithm.cities)
        loop = TrainingLoop(algorithm, selection, plan, journal)
        if not loop.restore():
            if journal.has_entries:
                warn("There is no whole checkpoint, so training starts from the beginning.")
            if plan.start:
                algorithm.load_weights(plan.start.weights_for(config, mix.first.city))
                loop.validate(_at_work(plan.start, plan).weights_for(config, mix.first.city))
            else:
                loop.validate(algorithm.weights())
        loop.run(watcher)
        follows_lookahead = bool(plan.start) and selection.fall_back_on_lookahead()
    finally:
        algorithm.stop()
    assert selection.best_weights is not None
    if not folder.policy.exists():
        home = Home.of(plan.instance).model_copy(update={"name": mix.name, "fingerprint": mix.fingerprint})
        own = parameters[0] if mix.is_single else None
        ExportedPolicy(config.model, own, home, selection.best_weights).save(folder.policy)
    return {
        **asdict(algorithm.counters),
        "steps_by_node": dict(algorithm.steps_by_node),
        "polish_start": algorithm.chosen,
        "validation": {
            "step": selection.best_step,
            "cost": selection.best_cost,
            "lookahead_cost": selection.lookahead_cost,
            "follows_lookahead": follows_lookahead,
        },
    }


@cache
def _builder() -> Callable[..., Trainer]:
    """RLlib is imported late, beside the runners' start. No collection need scan what the imports made."""
    import torch._dynamo  # noqa: F401 - as any optimizer would

    from rllib_configs.methods import build_trainer

    gc.freeze()
    return build_trainer


def _at_work(start: ExportedPolicy, plan: RunPlan) -> ExportedPolicy:
    """The start as the user could have had it without training, which the run has to beat."""
    if plan.mix.is_single and is_pretrained(plan.config.start_from or ""):
        return pretrained_for(seen_with(plan.instance, plan.config.forecast), plan.config.prices)
    return start


def _parameters(plan: RunPlan) -> list[Parameters]:
    """Each instance's `lookahead`'s, also when fine-tuning: weights do not make up for another city's."""
    config, file = plan.config, plan.folder.parameters_file
    if plan.mix.is_single and file.exists():
        return [Parameters(**read_json(file)["dials"])]
    tuned = [
        tuned_parameters(seen_with(instance, config.forecast), config.prices)
        for instance in plan.mix.instances
    ]
    if plan.mix.is_single:
        write_json(file, {"dials": tuned[0]._asdict()})
    return tuned


def _summary_metrics(summary: Mapping[str, Any]) -> dict[str, float]:
    metrics = tested_metrics(summary)
    for result in summary["baselines"]:
        metrics |= {
            f"test_baselines/{result['policy']}_{name}": result[name] for name in ("lost_demand", "km")
        }
    for label, city in summary.get("cities", {}).items():
        metrics |= {
            f"test/{label}/{name}": city["test"][name] for name in ("lost_demand", "km", "bikes_moved")
        }
        metrics |= {
            f"test/{label}/{one['policy']}_lost_demand": one["lost_demand"] for one in city["baselines"]
        }
    validation = summary["validation"]
    return {
        **metrics,
        "validation/best_cost": validation["cost"],
        "validation/lookahead_cost": validation["lookahead_cost"],
    }
