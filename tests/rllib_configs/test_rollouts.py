"""Twin roll-outs, and the learner's step on what they find."""

import numpy as np
import pytest
import torch

from bikeshare_env.cities.varied import Purpose
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.stop_value import UNTUNED
from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import load_config
from rllib_configs.learner.natural import NaturalStep
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.policy.fused import Steps
from rllib_configs.policy.networks import SharedScorer
from rllib_configs.policy.revival import revived
from rllib_configs.runner import twins
from rllib_configs.runner.polish import scaled
from rllib_configs.runner.training_city import TrainingCity
from tests.cities import make_city


@pytest.fixture(scope="module", params=["town", "streets-day"])
def city(request, town):
    config = load_config("dprl-plus", {"sees_streets": True}).fitted_to(town)
    if request.param == "town":
        return TrainingCity(config, town, UNTUNED)
    return TrainingCity.drawn(config, request.param, Purpose.TEST)


def shipped(city):
    return ExportedPolicy.named("pretrained", streets=True).weights_for(city.config)


def test_the_lot_keeps_to_the_odds(city):
    rng, sharpness = np.random.default_rng(0), np.array([0.5, 0.2])
    simulator = Simulator(city.instance, city.draw(rng, city.days_for(4_000), length=1))
    steps = Steps.joined(city.player(shipped(city)).pages(simulator, 0.0, rng, sharpness=sharpness))
    odds = np.exp(sharpness[steps.turn["role"], None] * steps.scores)
    assert (odds > 0)[np.arange(len(odds)), steps.action].all()
    assert not odds[~steps.mask].any()
    expected = (odds / odds.sum(axis=1, keepdims=True))[steps.scores == 0].sum() / len(odds)
    assert 0.2 < expected < 0.9
    assert (steps.scores[np.arange(len(odds)), steps.action] == 0).mean() == pytest.approx(expected, abs=0.03)


def test_twins_that_choose_alike_teach_nothing_and_every_lost_rider_has_a_station(city):
    def played(sharpness):
        weights = scaled(shipped(city), np.full(2, sharpness))
        return twins.Twinning().play(city, weights, city.days_for(300), np.random.default_rng(0))

    choices, simulator, steps = played(0.3)
    assert 0 < len(choices.probes.role) < len(choices.valued.role) < steps
    assert np.isfinite(choices.valued.features).all()
    assert twins._lost_riders(simulator, 3).sum(axis=(0, 2)).tolist() == simulator.lost_demand.tolist()
    assert len(played(1e12)[0].valued.role) < 0.1 * len(choices.valued.role)  # only exact ties are left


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


@pytest.mark.parametrize("hidden", [(8,), (6, 10, 8)])
def test_a_step_moves_every_layer_toward_the_stops_that_saved_whatever_the_features_scales(hidden):
    torch.manual_seed(0)
    network, scales = SharedScorer(2, 3, hidden, torch.nn.Identity()), torch.tensor([30.0, 1.0, 10.0])
    torch.nn.init.normal_(network.score, std=0.1)
    before, step = {name: value.clone() for name, value in network.state_dict().items()}, NaturalStep(network)

    def draw():
        stops = torch.randn(2_000, 2, 3)
        pairs = torch.cat([torch.randn(2_000, 2), (stops * scales).flatten(1)], dim=1)
        return pairs, stops[:, 0, 1] - stops[:, 1, 1]  # only the faintest feature matters

    for _ in range(60):
        pairs, lead = draw()
        step.take(pairs, lead + torch.randn(2_000), draw()[0], torch.ones(2_000), 0.1)
    pairs, lead = draw()
    assert (network(pairs).argmax(dim=1) == (lead < 0)).float().mean() > 0.85
    moved = {name for name, value in network.state_dict().items() if not torch.equal(value, before[name])}
    assert moved == {name for name in before if not name.startswith("value")}


@pytest.mark.parametrize(
    ("settings", "ends"),
    [
        ({}, (0.15, 1)),
        ({"start_from": "pretrained"}, (0, 1)),
        ({"start_from": "pretrained", "rollout_share": 0.5}, (0, 0.5)),
        ({"start_from": "pretrained", "rollout_share": 0}, (0.15, 0.15)),
        ({"start_from": "pretrained", "polish_fraction": 0}, (1, 1)),
    ],
)
def test_the_phases_share_the_budget(settings, ends):
    assert load_config("dprl-plus", settings).phase_ends == pytest.approx(ends)


def test_a_rare_unit_that_the_probes_miss_gets_no_huge_step():
    torch.manual_seed(0)
    network = SharedScorer(1, 2, (8,), torch.nn.Identity())
    pairs, probes = torch.randn(2, 2_000, 5) * torch.tensor([1.0, 1.0, 0.0, 1.0, 0.0])
    pairs[:20, 2] = 50.0
    before = network(pairs).diff().detach()
    NaturalStep(network).take(pairs, pairs[:, 2].sign() + torch.randn(2_000), probes, torch.ones(2_000), 0.1)
    assert 0.05 < (network(pairs).diff() - before).square().mean().sqrt() < 0.5


def test_revival_wakes_the_dead_units_and_changes_no_score():
    torch.manual_seed(0)
    network, features = SharedScorer(2, 3, (6, 10), torch.nn.Identity()), torch.randn(400, 2 + 4 * 3)
    with torch.no_grad():
        network.score.normal_()
        network.moment.bias[:3] = network.body[1].bias[:4] = -100
    before, mask = network(features).detach(), np.ones((400, 4), bool)
    arrays = {name: value.numpy() for name, value in network.state_dict().items()}
    arrays = revived(arrays, features.numpy(), mask, np.random.default_rng(0))
    network.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
    assert (network.hidden_units(features) > 0).float().mean(dim=0).min() > 0.002
    assert arrays["moment.bias"].min() > -10
    assert network(features).detach().numpy() == pytest.approx(before.numpy(), abs=0.02)
