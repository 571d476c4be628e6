import logging
from dataclasses import replace

import numpy as np

from bikeshare_env import baseline, evaluate, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.reach import Reach
from bikeshare_env.forecast.scenarios import hold_back
from bikeshare_env.forecast.stop_value import FREE, UNTUNED, Parameters, Prices
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import _tune, tuned_parameters
from tests.cities import make_city


def untuned(city, km_price=0.0):
    return Lookahead(city.city, fit_flows(city.city, city.days("train")), Parameters(), Prices(km_price))


def test_it_brings_bikes_before_the_riders_come():
    riders = [(2, 0, 30 + minute, 99) for minute in range(6)]
    city = make_city([20, 20, 20], [15, 10, 0], riders, [(10, 10, 0)])
    assert evaluate(city, untuned(city)).lost_demand[0] == 0


def test_it_beats_greedy_and_tuning_does_no_harm(town):
    greedy, tuned = (
        evaluate(town, baseline(name, town), "train").cost(0) for name in ("greedy", "lookahead")
    )
    assert tuned < 0.5 * greedy
    assert tuned < 1.1 * evaluate(town, untuned(town), "train").cost(0)


def test_a_price_on_km_makes_trucks_wait(town):
    free, priced, dear = (evaluate(town, untuned(town, price)).km.mean() for price in (0, 0.1, 100))
    assert free > priced > dear == 0


def test_in_a_large_city_its_reach_costs_little():
    city = generate("gt1-rush", stations=300)
    within_reach, everywhere = untuned(city), untuned(city)
    everywhere.model = everywhere.model._replace(reach=Reach.whole(city.city))
    assert within_reach.model.reach.size < 100
    assert (np.sort(within_reach.model.reach.order) == np.arange(300)).all()
    days = city.days("train").take(range(20))
    near, far = (play_days(city, policy, days).lost_demand.mean() for policy in (within_reach, everywhere))
    assert near != far
    assert near < 1.1 * far


def test_tuning_shows_progress_and_never_sees_the_held_back_days(town, caplog):
    _, held_back = hold_back(town.days("train"))
    trips = town.trips.copy()
    rows = trips["day"].isin(held_back.names)
    trips.loc[rows, "origin"] = trips.loc[rows, "origin"].to_numpy()[::-1]
    with caplog.at_level(logging.INFO, "bikeshare_env"):
        assert _tune(replace(town, trips=trips), FREE) == tuned_parameters(town) != UNTUNED
    assert "tuning on the training days" in caplog.text
