"""Improving a policy at each routing decision, by playing its best few choices through drawn futures."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.futures import Futures
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.stop_value import StopModel
from bikeshare_env.instance import Instance
from bikeshare_env.policies.daily import Daily
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from bikeshare_env.simulator.timetable import roster

_MOST_FUTURES = 4_096
_CHOICES = 4
HORIZON_MINUTES = 60.0
_EVIDENCE = 1.0  # standard errors by which a choice must beat the policy's own
_FIRST_SHARE = 0.3  # of the futures, after which the choices that are behind drop out
_MOST_TRUCKS = 6  # the nearest; the others stand still in a roll-out


class Search(Policy):
    """Every choice meets the same `count` futures, with `policy` itself driving on to the horizon.

    What is lost after that is taken from the expected loss of `model`. It sees no real future.
    """

    def __init__(self, policy: Policy, futures: Futures, model: StopModel, count: int, seed: int = 0) -> None:
        self.policy, self.bike_price = policy, policy.bike_price
        self._futures, self._model, self._count, self._seed = futures, model, count, seed

    def decide(self, state: State) -> Decisions:
        decisions = self.policy.decide(state)
        station, rows = decisions.station.copy(), np.flatnonzero(state.role == Role.ROUTING).tolist()
        today = [self._today(state.turn["date"][row]) for row in rows]
        # Kernels run side by side: an episode on each thread, or a choice if there is only one.
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            outer, inner = (pool.map, map) if len(rows) > 1 else (map, pool.map)
            chosen = outer(
                lambda row, own: self._best(own, state.take([row]), station[row], inner), rows, today
            )
            station[rows] = list(chosen)
        return decisions._replace(station=station)

    def _today(self, date: int) -> Policy:
        return self.policy.on(int(date)) if isinstance(self.policy, Daily) else self.policy

    def _best(
        self, policy: Policy, state: State, own: int, spread: Callable[..., Iterator[np.ndarray]]
    ) -> int:
        choices, turn = favourites(policy, state, own), state.turn[0]
        # The same moment draws the same futures, whichever days are played beside it.
        rng = np.random.default_rng([self._seed, turn["date"], turn["truck"], int(1000 * turn["minute"])])
        duties, costs = prepare(state), np.zeros((len(choices), 0))
        first = min(max(round(_FIRST_SHARE * self._count), 2), self._count)
        for count in (first, self._count - first):
            if len(choices) == 1 or not count:
                break
            futures = self._futures.draw(rng, state, count, HORIZON_MINUTES)
            start = Simulator.resumed(state, duties, futures, turn["minute"] + HORIZON_MINUTES)
            played = spread(partial(self._roll_out, policy, start), choices)
            costs = np.hstack([costs, list(played)])
            ahead = costs.mean(axis=1) < costs[0].mean()
            ahead[0] = True
            choices, costs = choices[ahead], costs[ahead]
        if len(choices) == 1 or costs.shape[1] < 2:
            return own
        saved = costs[0] - costs
        sure = saved.mean(axis=1) - _EVIDENCE * saved.std(axis=1, ddof=1) / np.sqrt(costs.shape[1])
        return int(choices[sure.argmax()])

    def _roll_out(self, policy: Policy, start: Simulator, station: int) -> np.ndarray:
        """[futures] the cost up to the horizon, and the expected loss from there."""
        simulator, model = start.copy(), self._model
        rows = len(simulator.state)
        simulator.step(Decisions(np.zeros(rows, np.int64), np.full(rows, station)))
        policy.play_out(simulator)
        return simulator.cost(*model.prices) + outlook(model, simulator.state).sum(axis=1)


def searching(policy: Policy, instance: Instance, count: int, km_price: float = 0.0, seed: int = 0) -> Search:
    """With futures from the instance's training days, and its tuned expected loss."""
    return searcher(instance, count, km_price, seed)(policy)


def searcher(instance: Instance, count: int, km_price: float, seed: int = 0) -> Callable[[Policy], Search]:
    """`searching` for one day's policy after another. They share the futures and the expected loss."""
    if not 2 <= count <= _MOST_FUTURES:
        raise InputError(f"Search takes 2 to {_MOST_FUTURES:,} futures, not {count}.")
    futures, model = (
        Futures(instance.city, instance.days("train")),
        cache(partial(_model, instance, km_price)),
    )
    return lambda policy: Search(policy, futures, model(policy.bike_price), count, seed)


def model_for(policy: Policy, instance: Instance, km_price: float) -> StopModel:
    """The expected loss that stands for all that lies beyond a roll-out."""
    return _model(instance, km_price, policy.bike_price)


def _model(instance: Instance, km_price: float, bike_price: float | None) -> StopModel:
    prices, flows = Prices(km_price, bike_price or 0.0), forecast_of(instance).usual
    return Lookahead(instance.city, flows, tuned_parameters(instance, Prices(km_price)), prices).model


def favourites(policy: Policy, state: State, own: int) -> np.ndarray:
    """The policy's choice, then what it would choose if that station were barred, and so on."""
    choices, zones = [own], state.city.zones.copy()
    barred = replace(state, city=state.city._replace(zones=zones))
    while len(choices) < _CHOICES and choices[-1] < zones.shape[1]:
        zones[:, choices[-1]] = False
        other = int(policy.decide(barred).station[0])
        if other in choices or (other == state.here[0] < zones.shape[1] and not state.allowed[0, other]):
            break
        choices.append(other)
    return np.array(choices)


def prepare(state: State) -> np.ndarray:
    """Stop the trucks that are far away, and point each at its next shift among the duties returned."""
    city, turn, trucks = state.city, state.turn[0], state.trucks[0]
    near = city.nearest[state.here[0], 0]
    km = np.where(
        trucks["next_event"] < turn["minute"] + HORIZON_MINUTES, city.km[trucks["station"], near], np.inf
    )
    km[turn["truck"]] = -1.0
    trucks["next_event"][np.argsort(km, kind="stable")[_MOST_TRUCKS:]] = np.inf
    weekends = np.array([turn["weekend"], turn["weekend_next"]])
    duties = roster(city, weekends, np.inf if city.carry_over else city.end)
    for name in ("start", "end", "break_start"):
        duties[name] += turn["midnight"]
    trucks["duty"] = (duties["start"] < trucks["next_shift"][:, None]).sum(axis=1)
    return duties
