"""The baselines by name."""

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.planned import DEFAULT_SECONDS, Planned
from bikeshare_env.policies.simple import Greedy, Static
from bikeshare_env.simulator.policy import Policy

PLAN_PERIODS = {"dr60": 60, "dr30": 30}
BASELINES = ("static", *PLAN_PERIODS, "greedy", "lookahead")


def baseline(
    name: str, instance: Instance, *, km_price: float = 0.0, mip_seconds: float = DEFAULT_SECONDS
) -> Policy:
    """A baseline, prepared on the instance's training days. Only `lookahead` heeds `km_price`."""
    if name not in BASELINES:
        raise InputError(f"Unknown baseline '{name}'. {suggest(name, BASELINES)}")
    if name in PLAN_PERIODS:
        return Planned.solved(instance, PLAN_PERIODS[name], mip_seconds)
    if name == "lookahead":
        return Lookahead.tuned(instance, km_price)
    return Greedy() if name == "greedy" else Static()
