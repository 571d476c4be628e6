"""The compiled player against torch and the simulator's own steps, and polishing on top of it."""

from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import evaluate, generate
from bikeshare_env.cities.varied import Purpose, draw_city
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.stop_value import UNTUNED
from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import load_config
from rllib_configs.policy.agent import Agent, FusedAgent, stacked
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.policy.fused import FusedPlayer
from rllib_configs.runner.polish import Mirroring, blends, cheapest, fit_noise_shapes, polished
from rllib_configs.runner.training_city import TrainingCity
from tests.support import Stepped, random_policy


@pytest.fixture(scope="module", params=["town", "large", "whole-day"])
def city(request, town):
    if request.param == "whole-day":
        return draw_city("whole-day", Purpose.TEST).instance
    return town if request.param == "town" else generate("gt1", stations=240)


@pytest.mark.parametrize("hidden", [[16], [8, 24, 16]])
def test_it_chooses_as_torch_does(city, hidden):
    fused = random_policy("dprl-plus", city, hidden=hidden).agent(city)
    assert isinstance(fused, FusedAgent)
    plain, simulator, same = Agent(fused.observer, fused.networks), Simulator(city, city.days("test")), []
    for _ in range(40):
        observation = fused.observer.observe(simulator.state)
        assert np.isfinite(observation.features).all()
        action = fused.act(simulator.state, observation)
        same += list(action == plain.act(simulator.state, observation))
        simulator.step(fused.observer.decisions(observation, action))
    assert np.mean(same) > 0.995  # the last digit may settle a tie


def test_playing_to_the_end_at_once_equals_stepping(city):
    agent, days = random_policy("dprl-plus", city).agent(city), city.days("test").take(range(3))
    at_once, stepped = play_days(city, agent, days), play_days(city, Stepped(agent), days)
    assert at_once.means() == stepped.means()
    assert at_once.bikes_moved.sum() > 0


def test_each_episode_can_have_weights_of_its_own(town):
    policy, days = random_policy("dprl-plus", town), town.days("test").take([0, 0])
    observer, one = policy.agent(town).observer, stacked(policy.weights)

    def km(weights):
        simulator = Simulator(town, days)
        FusedPlayer(observer, policy.model.hidden, weights).play_out(simulator)
        return simulator.scores["km"].tolist()

    assert km(np.stack([one, -one])) == [km(one)[0], km(-one)[0]] != km(one)


def test_polishing_improves_a_poor_policy(town):
    settings, rng = {"hidden": [16, 16], "observation": "nearby"}, np.random.default_rng(0)
    config = load_config("dprl-plus", settings).fitted_to(town)
    city, start = TrainingCity(config, town, UNTUNED), random_policy("dprl-plus", town, **settings)
    plays = [(city, city.draw(rng, 40))]
    starts = blends(start.weights, config.model)
    weights = starts[cheapest(starts, plays)]
    assert weights is not start.weights

    def lost(weights):
        return evaluate(town, replace(start, weights=weights).agent(town), "train").cost(0)

    blended, shapes = lost(weights), fit_noise_shapes(weights, plays)
    for round_ in range(15):
        pairs, _, _ = Mirroring(shapes).play(city, weights, 100, rng)
        weights = polished(weights, shapes, [pairs], round_ / 15)
    assert lost(weights) < 0.9 * blended


def test_random_moves_come_as_often_at_once_as_when_stepping(town):
    policy, days = ExportedPolicy.named("pretrained"), town.days("train")
    none, at_once, stepped = (
        play_days(town, agent, days).cost(0)
        for agent in (policy.agent(town), policy.agent(town, 0.5), Stepped(policy.agent(town, 0.5)))
    )
    assert at_once == pytest.approx(stepped, rel=0.2)
    assert at_once > 1.5 * none
