"""The tied network against a plain perceptron that is built from its weights."""

import pytest
import torch
from torch import nn

from bikeshare_env import Role
from bikeshare_env.observations.by_station import HERE, STATION_FEATURES, Layout
from rllib_configs.config.loading import load_config
from rllib_configs.networks import tied
from rllib_configs.networks.building import build_network
from rllib_configs.networks.interface import Shape
from rllib_configs.networks.perceptron import Perceptron

LAYOUT = Layout(knots=7, levels=3, stations=60)
LARGE = 1e4  # lifts a carried input above ReLU's kink, and shuts a unit where the truck is not


def shape_of(role, actions):
    return Shape(role, LAYOUT.moment, 60, STATION_FEATURES, actions)


def random_network(preset, role, actions):
    torch.manual_seed(0)
    network = build_network(load_config(preset), shape_of(role, actions)).requires_grad_(False)
    for parameter in network.parameters():
        parameter.normal_(std=0.01)
    return network


def unfolded(network, hidden, actions):
    """A Perceptron that is equal. Its two layers hold the moment, the stations' units, and the truck."""
    moment, stations = LAYOUT.moment, LAYOUT.stations
    plain = Perceptron(shape_of(None, actions), hidden, nn.Identity()).double().requires_grad_(False)
    for parameter in plain.parameters():
        parameter.zero_()
    here = moment + HERE + STATION_FEATURES * torch.arange(stations)
    for depth, layer in enumerate(plain.body):
        layer.weight[:moment, :moment] = torch.eye(moment)
        if depth == 0:
            first = network.first_weights()
            own, bias = torch.block_diag(*first[..., moment:]), torch.zeros(first.shape[1])
            layer.bias[:moment] = LARGE
            layer.weight[moment : moment + len(own), :moment] = first[..., :moment].flatten(0, 1)
        else:
            levels = network.level_advantage.double()
            own = torch.block_diag(*[torch.cat([tied._COMMON_GAIN * network.later[0], levels])] * stations)
            bias = torch.cat([tied._COMMON_GAIN * network.biases[0][:, 0], torch.zeros(len(levels))])
        end = moment + len(own)
        layer.weight[moment:end, moment : moment + own.shape[1]] = own
        layer.bias[moment:end] = bias.repeat(stations)
        if layer is not plain.body[-1]:
            layer.weight[end + torch.arange(stations), here] = 1
            here = end + torch.arange(stations)

    units = torch.arange(moment, end).reshape(stations, -1)
    everywhere, if_here = units.tensor_split([len(network.station_value)], dim=1)
    layer.weight[if_here, here[:, None]] = 2 * LARGE / 3
    layer.bias[if_here] = -LARGE

    value = torch.zeros(hidden[-1]).double()
    value[:moment] = tied._MOMENT_VALUE_GAIN * network.moment_value
    value[everywhere] = tied._STATION_VALUE_GAIN * network.station_value.double()
    by_level = torch.zeros(max(len(network.level_advantage), 1), hidden[-1]).double()
    for level in range(len(levels)):
        by_level[level, if_here[:, level]] = 1
    by_station = torch.zeros(actions // len(by_level), hidden[-1]).double()
    for weights in network.station_advantage.double():
        by_station[torch.arange(stations)[:, None], everywhere] = weights
    advantage = (by_level[:, None] + by_station).flatten(0, 1)
    plain.head[0].weight[:] = value + tied._ADVANTAGE_GAIN * (advantage - advantage.mean(dim=0))
    plain.head[0].bias[:] = -LARGE * value[:moment].sum()
    return plain


@pytest.mark.parametrize(
    ("preset", "role", "actions"),
    [("dprl", Role.INVENTORY, 3), ("dprl", Role.ROUTING, 60), ("sprl", Role.INVENTORY, 180)],
)
def test_a_plain_perceptron_with_the_papers_layers_holds_it_exactly(preset, role, actions):
    network = random_network(preset, role, actions)
    features = torch.randn(20, LAYOUT.size)
    features[:, LAYOUT.moment + HERE :: STATION_FEATURES] = 3 * torch.eye(60)[::3]

    plain, hidden = unfolded(network.module, (1024, 512), actions), features.double()
    for layer in plain.body:
        hidden = layer(hidden).relu()
    values = network(features)
    assert values.std(dim=1).min() > 0.01
    torch.testing.assert_close(plain.head(hidden).float(), values, atol=1e-3, rtol=1e-4)


def test_bfloat16_moves_the_advantages_little_and_leaves_them_in_float32():
    network = random_network("sprl", Role.INVENTORY, 180)
    features = torch.randn(20, LAYOUT.size)
    with torch.autocast("cpu", torch.bfloat16):
        rough = network(features)
    errors, spread = (rough - network(features)).std(dim=1), rough.std(dim=1)
    assert rough.dtype == torch.float32
    assert 0 < (errors / spread).max() < 0.02


def test_a_new_network_prefers_no_action():
    network = build_network(load_config("sprl"), shape_of(Role.INVENTORY, 180))
    assert not network(torch.randn(5, LAYOUT.size)).any()


def test_a_city_with_more_stations_than_a_layer_has_units_still_gets_some_for_each():
    assert tied.station_units(LAYOUT, (1024, 512), 0) == [15, 8]
    assert tied.station_units(LAYOUT._replace(stations=600), (1024, 512), 0) == [8, 8]
