"""Forecasts, scenarios and lookahead where days have kinds and carry over."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import InputError, Shift, Truck, baseline, evaluate
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.discounts import discounts
from bikeshare_env.forecast.flows import fit_flows, usual_so_far
from bikeshare_env.forecast.scenarios import Scenarios, hold_back
from bikeshare_env.forecast.stop_value import Parameters, Prices
from bikeshare_env.policies.effort import equal_effort_price, remembered_price
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator.state import TURN
from tests.cities import make_city

EVENING = Shift(1200, 1320)


@pytest.fixture(scope="module")
def commute():
    """Six ride from s0 to s1 at 07:00 on weekdays and never back. A van works from 20:00 to 22:00."""
    trips = [(0, 1, 420 + k, 440 + k) for k in range(6)] + [(2, 2, 720, 730)]
    city = make_city([12, 12, 12], [6, 2, 6], trips, window=(0, 1440), days=(42, 14))
    weekend = pd.to_datetime(city.trips["day"]).dt.day_of_week >= 5
    return replace(
        city,
        trips=city.trips[~weekend | (city.trips["origin"] == "s2")],
        trucks=(Truck(10, 5, "s2", shifts=(EVENING,)),),
        carry_over=True,
    )


def lookahead(city, prices=(0, 0), **options):
    return Lookahead(
        city.city, fit_flows(city.city, city.days("train")), Parameters(), Prices(*prices), **options
    )


def rentals_by_noon(city, weekend, weekend_next):
    turn = np.zeros(1, TURN)
    turn[0] = (3 * 1440 + 700, 0, 0, 3 * 1440, 0, weekend, weekend_next)
    return usual_so_far(city.city, fit_flows(city.city, city.days("train")), turn)["rentals"][0, 0]


@pytest.mark.parametrize("carry_over", [True, False])
def test_a_weekend_has_a_forecast_of_its_own(commute, carry_over):
    city = replace(commute, carry_over=carry_over)
    for tomorrow in (False, True):
        assert rentals_by_noon(city, False, tomorrow) == pytest.approx(6)
        assert rentals_by_noon(city, True, tomorrow) == pytest.approx(0)


def test_a_holiday_is_a_weekend(commute):
    calendar = replace(commute, holidays=("2024-01-03",)).days("train").calendar
    assert calendar["weekend"][:7].tolist() == [False, False, True, False, False, True, True]
    assert calendar["weekend_next"][:3].tolist() == [False, True, False]


def test_a_later_loss_is_discounted_only_while_a_truck_could_prevent_it(commute):
    table = discounts(commute.city, fit_flows(commute.city, commute.days("train")), 0.9)
    assert np.flatnonzero(table[:288, 0] < 1).tolist() == list(range(240, 264))


def test_the_evening_van_prepares_the_morning_only_if_it_looks_past_midnight(commute):
    assert evaluate(commute, lookahead(commute)).lost_demand.sum() == 0
    assert evaluate(commute, lookahead(commute, past_midnight=False)).lost_demand.sum() > 20


def test_a_price_on_bikes_is_heeded(commute):
    moved = [evaluate(commute, lookahead(commute, (0, price))).bikes_moved.sum() for price in (0, 0.3, 5)]
    assert moved[0] > moved[1] > moved[2] == 0


def test_truck_hours_count_the_shifts(commute):
    assert evaluate(commute, baseline("greedy", commute)).truck_hours.tolist() == [2] * 14
    assert evaluate(commute, baseline("static", commute)).truck_hours.sum() == 0


def test_drawn_days_take_after_their_own_kind_and_come_in_episodes(commute):
    days = Scenarios(commute, commute.days("train")).draw(np.random.default_rng(0), 200)
    commuters = np.bincount(days.day_of_trip[days.origin == 0], minlength=len(days))
    assert commuters.tolist() == np.where(days.calendar["weekend"], 0, 6).tolist()
    assert np.diff(days.episode_offsets).max() == 2
    continued = np.flatnonzero(days.calendar["continues"])
    assert (days.calendar["weekend"][continued] == days.calendar["weekend_next"][continued - 1]).all()


def test_unbroken_days_are_held_back_by_the_week(commute):
    learning, held = hold_back(commute.days("train"))
    assert (len(learning), len(held), len(held.episode_offsets) - 1) == (35, 7, 1)
    assert not set(learning.names) & set(held.names)


@pytest.mark.parametrize("name", ["dr30", "dr60"])
def test_a_mip_refuses_shifts_and_says_why(commute, name):
    with pytest.raises(InputError, match="knows no shifts"):
        baseline(name, commute)


def test_equal_effort_is_the_lowest_price_that_moves_no_more_on_training_days(commute, tmp_path, monkeypatch):
    def with_moves(training, test):
        rows = [
            (day, 1260.0, station, sign * bikes)
            for split, bikes in (("train", training), ("test", test))
            for day in commute.days(split).names
            for station, sign in (("s1", 1), ("s0", -1))
        ]
        return replace(commute, moves=pd.DataFrame(rows, columns=["day", "minute", "station_id", "bikes"]))

    def priced(price):
        return lookahead(commute, (0, price))

    city = with_moves(3, 3)
    price, days = equal_effort_price(city, priced), city.days("train")
    allowed = play_days(city, baseline("operator", city), days).bikes_moved.mean()
    moved = [play_days(city, priced(at), days).bikes_moved.mean() for at in (price, 0.8 * price)]
    assert moved[0] <= allowed < moved[1]
    assert equal_effort_price(with_moves(3, 1), priced) == price

    monkeypatch.setenv("BIKESHARE_CACHE", str(tmp_path))
    assert remembered_price(city, "ours", priced) == remembered_price(city, "ours", pytest.fail) == price
    assert remembered_price(city, "idle", lambda price: baseline("static", city)) == 0


def test_the_operator_needs_a_log(commute):
    with pytest.raises(InputError, match="--status"):
        baseline("operator", commute)
    with pytest.raises(InputError, match="--status"):
        equal_effort_price(commute, lambda price: lookahead(commute))
