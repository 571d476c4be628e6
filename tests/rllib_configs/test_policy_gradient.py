"""Paired plays, and the learner's step on what they find."""

import numpy as np
import pytest
import torch
from torch import nn

from bikeshare_env import Role
from bikeshare_env.cities.varied import Purpose
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.stop_value import UNTUNED
from bikeshare_env.simulator import Simulator
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.loading import load_config
from rllib_configs.config.methods import PolicyGradientSettings
from rllib_configs.networks.editing import revived
from rllib_configs.networks.interface import Network, Shape
from rllib_configs.networks.scorer import SharedScorer
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.policy.fused import Steps
from rllib_configs.policy_gradient.advantages import riders_cost
from rllib_configs.policy_gradient.natural import NaturalStep, Pairs
from rllib_configs.policy_gradient.paired_plays import PairedPlays
from tests.cities import make_city


class Unusual(nn.Module):
    """A layer used twice, an activation in place, flattened rows, and parameters outside linear layers."""

    def __init__(self, shape):
        super().__init__()
        self.first, self.twice = nn.Linear(shape.per_item, 8), nn.Linear(8, 8)
        self.attention, self.norm = nn.MultiheadAttention(8, 2, batch_first=True), nn.LayerNorm(8)
        self.score = nn.Parameter(0.1 * torch.randn(8))

    def forward(self, shared, items):
        hidden = self.first(items.flatten(0, 1)).unflatten(0, items.shape[:2])
        hidden = self.norm(hidden + self.twice(self.twice(hidden).relu_()))
        return (hidden + 0.1 * self.attention(hidden, hidden, hidden)[0]) @ self.score


def scorer(shared, items, per_item, hidden):
    torch.manual_seed(0)
    shape = Shape(Role.ROUTING, shared, items, per_item, items)
    return Network(SharedScorer(shape, hidden) if hidden else Unusual(shape), shape)


def pairs_of(features, weight):
    return Pairs(features.numpy(), np.tile([0, 1], (len(weight), 1)), weight.numpy())


@pytest.fixture(scope="module", params=["town", "streets-day"])
def city(request, town):
    config = load_config("dprl-plus", {"sees_streets": True}).fitted_to(town)
    if request.param == "town":
        return TrainingCity(config, town, UNTUNED)
    return TrainingCity.drawn(config, request.param, Purpose.TEST)


def shipped(city):
    return ExportedPolicy.named("pretrained", streets=True).weights_for(city.config)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_softmax_keeps_to_its_odds(city, compiled):
    rng, sharpness, fused = np.random.default_rng(0), np.array([0.5, 0.2]), city.playing(shipped(city))
    agent = fused if compiled else Agent(fused.observer, fused.networks, city.config.prices)
    agent.exploration = Exploration(rng=rng, sharpness=sharpness)
    steps = Steps.joined(
        agent.pages(Simulator(city.instance, city.draw(rng, city.days_for(4_000), length=1)))
    )
    odds = np.exp(steps.logits)
    assert (odds > 0)[np.arange(len(odds)), steps.action].all()
    assert not odds[~steps.mask].any()
    expected = (odds / odds.sum(axis=1, keepdims=True))[steps.logits == 0].sum() / len(odds)
    assert 0.2 < expected < 0.9
    assert (steps.logits[np.arange(len(odds)), steps.action] == 0).mean() == pytest.approx(expected, abs=0.03)


def test_plays_that_choose_alike_teach_nothing_and_every_lost_rider_has_a_station(city):
    def played(sharpness):
        task, rng = PairedPlays((sharpness, sharpness)), np.random.default_rng(0)
        choices, simulator, steps = task.play(city, shipped(city), city.days_for(300), rng)
        return Pairs.joined(choices.valued), Pairs.joined(choices.probes), simulator, steps

    valued, probes, simulator, steps = played(0.3)
    assert 0 < len(probes.weight) < len(valued.weight) < steps
    assert np.isfinite(valued.features).all()
    assert riders_cost(simulator, 3).sum(axis=(0, 2)) == pytest.approx(simulator.cost(0, 0))
    assert len(played(1e12)[0].weight) < 0.1 * len(valued.weight)  # only exact ties are left


def test_the_outlook_of_a_station_is_the_riders_that_it_is_sure_to_lose():
    riders = [(0, 1, minute, 500) for minute in range(1, 7)]
    instance = make_city([10, 10], [0, 5], riders, [(10, 1, 0)], window=(0, 20))
    config = load_config("dprl-plus").fitted_to(instance)
    plain = UNTUNED._replace(discount=1.0, return_weight=1.0, churn=1.0)
    model = TrainingCity(config, instance, plain).agent.observer.tables.model
    simulator = Simulator(instance, instance.days("test"), trucks_move=False, until=0)
    assert outlook(model, simulator.state)[0] == pytest.approx([6, 0], abs=1.5)
    simulator.play_to(20)
    assert not outlook(model, simulator.state).any()


@pytest.mark.parametrize("hidden", [(8,), (6, 10, 8), None])
def test_a_step_moves_every_layer_toward_the_stops_that_saved_whatever_the_features_scales(hidden):
    network, scales = scorer(2, 2, 3, hidden), torch.tensor([30.0, 1.0, 10.0])
    if hidden:
        nn.init.normal_(network.module.output.weight[:, : hidden[-1]], std=0.1)
    before, step = network.arrays(), NaturalStep(network, PolicyGradientSettings())

    def draw():
        stops = torch.randn(2_000, 2, 3)
        pairs = torch.cat([torch.randn(2_000, 2), (stops * scales).flatten(1)], dim=1)
        return pairs, stops[:, 0, 1] - stops[:, 1, 1]  # only the faintest feature matters

    for _ in range(60):
        pairs, lead = draw()
        step.take(pairs_of(pairs, lead + torch.randn(2_000)), pairs_of(draw()[0], torch.ones(2_000)), 0.1)
    pairs, lead = draw()
    assert (network(pairs).argmax(dim=1) == (lead < 0)).float().mean() > 0.85
    moved = {name for name, array in network.arrays().items() if not np.array_equal(array, before[name])}
    # These add the same to every stop's score.
    assert moved >= {name for name in before if not name.startswith(("value", "norm.bias", "attention.out"))}
    assert not any(name.startswith("value") for name in moved)


@pytest.mark.parametrize(
    ("settings", "share"),
    [({}, 0.15), ({"start_from": "pretrained"}, 0), ({"start_from": "pretrained", "polish_fraction": 0}, 1)],
)
def test_the_td_phases_share_of_the_budget(settings, share):
    assert load_config("dprl-plus", settings).td_share == pytest.approx(share)


def test_a_rare_unit_that_the_probes_miss_gets_no_huge_step():
    network = scorer(1, 2, 2, (8,))
    pairs, probes = torch.randn(2, 2_000, 5) * torch.tensor([1.0, 1.0, 0.0, 1.0, 0.0])
    pairs[:20, 2] = 50.0
    before, valued = network(pairs).diff().detach(), pairs_of(pairs, pairs[:, 2].sign() + torch.randn(2_000))
    NaturalStep(network, PolicyGradientSettings()).take(valued, pairs_of(probes, torch.ones(2_000)), 0.1)
    assert 0.05 < (network(pairs).diff() - before).square().mean().sqrt() < 0.5


def test_revival_wakes_the_dead_units_and_changes_no_score():
    network, features = scorer(2, 4, 3, (6, 10)), torch.randn(400, 2 + 4 * 3)
    with torch.no_grad():
        network.module.output.weight.normal_()
        network.module.layers[0].bias[:3] = network.module.layers[1].bias[:4] = -100
    before, mask = network(features).detach(), np.ones((400, 4), bool)
    network.load(arrays := revived(network.arrays(), features.numpy(), mask, np.random.default_rng(0)))
    assert (network.module.hidden_units(*network.split(features)) > 0).float().mean(dim=0).min() > 0.002
    assert arrays["layers.0.bias"].min() > -10
    assert network(features).detach().numpy() == pytest.approx(before.numpy(), abs=0.02)
