"""How well the simulator and the forecast agree with a status log (docs/reference/status-logs.md)."""

from typing import Any

from bikeshare_env.backtest.log import logged_days
from bikeshare_env.backtest.replay import check_replay
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import advised_test_days, demand_kind


def backtest(instance: Instance) -> dict[str, Any]:
    """Both checks on the test days, as `bikeshare backtest --json` prints them."""
    from bikeshare_env.backtest.forecast import check_forecast  # slow to import

    if instance.status is None:
        raise InputError(
            f"A backtest compares with a status log, and '{instance.name}' has none. Import it with --status."
        )
    days = instance.days("test")
    if not (log := list(logged_days(instance, days))):
        advice = advised_test_days(instance)
        raise InputError(
            f"The status log of '{instance.name}' knows none of its test days, {days.names[0]} to "
            f"{days.names[-1]}. Import it again with {advice or 'a log that reaches them.'}"
        )
    apart = None
    if days.calendar["continues"].any():
        apart = check_replay(instance, days.take(range(len(days)), apart=True), log)["replayed"]
    return {
        "instance": instance.name,
        "demand": demand_kind(instance, [days.names[logged.day] for logged in log]),
        "days": len(log),
        **check_replay(instance, days, log),
        "replayed_apart": apart,
        "forecast": check_forecast(instance, days, log),
    }


def can_backtest(instance: Instance) -> bool:
    return instance.has_days("test") and any(True for _ in logged_days(instance, instance.days("test")))
