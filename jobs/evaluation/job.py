"""The evaluate job: several policies on the same days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.progress import playing
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.logged import demand_kind, logged_names, logged_part
from bikeshare_env.policies.baselines import baseline, require_playable
from bikeshare_env.policies.planned import Planned
from bikeshare_env.policies.search import Search
from bikeshare_env.simulator.trace import Trace
from bikeshare_env.support.files import new_file, require_writable
from jobs.cluster.offline import ray_address
from jobs.evaluation.results import result_json
from jobs.policies import load_policies


@dataclass(frozen=True)
class EvaluationPlan:
    """`instance_name` and `policies` are as typed. `moved` says where a policy's folder was shipped to."""

    instance: Instance
    instance_name: str
    policies: Sequence[str]
    split: str
    options: Mapping[str, Any]
    trace: Path | None
    as_json: bool
    moved: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ = self.days
        if self.trace is not None:
            if len(self.policies) > 1:
                raise InputError(f"--trace records one policy, and {len(self.policies)} were given.")
            require_writable(self.trace)

    @cached_property
    def days(self) -> Days:
        """Beside `operator`, every policy plays the logged days alone."""
        if "operator" not in self.policies:
            return self.instance.days(self.split)
        require_playable("operator", self.instance)
        return logged_part(self.instance, self.split)


def evaluate_all(plan: EvaluationPlan) -> dict[str, Any]:
    """What `evaluate --json` prints."""
    instance, days = plan.instance, plan.days
    sources = {name: plan.moved.get(name, name) for name in plan.policies}
    trace, played = Trace() if plan.trace else None, {}
    for name, policy in load_policies(sources, instance, **plan.options).items():
        if isinstance(policy, Search) and ray_address() and not trace:
            from jobs.evaluation.spread import play_on_cluster  # Ray takes seconds to import

            result = play_on_cluster(instance, policy, days)
        else:
            with playing(name, days):
                result = play_days(instance, policy, days, trace)
        played[name] = result_json(name, result)
        if isinstance(policy, Search):
            played[name]["search"] = plan.options["search"]
        if isinstance(policy, Planned):
            played[name]["mip_gap"] = policy.gap
        if policy.bike_price:
            played[name]["bike_price"] = policy.bike_price
    if plan.trace and trace:
        with new_file(plan.trace) as draft:
            trace.table(instance, days.names).to_csv(draft, index=False)
    results = [played[name] for name in plan.policies]
    evaluation: dict[str, Any] = {"instance": plan.instance_name, "split": plan.split, "results": results}
    if (demand := demand_kind(instance, days.names)) != "recorded":
        evaluation["demand"] = demand
    if warnings := _operator_warnings(plan, results):
        evaluation["warnings"] = warnings
    return evaluation


def _operator_warnings(plan: EvaluationPlan, results: list[dict[str, Any]]) -> list[str]:
    """What a reader should know of a comparison with the operator."""
    instance, days, warnings = plan.instance, plan.days, []
    if len(days) < (total := len(instance.days(plan.split))):
        warnings.append(
            f"The status log covers {len(days)} of the {total} {plan.split} days. operator can play no "
            "others, so every policy plays those alone."
        )
    if plan.options.get("equal_effort") and set(days.names) <= set(logged_names(instance)):
        allowed = play_days(instance, baseline("operator", instance), days).bikes_moved.mean()
        warnings += [
            f"On these days {result['policy']} moves {result['bikes_moved']:.0f} bikes a day, "
            f"and the operator only {allowed:.0f}."
            for result in results
            if result["bikes_moved"] > allowed
        ]
    return warnings
