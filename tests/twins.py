"""Playing the same decisions in the simulator and in the oracle, in small cities that have every rule."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import Decisions, Depot, Policy, Role, Shift, Truck, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.instance.validation import LOG_COLUMNS
from bikeshare_env.simulator.trace import Trace
from tests import oracle
from tests.cities import make_city

FRIDAY = date(2024, 1, 5)


def day(count):
    return (FRIDAY + timedelta(count)).isoformat()


def make_operation(docks, stock, trucks=(), trips=(), *, days=(0,), depots=("yard",), **fields):
    """Stations s0, s1... and then the depots, on a line 1 km and 2 minutes apart, open all day.

    `days` are the test days, counted from a Friday. A trip is (day, origin, destination, depart, arrive), and
    the rows of a log's table also begin with such a day.
    """
    line = np.arange(len(docks) + len(depots), dtype=float)
    km = np.abs(line[:, None] - line)
    # A day exists only if it has a trip, and one outside the window is not played.
    every_trip = [*trips, *((count, 0, 0, 9000, 9001) for count in (-7, *days))]
    rows = [
        (
            day(count),
            "test" if count in days else "train",
            f"s{origin}",
            f"s{to}",
            float(depart),
            float(arrive),
        )
        for count, origin, to, depart, arrive in sorted(every_trip, key=lambda trip: (trip[0], trip[3]))
    ]
    for name in LOG_COLUMNS.keys() & fields.keys():
        table = [(day(count), *rest) for count, *rest in fields[name]]
        fields[name] = pd.DataFrame(table, columns=LOG_COLUMNS[name]) if table else None
    city = make_city(docks, stock, [(0, 0, 0, 1)], window=(0, 1440))
    return replace(
        city,
        trucks=tuple(trucks),
        depots=tuple(Depot(name, 0.0, 0.0) for name in depots),
        trips=pd.DataFrame(rows, columns=city.trips.columns),
        **{"km": km, "minutes": 2 * km, **fields},
    )


@cache
def all_day_town(test_days):
    """Unbroken days with a holiday, and three unlike trucks: by day, into the night, and without a depot."""
    fleet = [
        Truck(20, 10, depot_id="yard", shifts=(Shift(360, 600, "weekdays", 480, 510),)),
        Truck(12, 6, depot_id="yard", shifts=(Shift(540, 660, zone="south"), Shift(1380, 1500, "weekdays"))),
        Truck(8, 4, shifts=(Shift(600, 720, "all", 660, 675),), zone="south"),
    ]
    city = generate(
        "gt1",
        stations=10,
        trips_per_day=500,
        all_day=True,
        fleet=fleet,
        depots=[Depot("yard", 0.07, 0.07)],
        zones={"south": ["1", "2", "3", "4"]},
        holidays=["2024-04-15"],
    )
    days = [*city.days("train").names[-7:], *city.days("test").names[:test_days]]
    return replace(city, trips=city.trips[city.trips["day"].isin(days)].reset_index(drop=True))


class Driver(Policy):
    """Decides from what both twins can tell it. `minute` is on the episode's clock. By default it waits."""

    def bikes(self, truck, minute, here):
        return 0

    def station(self, truck, minute, here, others, may_stay):
        """`others` are the allowed stations but its own, and there is at least one."""
        return here if may_stay else others[0]

    def choose(self, truck, minute, here, allowed, may_stay):
        others = [station for station in allowed if station != here]
        return self.station(truck, minute, here, others, may_stay) if others else here

    def decide(self, state):
        answers = np.zeros(len(state), np.int64)
        for row, role in enumerate(state.role):
            moment = int(state.truck[row]), float(state.turn["minute"][row]), int(state.here[row])
            if role == Role.INVENTORY:
                answers[row] = self.bikes(*moment)
            elif role == Role.ROUTING:
                allowed, here = np.flatnonzero(state.allowed[row]).tolist(), moment[2]
                answers[row] = self.choose(
                    *moment, allowed, here in allowed or here >= len(state.city.capacity)
                )
        return Decisions(answers, answers)

    def load(self, world, truck):
        return self.bikes(truck, float(world.now), world.vans[truck].station)

    def drive(self, world, truck):
        moment = truck, float(world.now), world.vans[truck].station
        return self.choose(*moment, world.free_stations(truck), world.may_stay(truck))


def traced(city, policy):
    """The Result of the test days, and the trace as a list of dicts."""
    days, trace = city.days("test"), Trace()
    result = play_days(city, policy, days, trace)
    return result, trace.table(city, days.names).to_dict("records")


def assert_same_days(result, days):
    assert list(result.days) == list(days)
    for measure in oracle.MEASURES + oracle.STREET_MEASURES:
        expected = [measures[measure] for measures in days.values()]
        assert getattr(result, measure) == pytest.approx(expected, abs=1e-6), measure


def play_both(city, driver):
    """The Result and the trace's rows, once the oracle has come to the same ones by itself."""
    result, trace = traced(city, driver)
    worlds = [oracle.World(city, *episode) for episode in oracle.episodes(city, "test")]
    rows = [row for world in worlds for row in world.play(driver.load, driver.drive).rows]
    assert [tuple(row.values()) for row in trace] == rows
    assert_same_days(result, {key: one for w in worlds for key, one in zip(w.dates, w.days, strict=True)})
    return result, rows
