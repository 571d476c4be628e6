"""The compiled player against torch and the simulator's own steps."""

import numpy as np
import pytest

from bikeshare_env import generate
from bikeshare_env.cities.varied import Purpose, draw_city
from bikeshare_env.evaluation import play_days
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import FREE
from rllib_configs.policy.agent import Agent, FusedAgent
from rllib_configs.policy.exported import ExportedPolicy
from tests.support import Stepped, random_policy


@pytest.fixture(scope="module", params=["town", "large", "whole-day"])
def city(request, town):
    if request.param == "whole-day":
        return draw_city("whole-day", Purpose.TEST).instance
    return town if request.param == "town" else generate("gt1", stations=240)


@pytest.mark.parametrize("hidden", [[16], [8, 24, 16]])
def test_it_scores_as_torch_does(city, hidden):
    fused = random_policy("dprl-plus", city, hidden=hidden).agent(city)
    assert isinstance(fused, FusedAgent)
    plain, simulator = Agent(fused.observer, fused.networks, FREE), Simulator(city, city.days("test"))
    for _ in range(40):
        state, observation = simulator.state, fused.observer.observe(simulator.state)
        assert np.isfinite(observation.features).all()
        # Only torch adds the value of the moment, which is the same for every stop.
        live = observation.mask[:, 0]
        compiled, in_torch = (one.scores(state, observation, live)[live] for one in (fused, plain))
        np.testing.assert_allclose(
            compiled - compiled[:, :1], in_torch - in_torch[:, :1], rtol=1e-4, atol=1e-3
        )
        simulator.step(fused.decide(state))


def test_playing_to_the_end_at_once_equals_stepping(city):
    agent, days = random_policy("dprl-plus", city).agent(city), city.days("test").take(range(3))
    at_once, stepped = play_days(city, agent, days), play_days(city, Stepped(agent), days)
    assert at_once.means() == stepped.means()
    assert at_once.bikes_moved.sum() > 0


def test_random_moves_come_as_often_at_once_as_when_stepping(town):
    policy, days = ExportedPolicy.named("pretrained"), town.days("train")
    none, at_once, stepped = (
        play_days(town, agent, days).cost(0)
        for agent in (policy.agent(town), policy.agent(town, 0.5), Stepped(policy.agent(town, 0.5)))
    )
    assert at_once == pytest.approx(stepped, rel=0.2)
    assert at_once > 1.5 * none
