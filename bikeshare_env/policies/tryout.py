"""Trying a policy that was made elsewhere against `lookahead`, on a city's own training days."""

import logging
from collections.abc import Callable
from functools import partial

from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.intervals import Interval, difference_interval
from bikeshare_env.evaluation.progress import task
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.scenarios import hold_back, latest_days
from bikeshare_env.instance import Instance
from bikeshare_env.policies.tuning import tuned_lookahead
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.cache import cached, digest

_LOG = logging.getLogger(__name__)
_FEWEST_DAYS, _MOST_DAYS = 5, 256


def try_out(name: str, identity: str, make: Callable[[], Policy], instance: Instance, prices: Prices) -> None:
    """Say which is better at the first use, and at every use if that is clearly `lookahead`.

    The days are those that `lookahead` was not tuned on. `identity` tells the policy apart in the cache.
    """
    if not instance.trucks:
        return
    tried = []

    def compare() -> list[float]:
        days = latest_days(instance, hold_back(instance.days("train"))[1], _MOST_DAYS, _FEWEST_DAYS)
        with task(f"{name}: trying it against lookahead, once", 2):
            own, rival = (
                play_days(instance, made(), days).daily_cost(*prices)
                for made in (make, partial(tuned_lookahead, instance, prices))
            )
        tried.append(name)
        return [len(days), float(own.mean()), float(rival.mean()), *difference_interval(own, rival)]

    key = digest(identity, instance.fingerprint, forecast_of(instance).key, tuple(map(float, prices)))
    days, own, rival, *rest = cached(f"tryout-3-{key}", compare)
    difference, better = Interval(*rest), None
    if days >= _FEWEST_DAYS and not difference.low <= 0 <= difference.high:
        better = name if difference.mean < 0 else "lookahead"
    if tried or better == "lookahead":
        verdict = f"{better} is the better one here" if better else "these days cannot tell them apart"
        _LOG.info(
            f"On {days} training days, {name} cost {own:.1f} a day and lookahead {rival:.1f}: {verdict}."
        )
