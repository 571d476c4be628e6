"""The forecast that follows recent days and the weather, and the policies that steer by it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from bikeshare_env import InputError, load_instance, save_instance
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.forecast.scenarios import learning_days
from bikeshare_env.forecast.score import score_forecast
from bikeshare_env.forecast.stop_value import UNTUNED
from bikeshare_env.policies.daily import Daily
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace
from tests.seasons import FIRST, changing_city, growing, weather_table

DAY = FIRST.toordinal()


def showers(day, hour):
    return 3.0 * (day % 5 == 2 and hour >= 9)


@pytest.fixture(scope="module")
def grown():
    return changing_city(growing)


@pytest.fixture(scope="module")
def unbroken():
    return changing_city(growing, days=(28, 8), all_day=True)


@pytest.fixture(scope="module")
def rainy():
    return changing_city(
        lambda day, hour, _: 0.4 if showers(day, hour) else 2, weather=weather_table(showers)
    )


def test_where_days_are_alike_every_day_gets_the_mean_itself(town):
    for city in (town, changing_city()):
        forecast = forecast_of(city)
        assert not forecast.follows
        assert forecast.on(DAY + 50) is forecast.usual


def test_it_follows_growth_unless_the_instance_asks_for_the_mean(grown, tmp_path):
    errors = score_forecast(grown)["errors"]
    assert errors["forecast"]["day"] < 0.15 < 0.4 < errors["mean"]["day"]
    save_instance(replace(grown, forecast="mean"), tmp_path / "plain")
    plain = score_forecast(load_instance(tmp_path / "plain"))["errors"]
    assert plain["forecast"] == errors["mean"]
    with pytest.raises(InputError, match="Did you mean 'mean'"):
        replace(grown, forecast="maen")


def test_it_leaves_the_mean_once_a_change_is_beyond_doubt():
    forecast = forecast_of(changing_city(lambda day, *_: 1 + (day >= 45)))
    assert forecast.on(DAY + 45) is forecast.usual
    assert forecast.level(DAY + 53) == pytest.approx(2, rel=0.12)


def test_it_meets_a_station_that_has_just_opened():
    city = changing_city(lambda day, _, station: float(station < 5 or day >= 42))
    forecast = forecast_of(city)
    assert forecast.station_rentals(DAY + 42)[5] == 0
    assert forecast.station_rentals(DAY + 50)[5] == pytest.approx(24, rel=0.25)


@pytest.mark.parametrize("name", ["grown", "unbroken", "rainy"])
def test_a_day_is_foretold_from_earlier_days_alone(name, request):
    city = request.getfixturevalue(name)
    today, trips = city.days("test").names[3], city.trips
    other = replace(city, trips=trips[(trips["day"] < today) | (trips.index % 3 == 0)])
    date = DAY + len(city.days("train")) + 3
    for ours, theirs in zip(forecast_of(city).on(date), forecast_of(other).on(date), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert forecast_of(other).rentals(date + 2) < 0.95 * forecast_of(city).rentals(date + 2)


def test_each_day_of_an_unbroken_week_finds_its_own_flows(unbroken):
    forecast = forecast_of(unbroken)
    for date in range(DAY + 28, DAY + 35):
        flows, weekday = forecast.on(date), (date - DAY) % 7
        assert flows.weekends[:2].tolist() == [weekday >= 5, weekday in (4, 5)]
        assert forecast.station_rentals(date).sum() == pytest.approx(forecast.rentals(date), rel=1e-3)


def test_rain_takes_riders_from_the_hours_in_which_it_falls(rainy, tmp_path):
    save_instance(rainy, tmp_path / "rainy")
    forecast = replace(forecast_of(load_instance(tmp_path / "rainy")), hindsight=True)
    dry, wet = (np.diff(forecast.on(DAY + day).rented.sum(axis=1)[::24]) for day in (46, 47))
    assert wet / dry == pytest.approx([1, 0.2], abs=0.15)
    errors = score_forecast(rainy)["errors"]
    assert errors["recorded_weather"]["day"] < min(errors["forecast"]["day"], errors["no_weather"]["day"] / 2)


def test_only_test_days_see_their_weather_with_errors(rainy):
    own = forecast_of(rainy)
    exact, tested = replace(own, hindsight=True), own.counts.dates[~own.counts.trained]
    assert own.rentals(tested[0] - 2) == exact.rentals(tested[0] - 2)
    assert any(own.rentals(date) != exact.rentals(date) for date in tested)


def test_dispatch_can_store_it_and_tell_it_the_news(rainy):
    own, date = forecast_of(rainy), DAY + 70
    stored = Forecast.from_arrays(own.usual, safetensors.numpy.load(safetensors.numpy.save(own.arrays())))
    np.testing.assert_array_equal(stored.on(DAY + 47).rented, own.on(DAY + 47).rented)
    usual = stored.rentals(date)
    assert stored.with_weather(weather_table(lambda day, _: 3 * (day == 70), 71)).rentals(date) < 0.4 * usual
    assert stored.on(date, 0.5).rented[-1].sum() == pytest.approx(usual / 2, rel=1e-3)
    busier = {date - ago: 2 * stored.station_rentals(date - ago) for ago in range(1, 8)}
    assert stored.after(busier).rentals(date) == pytest.approx(2 * usual, rel=0.1)
    mean = Forecast.from_arrays(own.usual, {})
    assert mean.after(busier).on(date) is own.usual


def test_learning_days_keep_only_what_the_forecast_cannot_foresee(grown):
    learned, held = learning_days(grown)
    trips, recorded = np.diff(learned.offsets), np.diff(grown.days("train").offsets)
    assert trips.std() / trips.mean() < 0.6 * recorded.std() / recorded.mean()
    assert np.diff(held.offsets).mean() > recorded.mean() < trips.mean()
    assert not {*learned.depart} & {*held.depart}
    assert (np.diff(learned.depart + 1440 * learned.day_of_trip) >= 0).all()


@pytest.mark.parametrize("name", ["grown", "unbroken"])
def test_a_daily_policy_plays_out_as_it_decides(name, request):
    city = request.getfixturevalue(name)
    days = city.days("test").take([0, 1, 2, 1, 2, 3, 6])

    def traced(policy):
        play_days(city, policy, days, trace := Trace())
        return trace.rows().tolist()

    class Stepwise(Daily):
        play_out = Policy.play_out

    def make(flows):
        return Lookahead(city.city, flows, UNTUNED)

    forecast = forecast_of(city)
    assert traced(Daily(forecast, make)) == traced(Stepwise(forecast, make)) != traced(make(forecast.usual))
    assert traced(Daily(forecast.mean, make)) == traced(make(forecast.usual))


def test_the_command_scores_the_test_days(rainy, command):
    save_instance(rainy, "rainy")
    days = json.loads(command("forecast", "--instance", "rainy", "--json")[1])["days"]
    assert [day["actual"] for day in days] == np.diff(rainy.days("test").offsets).tolist()
    assert days[5]["expected"] == pytest.approx(forecast_of(rainy).rentals(DAY + 47), rel=1e-3)
    assert "with the recorded weather" in command("forecast", "--instance", "rainy")[1]
