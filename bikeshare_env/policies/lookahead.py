"""`lookahead`: the best expected gain a minute, with no learning. The baseline to beat."""

import numpy as np

from bikeshare_env.evaluation import play
from bikeshare_env.forecast.expected_loss import locate
from bikeshare_env.forecast.flows import Flows, fit_flows, read_surprise
from bikeshare_env.forecast.scenarios import Scenarios, affordable_days
from bikeshare_env.forecast.stop_value import (
    Parameters,
    StopModel,
    best_bikes,
    expect_arrival,
    worth_a_minute,
)
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import City
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import NOBODY, Decisions, Role, State
from bikeshare_env.support.cache import cached
from bikeshare_env.support.compiled import kernel

_GENERATIONS, _POPULATION, _PARENTS = 12, 16, 5
_DAYS_A_GENERATION = 64
# The spread of the first generation, in logarithms. The discount varies as one minus itself.
_SPREAD = Parameters(discount=0.5, return_weight=0.35, churn=0.35, handling_price=0.6, pull=0.9, trust=0.3)


class Lookahead(Policy):
    def __init__(self, city: City, flows: Flows, parameters: Parameters, km_price: float = 0.0) -> None:
        self._model = StopModel.of(city, flows, parameters, km_price)

    @classmethod
    def tuned(cls, instance: Instance, km_price: float = 0.0) -> "Lookahead":
        flows = fit_flows(instance.city, instance.days("train"))
        return cls(instance.city, flows, tuned_parameters(instance, km_price), km_price)

    def decide(self, state: State) -> Decisions:
        return Decisions(*_decide(state.city, self._model, state.turn, state.stations, state.trucks))


def tuned_parameters(instance: Instance, km_price: float = 0.0) -> Parameters:
    """The parameters that cost least on days resampled from the training days. Seeded, and cached on disk."""
    if not instance.trucks:
        return Parameters()
    key = f"lookahead-1-{instance.fingerprint}-{float(km_price)!r}"
    return Parameters(*cached(key, lambda: list(_tune(instance, km_price))))


def _tune(instance: Instance, km_price: float) -> Parameters:
    """An evolution strategy: each generation meets the same fresh days, and its best are averaged."""
    days = instance.days("train")
    flows, scenarios = fit_flows(instance.city, days), Scenarios(instance, days)
    rng = np.random.default_rng(0)
    count = affordable_days(instance, _DAYS_A_GENERATION)
    centre = np.log(Parameters()._replace(discount=1 - Parameters().discount))
    for shrink in np.geomspace(1.0, 0.4, _GENERATIONS):
        simulator = Simulator(instance, scenarios.draw(rng, count))
        steps = shrink * np.array(_SPREAD) * rng.standard_normal((_POPULATION // 2, len(centre)))
        points = centre + np.vstack([steps, -steps])
        policies = (Lookahead(instance.city, flows, _parameters_at(point), km_price) for point in points)
        costs = np.array([play(simulator, policy).cost(km_price) for policy in policies])
        centre = points[costs <= np.sort(costs)[_PARENTS - 1]].mean(axis=0)
    return _parameters_at(centre)


def _parameters_at(point: np.ndarray) -> Parameters:
    parameters = Parameters(*np.exp(point).tolist())
    return parameters._replace(discount=max(0.5, 1 - parameters.discount))


@kernel
def _decide(
    city: City, model: StopModel, turns: np.ndarray, stations: np.ndarray, trucks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    bikes, chosen = np.zeros(len(turns), np.int64), np.zeros(len(turns), np.int64)
    surprise = np.empty(len(city.capacity))
    for day in range(len(turns)):
        turn = turns[day]
        if turn.role == Role.DONE:
            continue
        here, load = trucks[day, turn.truck].station, trucks[day, turn.truck].load
        capacity = city.truck_capacity[turn.truck]
        period, through = locate(len(model.flows.weights), city.start, turn.minute)
        read_surprise(model.flows, stations[day], period, through, surprise)
        if turn.role == Role.INVENTORY:
            stock = stations[day, here].stock
            arrival = expect_arrival(city, model, here, stock, surprise[here], turn.minute, 0.0)
            bikes[day] = best_bikes(city, model, arrival, load, capacity)
            continue
        chosen[day], best = here, 0.0
        for station in range(len(city.capacity)):
            stock, drive = stations[day, station].stock, city.minutes[here, station]
            if (
                station != here and stations[day, station].held_by != NOBODY
            ) or turn.minute + drive >= city.end:
                continue
            arrival = expect_arrival(city, model, station, stock, surprise[station], turn.minute, drive)
            moved = best_bikes(city, model, arrival, load, capacity)
            rate = worth_a_minute(city, model, here, arrival, moved, load, capacity)
            if rate > best:
                chosen[day], best = station, rate
    return bikes, chosen
