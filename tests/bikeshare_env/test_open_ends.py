"""Rule 29, from an operator's files to the forecast. The oracle's random cities have open ends too."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import Ebikes, InputError, baseline, evaluate, load_instance, save_instance
from bikeshare_env.evaluation.outcomes import lost_riders
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.futures import Futures
from bikeshare_env.forecast.scenarios import Scenarios
from bikeshare_env.forecast.score import score_forecast
from bikeshare_env.instance.open_ends import OPEN, count_at
from bikeshare_env.simulator import Simulator
from tests.bikeshare_env.importing.made_up import HEADER, TIMES, imported, pairs_of, table, write
from tests.cities import make_city
from tests.seasons import changing_city, growing
from tests.streets import street_city, with_open_ends


def opened(city, origins=(), destinations=()):
    """With open ends for the trips that depart at these minutes."""
    trips = city.trips
    origin = trips["origin"].mask(trips["depart"].isin(origins))
    destination = trips["destination"].mask(trips["depart"].isin(destinations))
    return replace(city, trips=trips.assign(origin=origin, destination=destination))


def played(city):
    return Simulator(city, city.days("test"), trucks_move=False)


@pytest.fixture(scope="module")
def open_town(town):
    return with_open_ends(town, 0.3, 0.1)


def test_bikes_enter_and_leave_and_only_riders_at_a_station_are_lost():
    # Two riders leave s0, which has one bike. Two come to s1, which has one dock.
    trips = [(0, 1, 1, 5), (0, 1, 2, 6), (0, 1, 3, 7), (0, 1, 4, 8)]
    simulator = played(opened(make_city([2, 1], [1, 0], trips), origins=[3, 4], destinations=[1, 2]))
    assert lost_riders(simulator)[["station", "minute"]].tolist() == [(0, 2), (1, 8)]
    assert simulator.lost_demand == [2] and simulator.state.stock.tolist() == [[1, 1]]
    assert not simulator.state.stations["riding"].any()


def test_an_ebike_from_an_open_origin_leaves_midway_between_reserve_and_range():
    trips = [
        (0, 1, 5, 15, {"electric": True}),
        (0, 1, 6, 56, {"electric": True}),
        (0, 1, 7, 9, {"breaks": True}),
    ]
    city = street_city([3, 3], [0, 0], trips, ebikes=Ebikes(range_minutes=100, reserve_minutes=20))
    state = played(opened(city, origins=[5, 6, 7])).state
    assert state.charges(0, 1).tolist() == [10, 50]
    assert state.stations[["stock", "flat", "broken"]][0, 1].tolist() == (1, 1, 1)


def test_only_an_instance_with_open_ends_needs_the_new_format(open_town, town_folder, tmp_path):
    save_instance(open_town, tmp_path)
    formats = [json.loads((one / "instance.json").read_text())["format"] for one in (town_folder, tmp_path)]
    assert formats == [3, 4]
    assert pd.read_parquet(tmp_path / "trips.parquet")["origin"].isna().mean() == pytest.approx(0.3, abs=0.01)
    assert load_instance(tmp_path).fingerprint == open_town.fingerprint
    with pytest.raises(InputError, match="both missing"):
        with_open_ends(open_town, 0, 1)


def test_the_forecast_and_drawn_days_have_each_stations_rentals_and_returns(open_town):
    days, flows = open_town.days("train"), forecast_of(open_town).usual
    assert flows.rented[-1] == pytest.approx(count_at(days.origin, 12) / len(days))
    returned = days.destination[days.arrive < open_town.end_minute]
    assert flows.returned[-1] == pytest.approx(count_at(returned, 12) / len(days))
    staying = count_at(days.origin[days.destination != OPEN], 12) / count_at(days.origin, 12)
    assert flows.shares.sum(axis=1) == pytest.approx(staying)
    drawn = Scenarios(open_town, days).draw(np.random.default_rng(0), 400)
    for end in ("origin", "destination"):
        recorded, fresh = (np.bincount(getattr(one, end) - OPEN) / len(one) for one in (days, drawn))
        assert fresh == pytest.approx(recorded, rel=0.07)


def test_a_days_level_is_of_its_rentals_however_many_bikes_enter():
    city = changing_city(growing)
    closed, half_open = (score_forecast(one)["errors"] for one in (city, with_open_ends(city, 0.5, 0)))
    assert half_open["forecast"]["bias"] == pytest.approx(closed["forecast"]["bias"], abs=0.03)


def test_futures_have_the_riders_who_are_on_their_way_from_open_origins(open_town):
    days = open_town.days("train")
    simulator = Simulator(open_town, days, trucks_move=False, until=500)
    futures, rng = Futures(open_town.city, days), np.random.default_rng(0)
    drawn = [futures.draw(rng, simulator.state.take([row]), 4, 60) for row in range(len(days))]

    def entering(one):
        departs = one.depart[(one.origin == OPEN) & (one.arrive > 500)]
        return np.histogram(departs, [0, 500, 560])[0] / len(one)

    assert np.mean([entering(one) for one in drawn], axis=0) == pytest.approx(entering(days), rel=0.1)


def test_a_plan_from_the_forecast_gains_on_doing_nothing(open_town):
    static, planned = (
        evaluate(open_town, baseline(name, open_town, mip_seconds=8)) for name in ("static", "dr60")
    )
    assert planned.lost_demand.mean() < static.lost_demand.mean()


def test_an_import_keeps_one_open_end_but_no_unknown_id(tmp_path):
    ends = ("1,2", "1,", ",2", "4,1", "2,4", ",", "4,", "4,4", "1,99", ",99")
    text = table(HEADER, (f"{TIMES},{pair}" for pair in ends))
    instance, summary = imported(tmp_path, text, only_stations="1,2")
    assert pairs_of(instance) == [("1", "2"), ("1", None), (None, "2"), (None, "1"), ("2", None)]
    assert summary["open_ends"] == {"origin": 2, "destination": 2}
    assert summary["dropped"] == {"no station": 1, "unknown station": 2, "outside the chosen stations": 2}
    assert pairs_of(imported(tmp_path, text, only_stations="1,2", no_open_ends=True)[0]) == [("1", "2")]


def test_an_empty_column_of_stations_is_refused_and_a_drain_of_bikes_is_named(tmp_path):
    rows = [f"{TIMES},1,"] * 20
    with pytest.raises(InputError, match="No trip has its destination"):
        imported(tmp_path, table(HEADER, rows))
    summary = imported(tmp_path, table(HEADER, [*rows, f"{TIMES},1,2"]), all_day=True)[1]
    assert any("take away up to 20 bikes" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("options", [{}, {"walking": True}])
def test_a_log_books_no_open_end_to_the_crews_and_replays_them(tmp_path, options):
    # Each morning, riders take all 6 bikes of station 1 away, and others bring 6 to station 2.
    rows, log = [], []
    for day in (f"2024-05-{day}" for day in range(13, 18)):
        rows += [f"{day} 08:{n}2,{day} 08:{n}7,{pair}" for n in range(6) for pair in ("1,", ",2")]
        rows += [f"{day} 07:31,{day} 07:33,2,2"]
        for time in pd.date_range(f"{day} 06:00", f"{day} 12:00", freq="10min"):
            gone = np.clip((60 * time.hour + time.minute - 480) // 10, 0, 6)
            log += [f"{time},1,{6 - gone},{14 + gone}", f"{time},2,{4 + gone},{16 - gone}"]
    status = write(tmp_path, "log.csv", table("time,station_id,bikes_available,docks_available", log))
    instance, summary = imported(tmp_path, table(HEADER, rows), status=status, **options)
    assert instance.moves.empty and summary["open_ends"]["origin"] == 30
    assert instance.trips["origin"][instance.trips["inferred"]].isin(["1"]).all()
    assert played(instance).state.stock.tolist() == [[0, 10]] * 2
