"""What dprl-plus sees of shifts."""

from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, Shift, Truck, evaluate
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.simulator import Simulator
from jobs.runs.plan import plan_run
from rllib_configs.config.loading import load_config
from rllib_configs.policy.exported import ExportedPolicy
from tests.cities import make_city
from tests.support import random_policy


@pytest.fixture(scope="module")
def city():
    trips = [(k % 3, (k + 1) % 3, 400 + 9 * k, 410 + 9 * k) for k in range(80)]
    trucks = (Truck(6, 3, "s0", shifts=(Shift(360, 480),)), Truck(6, 3, "s1", shifts=(Shift(720, 900),)))
    plain = make_city([8, 8, 8], [4, 1, 7], trips, window=(0, 1440), days=(3, 2))
    return replace(plain, trucks=trucks, carry_over=True)


def test_it_sees_what_is_left_of_its_shift_and_when_the_next_truck_comes(city):
    policy = random_policy("dprl-plus", city)
    observer = policy.agent(city).observer
    features = observer.observe(Simulator(city, city.days("test")).state).features[0]
    seen = dict(zip(policy.model.shared_columns, features, strict=False))
    assert (seen["hours_left"], seen["next_truck"], seen["relief_gap"]) == (120 / 240, 360 / 480, 240 / 480)


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_a_morning_policy_starts_a_whole_day_training_unchanged(city, town, network):
    settings = {"network": network, "polish_fraction": 0, "hidden": [16, 16], "observation": "stops"}
    morning = random_policy("dprl-plus", town, **settings)
    model = load_config("dprl-plus", settings).fitted_to(city).model
    widened = replace(morning, model=model, weights=morning.weights_for(model))
    assert widened.agent(city).observer.size > morning.agent(city).observer.size
    assert evaluate(city, widened.agent(city)).km.tolist() == evaluate(city, morning.agent(city)).km.tolist()
    for role, arrays in widened.weights_for(morning.model).items():
        assert all(np.array_equal(array, morning.weights[role][name]) for name, array in arrays.items())


def test_a_stored_policy_keeps_its_roster_and_heeds_a_higher_price(city, tmp_path):
    random_policy("dprl-plus", city).save(tmp_path / "policy")
    policy, flows = ExportedPolicy.load(tmp_path / "policy"), fit_flows(city.city, city.days("train"))
    assert policy.model.sees_roster
    moved = [
        evaluate(city, policy.with_bike_price(price, city.city, flows)).bikes_moved.sum() for price in (0, 50)
    ]
    assert moved[0] > moved[1] == 0


def test_a_training_in_which_no_truck_works_is_refused(city, tmp_path):
    idle = replace(city, trucks=(Truck(6, 3, "s0", shifts=(Shift(360, 480, "weekends"),)),))
    with pytest.raises(InputError, match="No truck of 'tiny' has a shift"):
        plan_run(None, {}, idle, tmp_path / "run")
