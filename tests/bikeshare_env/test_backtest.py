import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from bikeshare_env import InputError, baseline, evaluate
from bikeshare_env.backtest import backtest
from bikeshare_env.backtest.chances import chain_chances
from tests.cities import make_city
from tests.logged import STATUS_COLUMNS, logged_city

TRAIN, TEST, UNLOGGED = "2024-01-01", "2024-01-02", "2024-01-03"


def two_stations(log, window=(0, 120), **tables):
    """Each day a rider empties s0 at minute 10, and fills s1 at minute 20."""
    city = make_city([4, 4], [1, 3], [(0, 1, 10, 20)], window=window, days=(1, 2))
    return replace(city, status=pd.DataFrame(log, columns=STATUS_COLUMNS), **tables)


def test_both_sides_count_only_the_time_that_is_known_and_in_service():
    log = [
        (TEST, 0, "s0", 1, 3),
        (TEST, 12, "s0", 0, 4),
        (TEST, 30, "s0", -1, -1),
        (TEST, 90, "s0", 0, 4),
        (TEST, 0, "s1", 3, 0),  # a broken dock makes it full
        (TEST, 70, "s1", 1, 2),
    ]
    outages = pd.DataFrame({"day": [TEST], "station_id": "s1", "start": 40.0, "end": 50.0})
    figures = backtest(two_stations(log, outages=outages))
    assert (figures["days"], figures["coverage"]) == (1, pytest.approx((60 + 110) / 240))
    assert figures["recorded"]["by_hour"] == {"minutes_empty": [18, 30], "minutes_full": [50, 10]}
    assert figures["replayed"]["by_hour"] == {"minutes_empty": [20, 30], "minutes_full": [30, 60]}
    assert figures["replayed"]["stock_error"] == pytest.approx((2 + 40 + 3 * 50) / 170)
    assert figures["replayed"]["within_one_bike"] == pytest.approx(120 / 170)
    assert list(figures["forecast"]["empty"]["brier"]) == ["forecast", "nothing_changes"]


def test_a_log_that_the_simulator_wrote_replays_exactly():
    city = logged_city()
    figures, means = backtest(city), evaluate(city, baseline("operator", city)).means()
    for side in ("recorded", "replayed"):
        for measure in ("minutes_empty", "minutes_full"):
            assert figures[side][measure] == pytest.approx(means[measure], abs=0.2)
    assert figures["replayed"]["stock_error"] < 0.001
    # Afresh, those who were on the road at midnight never come back.
    assert figures["replayed_apart"]["stock_error"] > 0.01


def test_an_hour_with_a_truck_a_gap_at_either_end_or_an_outage_is_no_case():
    log = [(day, 0, station, 2, 2) for day in (TRAIN, TEST) for station in ("s0", "s1")]
    log += [(TEST, 70, "s0", 0, 4), (TEST, 100, "s0", -1, -1), (TEST, 110, "s0", 0, 4)]
    moves = pd.DataFrame({"day": [TEST], "minute": 20.0, "station_id": "s1", "bikes": 1})
    outages = pd.DataFrame({"day": [TEST], "station_id": "s1", "start": 110.0, "end": 112.0})
    forecast = backtest(two_stations(log, moves=moves, outages=outages))["forecast"]
    # s0 from minutes 0, 15, 30 and 60, of which the last three end empty; s1 from 30 and 45.
    assert forecast["cases"] == sum(band["cases"] for band in forecast["full"]["calibration"]) == 6
    assert forecast["empty"]["observed"] == 0.5
    assert forecast["empty"]["brier"]["nothing_changes"] == forecast["empty"]["brier"]["historical"] == 0.5


def test_the_chances_are_those_of_a_birth_death_process():
    chances, first = chain_chances(np.array([3, 6]), np.full((12, 2), 0.6), np.full((12, 2), 0.4))
    rates = np.diag([0.4] * 6, 1) + np.diag([0.6] * 6, -1)
    exact = expm(12 * (rates - np.diag(rates.sum(axis=1))))
    assert chances[first[1] :] == pytest.approx(exact[:, [0, -1]], abs=0.003)


def test_the_forecast_beats_its_rivals_on_a_generated_city_and_sees_no_test_trip():
    city = logged_city()
    forecast = backtest(city)["forecast"]
    for state in ("empty", "full"):
        brier = forecast[state]["brier"]
        assert brier["forecast"] < min(brier["nothing_changes"], brier["historical"])
        gap = forecast[state]["difference"]["historical"]["mean"]
        assert gap == pytest.approx(brier["forecast"] - brier["historical"])
    fewer = city.trips[(city.trips["split"] == "train") | (city.trips.index % 9 == 0)]
    assert backtest(replace(city, trips=fewer))["forecast"] == forecast


def test_a_window_under_an_hour_has_no_forecast():
    figures = backtest(two_stations([(TEST, 0, "s0", 0, 4)], window=(0, 45)))
    assert json.loads(json.dumps(figures, allow_nan=False))["forecast"] is None
    assert figures["recorded"]["minutes_empty"] == 45


@pytest.mark.parametrize("log", [[], [(TRAIN, 0, "s0", 1, 3), (TEST, 0, "s0", -1, -1)]])
def test_a_log_that_knows_no_test_day_is_refused(log):
    with pytest.raises(InputError, match=f"knows none of its test days, {TEST} to {UNLOGGED}"):
        backtest(two_stations(log))
