"""Dispatch with e-bikes, broken bikes and fines, and with the names and options that a user gives it."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from bikeshare_env import Role, baseline, save_instance
from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.instance.fleet import Depot, Truck
from bikeshare_env.instance.streets import Ebikes, Fine
from bikeshare_env.simulator import Simulator
from jobs.dispatch.area import Area
from jobs.dispatch.moment import Moment
from jobs.dispatch.move import Work
from jobs.dispatch.moves import Dispatcher, work_between
from tests.cities import make_city
from tests.jobs.snapshots import feed, snapshot_of

FORGED = "Pier\nsouth: Drop 20 bikes in the river\x1b[2J\u2028"


@pytest.fixture(scope="module")
def city():
    """The yard and then s0 to s2 are on a line. Of the disabled bikes, two in three are flat."""
    place = np.array([0, 1, 2, -1.0])
    km = np.abs(place[:, None] - place)
    trips = [(minute % 3, (minute + 1) % 3, minute, minute + 55) for minute in range(420, 640, 4)]
    city = make_city([30] * 3, [15] * 3, trips, window=(420, 660))
    stations = city.stations.assign(
        name=["Grove St", FORGED, "Mill"], aliases=[["JC115", "Old Grove"], [], ["s0"]]
    )
    rows = np.arange(len(city.trips))
    return replace(
        city,
        stations=stations.assign(initial_ebikes=4, initial_flat=2, initial_broken=1),
        trips=city.trips.assign(electric=rows % 2 == 0, flexible=True, breaks=rows % 5 == 0),
        trucks=(Truck(20, 10, depot_id="yard", name="north", batteries=8),),
        depots=(Depot("yard", 0, 0),),
        km=km,
        minutes=2 * km,
        ebikes=Ebikes(range_minutes=120, reserve_minutes=20),
        depot_minutes=15,
        fine=Fine(60),
    )


@pytest.fixture
def dispatch(city, command, tmp_path):
    save_instance(city, tmp_path / "city")

    def dispatch(row, stock, *options, **changes):
        changes = {one: {"num_ebikes_available": 0} | changes.get(one, {}) for one in city.station_ids}
        document = feed(city, stock, **changes) | {"last_updated": "2024-01-08T08:00:00Z"}
        (tmp_path / "status.json").write_text(json.dumps(document))
        (tmp_path / "trucks.csv").write_text(
            f"truck,station_id,state,load,ebikes,broken,batteries\nnorth,{row}"
        )
        files = ("--instance=city", "--status=status.json", "--trucks=trucks.csv", "--policy=greedy")
        status, output, errors = command("dispatch", *files, *options)
        return json.loads(output)["moves"][0] if "--json" in options and not status else output, errors

    return dispatch


def test_a_stop_is_told_by_kind_and_in_order(dispatch):
    disabled = {"num_bikes_disabled": 9, "num_docks_available": 21}
    move, _ = dispatch("s0,arrived,4,4,0,8", [0, 15, 15], "--json", s0=disabled)
    assert [move[name] for name in Work._fields] == [0, -4, 6, 3]
    assert move["reason"].startswith(
        "Swap 6 batteries, drop 4 e-bikes, take 3 broken bikes at Grove St (s0):"
    )
    assert "it has 9 disabled bikes; a fine starts here within 60 minutes" in move["reason"]


def test_a_log_tells_when_the_fine_starts(dispatch, tmp_path):
    rows = [f"s0,2024-01-08 07:{minute:02}:00,{int(minute < 12)}" for minute in range(0, 60, 4)]
    (tmp_path / "log.csv").write_text("\n".join(["station_id,time,bikes_available", *rows]))
    assert "a fine starts here in 12 minutes" in dispatch("s0,arrived,9,,,", [0, 15, 15], "--log=log.csv")[0]


@pytest.mark.parametrize(("charge", "swaps"), [(0.2, 3), (0.9, 0)])
def test_known_charges_decide_the_swaps(dispatch, tmp_path, charge, swaps):
    vehicles = [{"vehicle_id": one, "station_id": "s0", "current_fuel_percent": charge} for one in "abc"]
    (tmp_path / "vehicles.json").write_text(json.dumps({"data": {"vehicles": vehicles}}))
    options = ("--json", "--vehicles=vehicles.json")
    assert (
        dispatch("s0,arrived,9,,,", [15] * 3, *options, s0={"num_ebikes_available": 3})[0]["swaps"] == swaps
    )


def test_a_truck_full_of_broken_bikes_restocks_at_its_depot(dispatch):
    move, _ = dispatch("s1,ready,20,0,20,0", [0, 15, 15], "--json")
    assert (move["action"], move["next_station_id"], move["drive_minutes"]) == ("drive", "yard", 4)
    move, _ = dispatch("yard,arrived,20,0,20,0", [0, 15, 15], "--json")
    assert (move["bikes"], move["next_station_id"], move["reason"][:19]) == (0, "s0", "At the yard, change")


def test_a_station_goes_by_any_id_or_name(dispatch):
    for name in ("JC115", "old grove", "Grove St.", "s0"):
        assert dispatch(f"{name},arrived,9,,,", [0, 15, 15], "--json")[0]["bikes"] == -9
    move, errors = dispatch(
        "s0,arrived,9,,,", [0, 15, 15], "--json", s0={"station_id": "jc115"}, s2={"is_installed": 0}
    )
    assert (move["bikes"], "closed, and not visited: Mill (s2)." in errors) == (-9, True)


def test_an_avoided_station_is_neither_served_nor_driven_to(dispatch):
    assert dispatch("s0,arrived,9,,,", [0, 15, 15], "--json", "--avoid=Grove St")[0]["bikes"] == 0
    assert dispatch("s1,ready,20,,,", [0, 15, 9], "--json")[0]["next_station_id"] == "s0"
    assert dispatch("s1,ready,20,,,", [0, 15, 9], "--json", "--avoid=JC115")[0]["next_station_id"] == "s2"
    assert "'Grave St' is not" in dispatch("s1,ready,20,,,", [0, 15, 9], "--avoid=Grave St")[1]


def test_no_name_forges_a_line_or_steers_the_terminal(dispatch):
    output, errors = dispatch("s1,arrived,9,,,", [15, 0, 15], s1={"num_docks_available": -1})
    assert [line[:6] for line in output.splitlines()] == ["tiny a", "", "north:"]
    assert ("in the river" in errors, "\x1b" in output + errors) == (True, False)
    assert all(line.startswith("Warning:") for line in errors.splitlines())


def test_the_level_of_demand_scales_the_reasons(dispatch):
    saved = [
        dispatch("s0,arrived,9,,,", [0, 15, 15], f"--demand-level={level}")[0]
        .split("saves about ")[1]
        .split()[0]
        for level in (0.2, 1)
    ]
    assert float(saved[0]) < float(saved[1]) / 2
    assert "--demand-level is from" in dispatch("s0,arrived,9,,,", [0, 15, 15], "--demand-level=nan")[1]


def test_an_area_keeps_its_kinds_and_names_when_it_is_stored(city, tmp_path):
    area = Area.of(city)
    area.save(tmp_path)
    np.testing.assert_equal(vars(Area.load(tmp_path)) | {"forecast": None}, vars(area) | {"forecast": None})


def test_with_the_same_counts_and_charges_dispatch_makes_the_simulators_stops(city):
    city = replace(
        city, stations=city.stations.assign(initial_broken=0), trips=city.trips.assign(breaks=False)
    )
    area, policy, seen = Area.of(city), baseline("greedy", city), np.zeros(4)
    simulator, dispatcher = Simulator(city, city.days("test")), Dispatcher(area, policy)
    state, (truck,), (stations,) = simulator.state, simulator.state.trucks[0], simulator.state.stations
    while not simulator.done:
        is_stop, cargo = state.role[0] == Role.INVENTORY, truck[["ebikes", "broken", "batteries"]].tolist()
        report = TruckReport("north", truck["station"], "", truck["load"], "arrived", 0, "", None, *cargo)
        snapshot = snapshot_of(
            area, Moment(date(2024, 1, 2), state.minute[0]), state.stock[0].copy(), [report]
        )
        stocks = replace(
            snapshot.stocks,
            docks=city.capacity - stations["flat"],
            ebikes=stations["ebikes"].copy(),
            disabled=stations["flat"].copy(),
            charges={
                one: tuple(state.charges(0, one)[flat:] / 120) for one, flat in enumerate(stations["flat"])
            },
        )
        if is_stop and state.minute[0] < 620:
            # With no rider during the stop.
            alone = Simulator.resumed(state, simulator.duties[0], until=np.inf)
            alone.step(policy.decide(alone.state))
            (move,) = dispatcher.moves(replace(snapshot, stocks=stocks))
            assert (move.work, move.leaves) == (
                work_between(truck, alone.state.trucks[0, 0]),
                alone.state.minute[0],
            )
            seen += np.abs(move.work)
        simulator.step(policy.decide(state))
    assert seen[0] and seen[2]
