"""Choosing `lookahead`'s parameters on the training days. Seeded, and cached on disk."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.progress import task
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.scenarios import (
    Scenarios,
    affordable_days,
    day_work,
    draw_recorded,
    latest_days,
    learning_days,
)
from bikeshare_env.forecast.stop_value import UNTUNED, Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import KINDS, Days
from bikeshare_env.policies.daily import Maker, steered_by
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import FREE, Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace
from bikeshare_env.support.cache import cached, digest
from bikeshare_env.support.evolution import minimise

_LOG = logging.getLogger(__name__)
_GENERATIONS, _CALENDAR_GENERATIONS, _FEWEST_GENERATIONS = 14, 24, 5
_DAYS_A_GENERATION, _EPISODE_DAYS, _FEWEST_RACED_DAYS = 64, 4, 16
_INTACT_SHARE = 0.5
# The spread of the first generation, in logarithms. The discount varies as one minus itself.
_SPREAD = {
    "discount": 0.5,
    "return_weight": 0.35,
    "churn": 0.45,
    "handling_price": 0.6,
    "pull": 0.9,
    "trust": 0.4,
    "demand": 0.12,
    "overhead": 0.9,
}
_CALENDAR_SPREAD = _SPREAD | {"demand": 0.2, "rush": 0.6, "night": 0.9}
_STREET_SPREAD = {
    "swap_worth": 0.8,
    "repair_worth": 0.8,
    "depot_worth": 0.8,
    "refill_worth": 0.8,
    "kind_trust": 0.4,
}
_CALENDAR_START = UNTUNED._replace(
    churn=3.0, handling_price=0.02, pull=0.12, demand=1.25, rush=0.4, overhead=1.0
)


def tuned_lookahead(instance: Instance, prices: Prices = FREE, past_midnight: bool = True) -> Policy:
    return steered_by(forecast_of(instance), lookahead_maker(instance, prices, past_midnight))


def lookahead_maker(instance: Instance, prices: Prices = FREE, past_midnight: bool = True) -> Maker:
    """The parameters are tuned once, looking past midnight."""
    parameters = tuned_parameters(instance, prices)
    return lambda flows, city=instance.city: Lookahead(city, flows, parameters, prices, past_midnight)


def tuned_parameters(instance: Instance, prices: Prices = FREE) -> Parameters:
    if not instance.trucks:
        return Parameters()
    key = digest(instance.fingerprint, forecast_of(instance).key, tuple(map(float, prices)))
    return Parameters(*cached(f"lookahead-7-{key}", lambda: list(_tune(instance, prices))))


def drawn_parameters(instance: Instance, width: float, rng: np.random.Generator) -> Parameters:
    """Such as tuning might find, at a `width` of 1 as far apart as its first generation."""
    start, spread = _search_space(instance)
    point = rng.normal(_point(start, spread), width * np.array(list(spread.values())))
    return _parameters_at(point, start, spread)


def with_midnight_stocks(instance: Instance, days: Days, lookahead: Lookahead) -> Days:
    """Days that carry over, each opening with the stocks that `lookahead` leaves it.

    An episode cut from them then begins as a night really ends, and not from ideal stocks. In a large city
    only some days are played, and lend their stocks to the rest.
    """
    played = latest_days(instance, days, 4 * _DAYS_A_GENERATION, fewest=2)
    play_days(instance, lookahead, played, trace := Trace(with_changes=True))
    changes, lender = trace.changes(), (np.arange(len(days)) - len(days)) % len(played)
    # A day's changes begin with a row for each station.
    opening = changes[np.searchsorted(changes["day"], lender)[:, None] + np.arange(len(instance.stations))]
    kinds = opening[list(KINDS.names or ())].astype(KINDS) if instance.has_kinds else None
    return replace(days, opening=np.ascontiguousarray(opening["stock"]), opening_kinds=kinds)


def _tune(instance: Instance, prices: Prices) -> Parameters:
    (days, _), rng = learning_days(instance), np.random.default_rng(0)
    start, spread = _search_space(instance)
    generations = _CALENDAR_GENERATIONS if instance.has_calendar else _GENERATIONS
    # A large city's days take long, and say more: fewer do, in fewer generations.
    episodes = _DAYS_A_GENERATION / (_EPISODE_DAYS if instance.carry_over else 1)
    generations = int(np.clip(generations * episodes / day_work(instance), _FEWEST_GENERATIONS, generations))
    count, flows = affordable_days(instance, _DAYS_A_GENERATION), forecast_of(instance, days).usual
    if count == 1 and instance.carry_over:
        (days, flows), generations = _busier_kind(instance, days, flows), _FEWEST_GENERATIONS
    untuned = Lookahead(instance.city, flows, start, prices)
    draw = _drawer(instance, days, untuned, rng)
    name = "lookahead: tuning on the training days, once" + f" for {prices.bike:g} a bike" * bool(prices.bike)
    _LOG.info(f"{name}.")

    # The street rules make a day several times dearer, so there the candidates that fall behind drop out.
    heats = (
        [count // 4, count // 4, count // 2]
        if instance.has_streets and count >= _FEWEST_RACED_DAYS
        else [count]
    )

    def draw_heats(generation: int) -> Callable[[np.ndarray], Iterator[float]]:
        progress.done, openings = generation, [Simulator(instance, draw(size)) for size in heats]

        def cost(policy: Policy, opening: Simulator) -> float:
            policy.play_out(simulator := opening.copy())
            return float(simulator.cost(*prices).sum())

        def costs(point: np.ndarray) -> Iterator[float]:
            # Handed out one by one, so that a candidate's tables are freed with its last heat.
            policies = [untuned.retuned(_parameters_at(point, start, spread))] * len(openings)
            for opening in openings:
                yield cost(policies.pop(), opening)

        return costs

    with task(name, generations) as progress:
        spreads = np.array(list(spread.values()))
        best = minimise(draw_heats, _point(start, spread), spreads, generations, rng, len(heats))
    return _parameters_at(best, start, spread)


def _busier_kind(instance: Instance, days: Days, flows: Flows) -> tuple[Days, Flows]:
    """The weekdays or the weekends, as if they came in a row. They need tables of two days, not of a week."""
    kinds, shifts = days.calendar["weekend"], instance.city.shifts
    served = np.where(kinds, shifts["weekends"].any(), shifts["weekdays"].any())
    weekend = int(np.bincount(kinds, np.diff(days.offsets) * served).argmax())
    alike = days.take(np.flatnonzero(kinds == weekend))
    alike.calendar["continues"][1:], alike.calendar["weekend_next"] = True, weekend
    return alike, flows.from_bin(int(flows.first_bin[weekend, weekend]))


def _search_space(instance: Instance) -> tuple[Parameters, dict[str, float]]:
    start, spread = (_CALENDAR_START, _CALENDAR_SPREAD) if instance.has_calendar else (UNTUNED, _SPREAD)
    if instance.has_kinds:
        spread = spread | _STREET_SPREAD
    if instance.fine and instance.city.costs.fine_hour:
        spread = spread | {"fine_trust": 0.6}
    return start, spread


def _point(parameters: Parameters, names: Iterable[str]) -> np.ndarray:
    return np.log([getattr(parameters._replace(discount=1 - parameters.discount), name) for name in names])


def _parameters_at(point: np.ndarray, start: Parameters, names: Iterable[str]) -> Parameters:
    parameters = start._replace(**dict(zip(names, np.exp(point).tolist(), strict=True)))
    return parameters._replace(discount=max(0.5, 1 - parameters.discount))


def _drawer(
    instance: Instance, days: Days, untuned: Lookahead, rng: np.random.Generator
) -> Callable[[int], Days]:
    """Recorded days, since resampling parts a station from the others, and a morning from its evening.

    Half of a city's mornings are resampled even so, or a hundred lost riders might decide everything.
    """
    if not instance.has_calendar:
        scenarios = Scenarios(instance, days, intact=_INTACT_SHARE)
        return lambda count: scenarios.draw(rng, count)
    if instance.carry_over:
        days = with_midnight_stocks(instance, days, untuned)
    return lambda count: draw_recorded(instance, days, rng, count, _EPISODE_DAYS, favour_busy=True)
