"""The end of a training: the only use of the test days, on the policy as it was written to disk."""

from pathlib import Path
from typing import Any

from bikeshare_env.evaluation import Result, evaluate, play_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import logged_part, logged_positions
from bikeshare_env.policies.baselines import baseline
from bikeshare_env.policies.simple import Operator
from bikeshare_env.simulator.policy import Policy
from jobs.evaluation.results import result_json
from jobs.report.page import write_report
from jobs.runs.plan import RunPlan
from rllib_configs.config.config import Config
from rllib_configs.policy.exported import ExportedPolicy

REPORTED_BASELINES = ("static", "greedy", "lookahead")
NOISY_EPSILON = 0.05  # the paper also tests with this many random moves
_MOST_REPORTED_TRIPS = 500_000  # a report keeps every event of every policy


def tested(plan: RunPlan) -> dict[str, Any]:
    """The summary's results in the first city, and for a mix, in each of its `cities`. Writes the report.

    Where a status log covers only some test days, `logged_days` sets the operator beside the others on those.
    """
    exported, name, cities = ExportedPolicy.load(plan.folder.policy, trust_code=True), plan.config.name, {}
    for label, instance in plan.mix.tested.items():
        logged = len(logged_positions(instance, "test")) if instance.moves is not None else 0
        whole = logged == len(instance.days("test"))
        baselines, agent = _baselines(plan.config, instance, operator=whole), exported.agent(instance)
        shown = f"{name} (trained)" if name in baselines else name
        policies: dict[str, Policy] = {**baselines, shown: agent}
        results: dict[str, Result] = {}
        if instance is plan.instance:
            results = _reported(plan.folder.report_file, instance, policies)
        results = results or {key: evaluate(instance, policy) for key, policy in policies.items()}
        cities[label] = {
            "baselines": [result_json(key, results[key]) for key in baselines],
            "test": result_json(name, results[shown]),
        }
        if logged and not whole:
            days, beside = logged_part(instance, "test"), {"operator": Operator(), **policies}
            cities[label]["logged_days"] = [
                result_json(key, play_days(instance, policy, days)) for key, policy in beside.items()
            ]
        if instance is plan.instance:
            noisy = result_json(name, evaluate(instance, exported.agent(instance, NOISY_EPSILON)))
    return {
        **cities[plan.mix.labels[0]],
        "test_noisy": noisy,
        **({} if plan.mix.is_single else {"cities": cities}),
    }


def _reported(file: Path, instance: Instance, policies: dict[str, Policy]) -> dict[str, Result]:
    """The report's results, or none if it could not hold all the test days."""
    days = instance.days("test")
    fitting = max(1, int((days.offsets[1:] <= _MOST_REPORTED_TRIPS).sum()))
    results = write_report(file, instance, policies, most_days=fitting)
    return results if fitting == len(days) else {}


def _baselines(config: Config, instance: Instance, operator: bool) -> dict[str, Policy]:
    names = ("operator", *REPORTED_BASELINES) if operator else REPORTED_BASELINES
    return {
        name: baseline(name, instance, km_price=config.km_price, bike_price=config.bike_price)
        for name in names
    }
