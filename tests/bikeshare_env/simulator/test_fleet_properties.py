"""The simulator against the oracle, in random cities with every rule at once."""

import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bikeshare_env import Role, Shift, Truck, baseline, evaluate
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Activity
from bikeshare_env.simulator.trace import COLUMNS
from tests import oracle
from tests.support import Haphazard
from tests.twins import Driver, assert_same_days, day, make_operation, play_both, traced


class Wayward(Driver):
    """Any number of bikes and any allowed station, heedless of the clock, but the same when asked again."""

    def bikes(self, truck, minute, here):
        return hash((truck, minute)) % 1009 % 13 - 6

    def station(self, truck, minute, here, others, may_stay):
        choices = [here] * may_stay + others
        return choices[hash((truck, minute, *others)) % 1009 % len(choices)]


class Reserving(Haphazard):
    def decide(self, state):
        return super().decide(state)._replace(reserve=True)


def some_shifts(rng, busy, zones):
    """Short, and often back to back or across midnight."""
    edges = sorted({*(rng.choice(busy) for _ in range(rng.randint(0, 6)))})
    shifts = []
    for start, end in pairwise(edges):
        if end - start < 200 and rng.random() < 0.8:
            midnight = start // 1440 * 1440
            start, end = start - midnight, end - midnight
            pause = sorted(rng.sample(range(start, end + 1), 2)) if rng.random() < 0.5 else (None, None)
            days = rng.choice(["all", "all", "weekdays", "weekends"])
            shifts.append(Shift(start, end, days, *pause, rng.choice([None, None, *zones])))
    return tuple(shifts)


def operation(rng):
    """Small docks and round times, so that ties are common. Riders and shifts keep close to midnight."""
    docks = [rng.randint(1, 4) for _ in range(rng.randint(1, 5))]
    stock, stations = [rng.randint(0, size) for size in docks], range(len(docks))
    window = rng.choice([(0, 1440), (0, 1440), (0, 1440), (1400, 1440), (1390, 1480), (10, 40)])
    days = sorted(rng.sample(range(5), rng.randint(1, 4)))
    depots = ("yard", "shed")[: rng.randint(0, 2)]
    zones = {zone: tuple(f"s{k}" for k in rng.sample(stations, rng.randint(1, len(docks)))) for zone in "ab"}
    step = rng.choice([1, 5, 10])

    trucks, room, unused = [], sum(docks) - sum(stock), rng.sample(stations, len(docks))
    for _ in range(rng.randint(1, 4)):
        depot = rng.choice([None, *depots])
        if depot or unused:
            size = rng.randint(1, 4)
            load = rng.randint(0, min(size, room))
            room -= load
            shifts = some_shifts(rng, range(1390, 1500, step), zones)
            place = None if depot else f"s{unused.pop()}"
            trucks.append(Truck(size, load, place, depot, None, rng.choice([None, None, *zones]), shifts))

    def minute():
        return rng.randrange(1390, 1490, step) % (1440 if window[1] <= 1440 else 2880)

    def rows(most):
        return [(rng.choice(days), rng.choice(stations), minute()) for _ in range(rng.choice([0, most]))]

    places = len(docks) + len(depots)
    return make_operation(
        docks,
        stock,
        trucks,
        [
            (on, at, rng.choice(stations), time, time + rng.randint(1, 20))
            for on, at, time in rows(60) + rows(30)
        ],
        days=days,
        depots=depots,
        start_minute=window[0],
        end_minute=window[1],
        carry_over=window == (0, 1440) and rng.random() < 0.8,
        handling_minutes=rng.choice([0.0, 0.1, 0.5, 1.0, 2.5]),
        km=np.array([[rng.randint(0, 2) for _ in range(places)] for _ in range(places)], float),
        minutes=np.array([[rng.randint(0, 16) / 2 for _ in range(places)] for _ in range(places)]),
        zones=zones,
        holidays=tuple(day(count) for count in range(6) if rng.random() < 0.2),
        outages=[(on, f"s{at}", time, time + rng.randint(1, 30)) for on, at, time in rows(6)],
        moves=[(on, time, f"s{at}", rng.randint(-3, 3)) for on, at, time in rows(12)],
        stocks=[(on, f"s{at}", rng.randint(0, docks[at])) for on, at in sorted({row[:2] for row in rows(8)})],
    )


operations = st.integers(0, 2**32).map(lambda seed: operation(random.Random(seed)))


@settings(max_examples=100)
@given(operations)
def test_the_oracle_comes_to_the_same_trace_and_replays_it(city):
    result, rows = play_both(city, Wayward())
    trace = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))


@settings(max_examples=40)
@given(operations)
def test_a_reserved_station_leaves_no_mark_that_the_rules_cannot_explain(city):
    """A trace does not show what `sprl` reserves on arrival."""
    result, trace = traced(city, Reserving())
    assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))


@settings(max_examples=40)
@given(operations)
def test_the_oracle_makes_the_operators_moves_alike(city):
    assume(city.moves is not None)
    result = evaluate(city, baseline("operator", city))
    assert_same_days(result, oracle.replay_split(city, "test", [], operator=True))


@settings(max_examples=30)
@given(operations)
def test_bikes_are_conserved_and_trucks_keep_to_their_rules(city):
    city = replace(city, stocks=None)  # a log's stocks are not bound to fit the docks with the trucks' loads
    simulator, policy = Simulator(city, city.days("test")), Wayward()
    state, sizes = simulator.state, [truck.capacity for truck in city.trucks]
    bikes = city.stations["initial_bikes"].sum() + sum(truck.load for truck in city.trucks)
    while True:
        loads = state.trucks["load"]
        assert (
            state.stock.sum(axis=1) + loads.sum(axis=1) + state.stations["riding"].sum(axis=1) == bikes
        ).all()
        assert ((state.stock >= 0) & (state.stock <= city.capacity)).all()
        assert ((loads >= 0) & (loads <= sizes)).all()
        assert (state.shift_left[state.role != Role.DONE] > 0).all()
        for trucks in state.trucks:
            at_work = trucks["station"][np.isin(trucks["activity"], (Activity.DRIVING, Activity.HANDLING))]
            assert len(set(at_work)) == len(at_work)
        if simulator.done:
            break
        simulator.step(policy.decide(state))
