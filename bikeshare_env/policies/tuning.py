"""Choosing `lookahead`'s parameters on the training days. Seeded, and cached on disk."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bikeshare_env.evaluation import play
from bikeshare_env.forecast.flows import Flows, fit_flows
from bikeshare_env.forecast.scenarios import Scenarios, affordable_days, day_work, draw_recorded, hold_back
from bikeshare_env.forecast.stop_value import FREE, Parameters, Prices
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator import Simulator
from bikeshare_env.support.cache import cached
from bikeshare_env.support.evolution import minimise

_LOG = logging.getLogger(__name__)
_REPORT_EVERY_SECONDS = 5.0
_GENERATIONS, _DAYS_A_GENERATION, _EPISODE_DAYS = 12, 64, 4
# The spread of the first generation, in logarithms. The discount varies as one minus itself.
_SPREAD = {
    "discount": 0.5,
    "return_weight": 0.35,
    "churn": 0.35,
    "handling_price": 0.6,
    "pull": 0.9,
    "trust": 0.3,
}
_CALENDAR_SPREAD = _SPREAD | {"trust": 0.6, "demand": 0.2, "rush": 0.6, "night": 0.9, "overhead": 0.9}
_CALENDAR_START = Parameters(
    discount=0.97,
    return_weight=1.0,
    churn=3.0,
    handling_price=0.015,
    pull=0.15,
    trust=0.5,
    demand=1.4,
    rush=0.3,
    night=0.04,
    overhead=1.0,
)


def tuned_lookahead(instance: Instance, prices: Prices = FREE, past_midnight: bool = True) -> Lookahead:
    flows = fit_flows(instance.city, instance.days("train"))
    return Lookahead(
        instance.city, flows, tuned_parameters(instance, prices, past_midnight), prices, past_midnight
    )


def tuned_parameters(instance: Instance, prices: Prices = FREE, past_midnight: bool = True) -> Parameters:
    if not instance.trucks:
        return Parameters()
    key = f"lookahead-4-{instance.fingerprint}-{float(prices.km)!r}-{float(prices.bike)!r}-{past_midnight}"
    return Parameters(*cached(key, lambda: list(_tune(instance, prices, past_midnight))))


def with_midnight_stocks(instance: Instance, days: Days, lookahead: Lookahead) -> Days:
    """Days that carry over, each opening with the stocks that `lookahead` leaves it.

    An episode cut from them then begins as a night really ends, and not from ideal stocks. In a large city
    only some days are played, and lend their stocks to the rest.
    """
    played = days.take(range(len(days))[-max(2, affordable_days(instance, 4 * _DAYS_A_GENERATION)) :])
    simulator = Simulator(instance, played)
    play(simulator, lookahead)
    return replace(days, opening=simulator.openings[(np.arange(len(days)) - len(days)) % len(played)])


def _tune(instance: Instance, prices: Prices, past_midnight: bool) -> Parameters:
    days, rng = instance.days("train"), np.random.default_rng(0)
    start, spread, generations = Parameters(), _SPREAD, _GENERATIONS
    if instance.has_calendar:
        (days, _), start, spread = hold_back(days), _CALENDAR_START, _CALENDAR_SPREAD
        # A very large city's days take so long that it gets fewer generations, or none.
        generations = int(
            2 * _GENERATIONS * min(1.0, _DAYS_A_GENERATION / _EPISODE_DAYS / day_work(instance))
        )
    if not generations:
        return start
    flows = fit_flows(instance.city, days)
    draw = _drawer(instance, days, flows, rng)
    next_report = time.monotonic() + _REPORT_EVERY_SECONDS

    def parameters_at(point: np.ndarray) -> Parameters:
        parameters = start._replace(**dict(zip(spread, np.exp(point).tolist(), strict=True)))
        return parameters._replace(discount=max(0.5, 1 - parameters.discount))

    def draw_cost(generation: int) -> Callable[[np.ndarray], float]:
        nonlocal next_report
        if time.monotonic() >= next_report:
            _LOG.info(f"lookahead: tuning on the training days, once. {generation / generations:.0%} done")
            next_report = time.monotonic() + _REPORT_EVERY_SECONDS
        simulator = Simulator(instance, draw())
        return lambda point: play(
            simulator, Lookahead(instance.city, flows, parameters_at(point), prices, past_midnight)
        ).cost(*prices)

    centre = np.log([getattr(start._replace(discount=1 - start.discount), name) for name in spread])
    return parameters_at(minimise(draw_cost, centre, np.array(list(spread.values())), generations, rng))


def _drawer(instance: Instance, days: Days, flows: Flows, rng: np.random.Generator) -> Callable[[], Days]:
    """With a calendar the days are recorded ones, since resampling parts mornings from their evenings."""
    count = affordable_days(instance, _DAYS_A_GENERATION)
    if not instance.has_calendar:
        scenarios = Scenarios(instance, days)
        return lambda: scenarios.draw(rng, count)
    if instance.carry_over:
        days = with_midnight_stocks(instance, days, Lookahead(instance.city, flows, _CALENDAR_START))
    return lambda: draw_recorded(instance, days, rng, count, _EPISODE_DAYS, favour_busy=True)
