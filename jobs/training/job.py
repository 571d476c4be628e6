"""One training on Ray, from its plan to its exported policy, test results and report."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bikeshare_env.evaluation import evaluate
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.policies.baselines import baseline
from bikeshare_env.policies.tuning import tuned_parameters
from jobs.cluster.session import ray_session, without_restart_notice
from jobs.evaluation.results import result_json, tested_metrics
from jobs.report.page import write_report
from jobs.runs.folder import read_json, write_json
from jobs.runs.journal import Journal
from jobs.runs.plan import RunPlan, recovered
from jobs.terminal.console import messages, warn
from jobs.terminal.interrupts import stops_passed_on
from jobs.tracking.store import open_store, tracking_uri
from jobs.tracking.tracker import Tracker
from jobs.tracking.uploads import run_tags, upload_run
from jobs.training.loop import TrainingLoop, Watcher
from jobs.training.progress import TrainingProgress
from rllib_configs.algorithm import BikeshareConfig
from rllib_configs.algorithm.resources import Resources, plan_resources
from rllib_configs.algorithm.selection import Selection
from rllib_configs.policy.exported import ExportedPolicy, Home

REPORTED_BASELINES = ("static", "greedy", "lookahead")
NOISY_EPSILON = 0.05  # the paper also tests with this many random moves


def train(plan: RunPlan) -> None:
    """Carry out the plan, or what is left of it. The results are in the run's folder."""
    uri = tracking_uri()
    plan = recovered(plan)
    config, instance, folder = plan.config, plan.instance, plan.folder
    messages.print(f"Preparing {config.name} on {instance.name}. A first run also compiles the simulator.")
    with ray_session():
        resources, client = plan_resources(config, warn), open_store(uri)
        if not folder.begun:
            folder.create(config, instance)
        params = {**config.model_dump(), **vars(resources), "instance": instance.name}
        tags = run_tags(f"{config.name} on {instance.name}, seed {config.seed}", instance)
        with folder.locked(), Tracker(client, folder, params, tags) as tracker:
            if not folder.finished:
                with TrainingProgress() as progress, stops_passed_on():
                    learn(plan, resources, progress)
            upload_run(tracker, folder, instance)


def learn(plan: RunPlan, resources: Resources, watcher: Watcher) -> None:
    """Do what is left of a run whose folder exists and is locked. Its summary is written last."""
    journal = Journal(plan.folder.metrics_file)
    training = _train(plan, resources, journal, watcher)
    summary = {"name": plan.config.name, "instance": plan.instance.name, **training, **_test(plan)}
    journal.log(summary["steps"], _summary_metrics(summary), final=True)
    write_json(plan.folder.summary_file, summary)
    plan.checkpoints().prune(keep=1)


def _train(plan: RunPlan, resources: Resources, journal: Journal, watcher: Watcher) -> dict[str, Any]:
    config, instance, folder = plan.config.fitted_to(plan.instance), plan.instance, plan.folder
    lookahead_parameters = tuned_parameters(instance, config.prices, config.past_midnight)
    if not folder.parameters_file.exists():
        # Also when fine-tuning: the weights do not make up for another city's parameters.
        write_json(folder.parameters_file, {"dials": lookahead_parameters._asdict()})
    parameters = Parameters(**read_json(folder.parameters_file)["dials"])
    selection = Selection(config, instance, parameters, lookahead_parameters)
    with without_restart_notice():
        algorithm = BikeshareConfig.of(config, instance, parameters, resources).build_algo()
    try:
        loop = TrainingLoop(algorithm, selection, plan, journal)
        if not loop.restore():
            if journal.has_entries:
                warn("There is no whole checkpoint, so training starts from the beginning.")
            if plan.start:
                weights = plan.start.weights_for(config)
                algorithm.load_weights(weights)
                selection.consider(weights, 0)
        loop.run(watcher)
    finally:
        algorithm.stop()
    assert selection.best_weights is not None
    if not folder.policy.exists():
        ExportedPolicy(config.model, parameters, Home.of(instance), selection.best_weights).save(
            folder.policy
        )
    return {
        **asdict(algorithm.counters),
        "steps_by_node": dict(algorithm.steps_by_node),
        "validation": {
            "step": selection.best_step,
            "cost": selection.best_cost,
            "lookahead_cost": selection.lookahead_cost,
        },
    }


def _test(plan: RunPlan) -> dict[str, Any]:
    """The only use of the test days, on the policy as it was written to disk."""
    instance, name = plan.instance, plan.config.name
    exported = ExportedPolicy.load(plan.folder.policy)
    names = REPORTED_BASELINES if instance.moves is None else ("operator", *REPORTED_BASELINES)
    prices = plan.config.prices
    baselines = {key: baseline(key, instance, km_price=prices.km, bike_price=prices.bike) for key in names}
    agent = exported.agent(instance)
    shown = f"{name} (trained)" if name in baselines else name
    results = write_report(plan.folder.report_file, instance, {**baselines, shown: agent})
    return {
        "baselines": [result_json(key, results[key]) for key in baselines],
        "test": result_json(name, results[shown]),
        "test_noisy": result_json(name, evaluate(instance, exported.agent(instance, NOISY_EPSILON))),
    }


def _summary_metrics(summary: Mapping[str, Any]) -> dict[str, float]:
    metrics = tested_metrics(summary)
    for result in summary["baselines"]:
        metrics |= {
            f"test_baselines/{result['policy']}_{name}": result[name] for name in ("lost_demand", "km")
        }
    validation = summary["validation"]
    return {
        **metrics,
        "validation/best_cost": validation["cost"],
        "validation/lookahead_cost": validation["lookahead_cost"],
    }
