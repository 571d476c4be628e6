"""Search: it improves a poor policy, obeys the rules, and knows nothing of the real future."""

import random
from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, Role, baseline
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.futures import Futures
from bikeshare_env.forecast.parameters import UNTUNED
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.search import Search, searching
from bikeshare_env.simulator import Simulator
from jobs.evaluation.spread import play_on_cluster
from tests import oracle
from tests.bikeshare_env.simulator.test_fleet_properties import operation
from tests.twins import assert_same_days, traced


def over(policy, city, count, split="train"):
    model = Lookahead(city.city, forecast_of(city, city.days(split)).usual, UNTUNED).model
    return Search(policy, Futures(city.city, city.days(split)), model, count)


def test_it_improves_a_poor_policy(town):
    greedy, days = baseline("greedy", town), town.days("test").take(range(4))
    assert play_days(town, over(greedy, town, 16), days).cost() < 0.8 * play_days(town, greedy, days).cost()


def test_other_riders_to_come_change_no_decision(town):
    days, search = town.days("test").take([0]), over(baseline("greedy", town), town, 8)
    other = replace(days, destination=np.where(days.arrive > 520, 0, days.destination).astype(np.int32))
    states = []
    for future in (days, other):
        simulator = Simulator(town, future, until=520)
        search.play_out(simulator)
        states.append(simulator.state.trucks)
    assert (states[0] == states[1]).all()
    assert (simulator.state.role == Role.DONE).all() and simulator.total("km") > 0


def test_the_oracle_replays_it_with_shifts_zones_and_outages():
    cities = [city for seed in range(12) if len((city := operation(random.Random(seed))).trips) > 30]
    cities = [city for city in cities if all(truck.shifts or not city.carry_over for truck in city.trucks)]
    assert cities
    for city in cities:
        result, trace = traced(city, over(baseline("greedy", city), city, 3, "test"))
        assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))


@pytest.mark.parametrize("count", [-1, 1, 10**9])
def test_a_number_of_futures_out_of_range_is_refused(town, count):
    with pytest.raises(InputError, match="2 to 4,096 futures"):
        searching(baseline("greedy", town), town, count)


def test_days_spread_over_ray_give_the_same_result(town):
    search, days = over(baseline("lookahead", town), town, 4), town.days("test").take(range(2))
    spread = play_on_cluster(town, search, days)
    assert spread.days == days.names
    assert spread.means() == play_days(town, search, days).means()
