"""Dispatch under shifts, breaks, depots and zones, at any hour of any day."""

import json
from collections import Counter
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

from bikeshare_env import Decisions, InputError, Policy, Role, baseline
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.importing.readers.table import Record
from bikeshare_env.importing.readers.trucks import TruckReport, truck_reports
from bikeshare_env.instance.fleet import Depot, Shift, Truck
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import Deed
from bikeshare_env.simulator.trace import Trace
from jobs.dispatch.area import Area
from jobs.dispatch.moment import Moment, read_moment
from jobs.dispatch.moves import Dispatcher
from jobs.dispatch.snapshot import read_snapshot
from tests.cities import make_city
from tests.jobs.snapshots import feed, snapshot_of, told
from tests.processes import read
from tests.support import LEARNED, random_policy

FLEET = (
    Truck(20, 10, depot_id="yard", name="early", shifts=(Shift(360, 840, "weekdays", 600, 630),)),
    Truck(12, 6, depot_id="yard", name="late", shifts=(Shift(780, 1320, zone="west"),)),
    Truck(8, 4, station_id="s3", name="night", shifts=(Shift(1380, 1560, "weekdays"),)),
)
MONDAY, HOLIDAY, SATURDAY, SUNDAY = "2024-01-08", "2024-01-15", "2024-01-13", "2024-01-14"


@pytest.fixture(scope="module")
def city():
    """The yard and then s0 to s3 are on a line, 2 minutes apart."""
    trips = [(3, 0, minute, minute + 9) for minute in range(5, 1400, 35)]
    place = np.array([0, 1, 2, 3, -1.0])
    km = np.abs(place[:, None] - place)
    return replace(
        make_city([30] * 4, [15] * 4, trips, window=(0, 1440), days=(7, 4)),
        trucks=FLEET,
        depots=(Depot("yard", 0, 0),),
        zones={"west": ("s0", "s1")},
        holidays=(HOLIDAY,),
        carry_over=True,
        km=km,
        minutes=2 * km,
    )


@pytest.fixture(scope="module")
def ask(city):
    area = Area.of(city)
    dispatcher = Dispatcher(area, baseline("greedy", city))

    def ask(day, time, *rows, stock=(15, 15, 0, 30)):
        columns = ("truck", "station_id", "load", "state", "minutes_left", "break_taken")
        records = [Record("row", dict(zip(columns, row.split(","), strict=False))) for row in rows]
        trucks = truck_reports(records, "trucks", area.station_ids, area.depot_ids)
        snapshot = read_snapshot(area, station_status(feed(city, stock), "feed"), trucks, f"{day}T{time}")
        return told(dispatcher, snapshot), snapshot.fleet.warnings

    return ask


@pytest.mark.parametrize(
    ("day", "time", "row", "move", "words"),
    [
        (MONDAY, "06:00", "early,,20,depot", (0, "s2", 6, "drive"), "Drive 6 minutes to s2"),
        (MONDAY, "06:00", "EARLY,yard,0,arrived", (0, "s3", 8, "drive"), "to s3"),
        (
            MONDAY,
            "09:50",
            "early,s2,20,arrived",
            (-15, "s2", 0, "break"),
            "30-minute break at s2, until 10:35",
        ),
        (MONDAY, "10:30", "early,s2,0,ready", (0, "s3", 2, "drive"), "to s3"),
        (MONDAY, "10:40", "early,s2,0,ready,,no", (0, "s2", 0, "break"), "until 11:10"),
        (MONDAY, "10:10", "early,s2,0,ready,,yes", (0, "s3", 2, "drive"), "to s3"),
        (MONDAY, "13:30", "early,s2,0,ready", (0, "s3", 2, "drive"), "back to the yard by 14:00"),
        (MONDAY, "13:48", "early,s3,0,arrived", (4, "s1", 4, "drive"), "Pick up 4 bikes"),
        (MONDAY, "13:58", "early,s0,0,ready", (0, "yard", 2, "home"), "back to the yard by 14:00"),
        (MONDAY, "13:57", "early,s3,0,arrived", (0, "yard", 8, "home"), "5 minutes late"),
        (MONDAY, "13:58", "early,yard,0,ready", (0, "yard", 0, "off"), "begins at 06:00 tomorrow"),
        (MONDAY, "15:00", "early,s3,0,arrived", (0, "yard", 8, "home"), "off duty"),
        (MONDAY, "15:00", "late,s3,0,arrived", (0, "s1", 4, "drive"), "to s1"),  # out of its zone
        (SUNDAY, "12:00", "early,yard,0,ready", (0, "yard", 0, "off"), "06:00 on Tuesday"),
        (HOLIDAY, "07:30", "early,yard,0,ready", (0, "yard", 0, "off"), "06:00 tomorrow"),
        (MONDAY, "23:58", "night,s3,0,arrived", (8, "s2", 2, "drive"), "Pick up 8 bikes"),
        (SATURDAY, "01:55", "night,s3,0,arrived", (5, "s3", 0, "off"), "23:00 on Tuesday"),  # Friday's shift
        (MONDAY, "01:00", "night,s3,0,arrived", (0, "s3", 0, "off"), "off duty"),  # Sunday has none
    ],
)
def test_a_truck_keeps_to_its_shift_break_and_zone(ask, day, time, row, move, words):
    (got,), _ = ask(day, time, row)
    assert (got.bikes, got.next_station_id, got.drive_minutes, got.action) == move
    assert words in got.reason


@pytest.mark.parametrize(
    ("other", "station"),
    [
        ("late,s1,0,break,9", "s1"),
        ("late,s1,,off", "s1"),
        ("late,s1,0,driving,9", "s2"),
        ("night,s1,0,working,9", "s2"),
    ],
)
def test_only_a_truck_at_work_holds_its_station(ask, other, station):
    (move,), _ = ask(MONDAY, "13:10", other, "early,s0,20,ready", stock=(15, 0, 5, 30))
    assert (move.truck, move.next_station_id) == ("early", station)


def test_trucks_are_matched_by_name_and_surprises_are_pointed_out(ask):
    moves, warnings = ask(MONDAY, "13:10", "night,s3,0,ready", "late,s0,12,ready")
    assert [move.truck for move in moves] == ["night", "late"]
    assert warnings == [
        "early is not in the table, and is taken to be off duty.",
        "night is 'ready' at 13:10, outside its shifts.",
    ]
    for rows, message in (
        (["erly,s0,0,ready"], "Did you mean 'early'"),
        (["late,s0,13,ready"], "capacity of 12"),
        (["late,s0,1,ready", "Late,s1,1,ready"], "appears twice"),
        (["night,,0,depot"], "has no depot"),
    ):
        with pytest.raises(InputError, match=message):
            ask(MONDAY, "13:10", *rows)


@pytest.mark.parametrize(
    ("updated", "at", "day"),
    [("14:30", "21:00", 8), ("02:00", "07:30", 7), ("07:58", "00:02", 8), ("08:01", "23:59", 7)],
)
def test_a_time_alone_is_on_the_feeds_local_day(city, updated, at, day):
    area = replace(Area.of(city), timezone="America/Los_Angeles")
    moment, _ = read_moment(area, datetime.fromisoformat(f"{MONDAY}T{updated}Z"), at)
    assert moment.day == date(2024, 1, day)


def reports_of(city, state):
    reports = []
    for index, (truck, record) in enumerate(zip(city.trucks, state.trucks[0], strict=True)):
        name = ("driving", "working", "break", "off")[record["activity"]]
        left = record["next_event"] - state.turn["minute"][0]
        if index == state.truck[0]:
            name, left = "arrived" if state.role[0] == Role.INVENTORY else "ready", 0.0
        taken = record["break_start"] == np.inf
        reports.append(TruckReport(truck.name, record["station"], "", record["load"], name, left, "", taken))
    return reports


class Hashed(Policy):
    """Any possible move, chosen by the stocks and the truck alone, so that it can be asked twice."""

    def decide(self, state):
        rng = np.random.default_rng([*state.stock[0], state.here[0], state.load[0]])
        choices = [*np.flatnonzero(state.allowed[0]), *state.here[state.here >= state.stock.size]]
        return Decisions(state.bikes_to_fill(rng.random()), np.array([rng.choice(choices or [0])]))


@settings(max_examples=12)
@given(st.integers(0, 5), st.integers(300, 1400), st.integers(60, 400), st.floats(0.05, 0.9), st.booleans())
def test_dispatch_gives_the_simulators_own_moves(city, day, start, length, pause, has_depot):
    """Stops, drives, waits, breaks and drives home, of a truck with any shift beside one with a zone."""
    pause = start + int(pause * (length - 20))
    shift = Shift(start, start + length, "all", pause, pause + 20)
    place = {"depot_id": "yard"} if has_depot else {"station_id": "s2"}
    city = replace(city, trucks=(Truck(9, 4, name="any", shifts=(shift,), **place), FLEET[1]))
    area, days, trace = Area.of(city), city.days("train").take([day, day + 1]), Trace()
    dispatcher, simulator, foretold = Dispatcher(area, Hashed()), Simulator(city, days), {}
    simulator.reset(trace)
    state = simulator.state
    while not simulator.done:
        if state.truck[0] == 0:
            today = int(state.turn["midnight"][0] // 1440)
            moment = Moment(date.fromisoformat(days.names[today]), state.minute[0])
            snapshot = snapshot_of(area, moment, state.stock[0], reports_of(city, state))
            (move,) = dispatcher.moves(snapshot)
            if state.role[0] == Role.ROUTING:
                foretold[state.turn["minute"][0], Deed.DRIVE] = move
            else:
                foretold[state.turn["minute"][0], Deed.LOAD] = move
        simulator.step(Hashed().decide(state))

    rows = trace.rows()[trace.rows()["truck"] == 0]
    minutes, checked = rows["minute"] + 1440 * rows["day"], 0
    for index, row in enumerate(rows[:-1]):
        if (move := foretold.get((minutes[index], row["deed"]))) is None:
            continue
        checked += 1
        if row["deed"] == Deed.DRIVE:
            assert (move.work.bikes, move.place) == (0, row["station"])
            continue
        assert move.work.bikes == row["bikes"]
        # The choice of the next station is provisional. A break is not, unless riders cut the stop short.
        after = rows[index + 1]
        if minutes[index + 1] == move.leaves + 1440 * row["day"] and after["deed"] != Deed.LOAD:
            assert (move.action == "break") == (after["deed"] == Deed.BREAK)
    assert checked >= 5


def test_breaks_and_drives_home_come_when_the_simulators_do(city, ask):
    days, trace, seen = city.days("test"), Trace(), Counter()
    play_days(city, baseline("greedy", city), days, trace)
    place = {}
    for row in trace.table(city, days.names).itertuples():
        action = "break" if row.decision == "break" else "home" if row.station_id == "yard" else None
        if action:
            time = f"{row.minute // 60:02.0f}:{row.minute % 60:02.0f}"
            (move,), _ = ask(row.day, time, f"{FLEET[row.truck].name},{place[row.truck]},0,ready")
            assert (move.action, move.next_station_id) == (action, row.station_id)
            seen[action] += 1
        place[row.truck] = row.station_id
    assert seen == {"break": 4, "home": 8}


@pytest.mark.parametrize("name", ["lookahead", *LEARNED])
def test_every_policy_keeps_to_the_rules_at_any_hour(city, name):
    area, rng, actions = Area.of(city), np.random.default_rng(0), set()
    is_learned = name in LEARNED
    policy = (
        random_policy(name, city).agent(city)
        if is_learned
        else Lookahead(city.city, area.flows, Parameters())
    )
    dispatcher = Dispatcher(area, policy)
    for minute in [*rng.uniform(0, 1440, 25), 599, 605, 830, 838, 1315, 1439.5] * 2:
        stock, places = rng.integers(31, size=4), rng.integers(5, size=3)
        trucks = [
            TruckReport(truck.name, place, "", rng.integers(9), rng.choice(["arrived", "ready"]), 0.0, "")
            for truck, place in zip(FLEET, places, strict=True)
        ]
        snapshot = snapshot_of(area, Moment(date(2024, 1, 9), minute), stock, trucks)
        moves = told(dispatcher, snapshot)
        bound_for = [move.next_station_id for move in moves if move.action == "drive"]
        assert len(set(bound_for)) == len(bound_for)
        for move, truck, end in zip(moves, FLEET, snapshot.fleet.trucks["shift_end"], strict=True):
            actions.add(move.action)
            if move.action == "drive" or move.bikes:
                home = 2 * (1 + city.place_ids.index(move.next_station_id)) % 10 if truck.depot_id else 0
                assert minute + abs(move.bikes) + move.drive_minutes + home <= end
        assert moves[1].action != "drive" or moves[1].next_station_id in ("s0", "s1")
        assert moves[1].bikes == 0 or places[1] < 2
    assert {"drive", "break", "home", "off"} <= actions


def test_an_evenings_reason_looks_to_the_morning(city):
    rush = make_city(
        [30] * 4, [15] * 4, [(1, 0, 420 + k, 500) for k in range(12)], window=(0, 1440), days=(7, 4)
    )
    city = replace(city, trips=rush.trips, trucks=FLEET[:2])
    area = Area.of(city)
    truck = TruckReport("late", 1, "s1", 12, "arrived", 0.0, "")
    snapshot = snapshot_of(area, Moment(date(2024, 1, 9), 1260), np.array([15, 3, 15, 15]), [truck])
    (move,) = told(Dispatcher(area, baseline("greedy", city)), snapshot)
    assert (
        "Drop 12 bikes at s1: due to run empty by 07:05 tomorrow; that saves about 9 rentals" in move.reason
    )


def contents(area):
    return vars(area) | {"forecast": area.forecast.arrays()}


def test_an_area_of_the_first_format_still_opens(town, tmp_path):
    area = Area.of(town)
    old = dict(list(area.city._asdict().items())[:8] + list(area.flows._asdict().items())[:6])
    words = {name: old.pop(name) for name in ("start", "end", "handling")}
    words |= {name: getattr(area, name) for name in ("name", "timezone", "station_ids", "station_names")}
    (tmp_path / "area.json").write_text(json.dumps({"format": 1, **words}))
    safetensors.numpy.save_file(old, tmp_path / "area.safetensors")
    flows = area.flows._replace(dispersion=np.ones(12))  # which no policy of that format reads
    expected = replace(area, flows=flows, forecast=Forecast(flows), truck_places=[0, 1])
    np.testing.assert_equal(contents(Area.load(tmp_path)), contents(expected))


def test_an_area_of_the_second_format_still_opens(city, tmp_path):
    area = Area.of(city, forecast_of(city).mean)
    area.save(tmp_path)
    words, arrays = read(tmp_path / "area.json"), safetensors.numpy.load_file(tmp_path / "area.safetensors")
    newer = (
        "city.streets",
        "city.costs",
        "flows.habits",
        "forecast",
        "workdays",
        "aliases",
        "flat_",
        "ebike_",
    )
    words, arrays = (
        {key: part[key] for key in part if not key.startswith(newer)} for part in (words, arrays)
    )
    (tmp_path / "area.json").write_text(json.dumps(words | {"format": 2}))
    safetensors.numpy.save_file(arrays, tmp_path / "area.safetensors")
    np.testing.assert_equal(
        contents(Area.load(tmp_path)), contents(replace(area, forecast=Forecast(area.flows)))
    )


def test_an_area_is_stored_whole_and_with_its_version(city, tmp_path):
    area = Area.of(city)
    area.save(tmp_path)
    np.testing.assert_equal(contents(Area.load(tmp_path)), contents(area))
    (tmp_path / "area.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        Area.load(tmp_path)
