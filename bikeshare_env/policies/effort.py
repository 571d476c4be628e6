"""Comparing with the operator at equal effort: the price on bikes at which a policy moves no more."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import play, play_days
from bikeshare_env.evaluation.progress import task
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.forecast.scenarios import affordable_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.logged import logged_positions
from bikeshare_env.policies.daily import Daily, steered_by
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.simple import Operator
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.cache import cached, digest

_MOST_DAYS = 128
_CHEAPEST, _DEAREST = 1e-3, 4.0  # a bike saves at most a rider or two
_HALVINGS = 8
_TUNINGS = 2
_FIRST_RISE = 0.05


def equal_effort_price(instance: Instance, priced: Callable[[float], Policy], least: float = 0.0) -> float:
    """The lowest price from `least` up at which a policy moves no more bikes on the training days."""
    days = _days(instance)
    allowed, simulator = play_days(instance, Operator(), days).bikes_moved.mean(), Simulator(instance, days)

    def is_within(policy: Policy) -> bool:
        return play(simulator, policy).bikes_moved.mean() <= allowed

    def is_usually_within(price: float) -> bool:
        return is_within(policy.usual if isinstance(policy := priced(price), Daily) else policy)

    price = least
    if not is_usually_within(least):
        low, price = max(least, _CHEAPEST), max(least, _DEAREST)
        for _ in range(_HALVINGS):
            middle = float(f"{np.sqrt(low * price):.3g}")
            low, price = (low, middle) if is_usually_within(middle) else (middle, price)
    # Each day's own tables take far longer than the day, so they only check what the mean's have found.
    rise = _FIRST_RISE
    while price < _DEAREST and isinstance(policy := priced(price), Daily) and not is_within(policy):
        price, rise = float(f"{max(price, _CHEAPEST) * (1 + rise):.3g}"), 1.5 * rise
    return price


def remembered_price(
    instance: Instance, policy: object, priced: Callable[[float], Policy], least: float = 0.0
) -> float:
    """`equal_effort_price`, cached on disk. The repr of `policy` must hold all that steers it."""
    key = digest(policy, instance.fingerprint, forecast_of(instance).key, _days(instance).names)
    with task("Finding the price of equal effort, once", _HALVINGS + 3):
        return cached(f"effort-2-{key}", lambda: equal_effort_price(instance, priced, least))


def lookahead_at_equal_effort(instance: Instance, km_price: float = 0.0) -> Policy:
    """The best parameters depend on the price, and the price on them, so each is chosen in turn."""
    forecast = forecast_of(instance)

    def priced(forecast: Forecast, price: float) -> Policy:
        prices = Prices(km_price, price)
        return steered_by(forecast, lambda flows: Lookahead(instance.city, flows, parameters, prices))

    def price_by(forecast: Forecast) -> float:
        return remembered_price(instance, (parameters, km_price, forecast.follows), partial(priced, forecast))

    _days(instance)  # refuse before the slow part
    parameters = tuned_parameters(instance, Prices(km_price))
    for _ in range(_TUNINGS):
        parameters = tuned_parameters(instance, Prices(km_price, price_by(forecast.mean)))
    return priced(forecast, price_by(forecast))


def _days(instance: Instance) -> Days:
    if instance.moves is None or not len(logged := logged_positions(instance, "train")):
        raise InputError(
            f"Equal effort goes by the crews' own moves, and '{instance.name}' has none on its training "
            "days. Import it with a --status log that covers some."
        )
    return instance.days("train").take(logged[-max(7, affordable_days(instance, _MOST_DAYS)) :])
