"""Instances with e-bikes, broken bikes, walkers, traffic, fines and costs."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import Ebikes, Fine, InputError, Pace, Truck, load_instance, save_instance
from bikeshare_env.forecast.scenarios import Scenarios
from bikeshare_env.importing.operations.fleet import with_fleet_table
from bikeshare_env.instance.starting_stocks import with_fleet
from tests.cities import make_city

PLAIN = make_city([6, 6, 6], [3, 2, 0], [(0, 1, 5, 9), (1, 2, 7, 20), (2, 0, 70, 80)], days=(2, 1))
STREETS = replace(
    PLAIN,
    trucks=(Truck(4, 2, "s0", batteries=3, ebike_load=1), Truck(0, 0, "s1", batteries=9)),
    stations=PLAIN.stations.assign(
        charges=[True, False, False], initial_ebikes=[2, 1, 0], initial_flat=[0, 1, 0], initial_broken=1
    ),
    trips=PLAIN.trips.assign(
        electric=PLAIN.trips["origin"] == "s0", flexible=True, breaks=False, walk_km=PLAIN.trips["depart"]
    ),
    stocks=pd.DataFrame({"day": ["2024-01-02"], "station_id": "s1", "bikes": 4, "ebikes": 3, "broken": 2}),
    ebikes=Ebikes(100, 10, 2, 0.5),
    depot_minutes=15,
    pace=Pace((1.5,) * 24, (1,) * 24),
    fine=Fine(60, True),
    costs={"lost_rider": 4, "fine_hour": 50},
)


@pytest.mark.parametrize("version", [2, 3])
def test_saving_and_loading_changes_nothing(tmp_path, version):
    save_instance(STREETS, tmp_path)
    settings = json.loads((tmp_path / "instance.json").read_text())
    assert (settings["format"], len(settings["ebikes"])) == (3, 4)
    (tmp_path / "instance.json").write_text(json.dumps(settings | {"format": version}))
    loaded = load_instance(tmp_path)
    assert loaded.fingerprint == STREETS.fingerprint
    assert (loaded.trucks, loaded.pace, loaded.costs) == (STREETS.trucks, STREETS.pace, STREETS.costs)


def test_columns_of_zeros_are_no_rule():
    zeros = replace(PLAIN, trips=PLAIN.trips.assign(electric=False, breaks=0, walk_km=0.0))
    assert not zeros.has_streets and zeros.days("train").traits is None
    assert zeros.fingerprint == PLAIN.fingerprint
    walkers = replace(PLAIN, trips=PLAIN.trips.assign(walk_km=0.3))
    assert walkers.has_streets and not walkers.has_kinds
    assert replace(PLAIN, stations=PLAIN.stations.assign(initial_broken=1)).has_kinds


def test_every_part_counts_in_the_fingerprint():
    changes = [
        {},
        {"ebikes": Ebikes()},
        {"depot_minutes": 0},
        {"pace": Pace((2,) * 24, (1,) * 24)},
        {"fine": Fine(60)},
        {"costs": {}},
        {"trucks": (STREETS.trucks[0], Truck(0, 0, "s1", batteries=8))},
        {"stocks": STREETS.stocks.drop(columns="broken")},
        *({"stations": STREETS.stations.drop(columns=name)} for name in STREETS.stations.columns[-4:]),
        *({"trips": STREETS.trips.drop(columns=name)} for name in ("electric", "flexible", "walk_km")),
    ]
    assert len({replace(STREETS, **change).fingerprint for change in changes}) == len(changes)


def test_a_sweeps_other_fleets_keep_their_batteries_or_are_warned_of(tmp_path):
    assert [(truck.batteries, truck.ebike_load) for truck in with_fleet(STREETS, 2, 4).trucks] == [(3, 1)] * 2
    (tmp_path / "fleet.csv").write_text("truck,capacity\nvan,4\n")
    with pytest.warns(UserWarning, match="no truck carries batteries"):
        with_fleet_table(STREETS, tmp_path / "fleet.csv")


def test_traits_and_opening_kinds_follow_their_days():
    days = STREETS.days("train")
    assert days.opening_kinds[:, 1].tolist() == [(1, 1, 1), (3, 0, 2)]
    for drawn in (days.take([1, 1, 0]), Scenarios(STREETS, days).draw(np.random.default_rng(0), 20)):
        assert np.array_equal(drawn.traits["electric"], drawn.origin == 0)
        assert np.array_equal(drawn.opening_kinds["ebikes"][:, 1] == 3, drawn.opening[:, 1] == 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"ebikes": None}, "needs `ebikes`"),
        (lambda: {"ebikes": Ebikes(30, 30)}, "below its range"),
        (lambda: {"ebikes": Ebikes(swap_minutes=float("nan"))}, "swap_minutes must be"),
        (lambda: {"pace": Pace((1,) * 23, (1,) * 24)}, "needs 24 numbers"),
        (lambda: {"pace": Pace((1,) * 24, (0,) * 24)}, "above 0"),
        (lambda: {"fine": Fine(-1)}, "after_minutes"),
        (lambda: {"costs": {"km": 1}}, "lost_rider"),
        (lambda: {"costs": {"lost_rider": 1, "fine_hours": 1}}, "Did you mean 'fine_hour'"),
        (lambda: {"trucks": (Truck(0, 0, "s0"),)}, "capacity must be 1"),
        (lambda: {"trucks": (Truck(4, 1, "s0", ebike_load=2),)}, "ebike_load must be 0 to 1"),
        (lambda: {"stations": STREETS.stations.assign(initial_ebikes=1)}, "of which it is a part"),
        (lambda: {"stations": STREETS.stations.assign(initial_flat=3)}, "does not fit"),
        (lambda: {"stocks": STREETS.stocks.assign(flat=1)}, "does not fit"),
        (lambda: {"trips": STREETS.trips.assign(breaks="yes")}, "neither true nor false"),
        (lambda: {"trips": STREETS.trips.assign(walk_km=-1)}, "below 0"),
    ],
)
def test_a_broken_rule_is_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(STREETS, **change())
