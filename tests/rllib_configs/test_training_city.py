import pickle

import numpy as np
import pytest

from bikeshare_env import Shift, Truck, generate
from bikeshare_env.cities.mix import Mix
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.stop_value import UNTUNED
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.loading import load_config
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.runtime import selection


@pytest.fixture(scope="module")
def city():
    vans = [Truck(20, 10, shifts=(Shift(360, 1320),))]
    instance = generate("gt2", stations=20, all_day=True, split=(70, 7), fleet=vans)
    return TrainingCity(load_config("dprl-plus", {"minutes": 0.1}).fitted_to(instance), instance, UNTUNED)


def test_lookahead_costs_on_drawn_days_what_it_does_on_recorded_ones(city):
    recorded, drawn = (
        play_days(city.instance, city.lookahead(UNTUNED), days)
        for days in (city.days, city.draw(np.random.default_rng(0), 300, length=1))
    )
    for measure in (np.mean, np.std):
        assert measure(drawn.daily_cost()) == pytest.approx(measure(recorded.daily_cost()), rel=0.25)
    returns = [one.lost_returns.sum() / one.lost_demand.sum() for one in (drawn, recorded)]
    assert returns[0] == pytest.approx(returns[1], abs=0.1)


def test_a_city_that_is_handed_to_a_runner_reads_its_tables_where_they_lie(city):
    fresh, buffers = TrainingCity(city.config, city.instance, UNTUNED), []
    handed = pickle.loads(pickle.dumps(fresh, 5, buffer_callback=buffers.append), buffers=buffers)
    assert np.shares_memory(handed.agent.observer.tables.wary.values, fresh.agent.observer.tables.wary.values)


def test_validation_costs_the_same_on_any_number_of_cores(city, monkeypatch):
    monkeypatch.setattr(selection, "tuned_parameters", lambda instance, prices: UNTUNED)
    weights, costs = ExportedPolicy.named("pretrained").weights_for(city.config), set()
    for cores in (1, 3):
        monkeypatch.setattr(selection, "threads", lambda cores=cores: cores)
        costs.add(selection.Selection(city.config, Mix.of(city.instance), [city]).consider(weights, 0))
    assert len(costs) == 1
    assert costs.pop() > 0
