"""The baselines by name."""

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance
from bikeshare_env.policies.planned import DEFAULT_SECONDS, Planned
from bikeshare_env.policies.simple import Greedy, Operator, Static
from bikeshare_env.policies.tuning import tuned_lookahead
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy

PLAN_PERIODS = {"dr60": 60, "dr30": 30}
BASELINES = ("static", *PLAN_PERIODS, "greedy", "lookahead", "operator")


def baseline(
    name: str,
    instance: Instance,
    *,
    km_price: float = 0.0,
    bike_price: float = 0.0,
    mip_seconds: float = DEFAULT_SECONDS,
) -> Policy:
    """A baseline, prepared on the instance's training days. Only `lookahead` heeds the prices."""
    require_playable(name, instance)
    if name in PLAN_PERIODS:
        return Planned.solved(instance, PLAN_PERIODS[name], mip_seconds)
    if name == "lookahead":
        return tuned_lookahead(instance, Prices(km_price, bike_price))
    return {"static": Static(), "greedy": Greedy(), "operator": Operator()}[name]


def require_playable(name: str, instance: Instance) -> None:
    """Refuse a baseline that does not exist, or cannot play this instance."""
    if name not in BASELINES:
        raise InputError(f"Unknown baseline '{name}'. {suggest(name, BASELINES)}")
    if name == "operator" and instance.moves is None:
        raise InputError(
            f"operator replays the crews' own moves, and '{instance.name}' has none. Import it with --status."
        )
    if name in PLAN_PERIODS and (instance.has_fleet_rules or instance.carry_over or instance.has_streets):
        raise InputError(
            f"{name} cannot play '{instance.name}': its MIP plans one window for trucks that are always at "
            "work, and knows no shifts, depots, zones, nights, kinds of bike, walkers, traffic or "
            "fines. Use lookahead."
        )
