"""The paper's perceptron with its weights tied across stations. docs/reference/paper.md says why."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from bikeshare_env.observations.by_station import HERE, Layout
from bikeshare_env.simulator.state import Role
from rllib_configs.networks.interface import Shape

_FEWEST_UNITS = 8  # of a station in a layer
_MOST_LEVEL_UNITS = 3

# A weight is its parameter times a gain. Adam moves every parameter about alike, so a gain is a pace.
# Stored policies hold the parameters, so changing a gain would change them.
_COMMON_GAIN, _OWN_GAIN, _OWN_TIME_GAIN = 30.0, 45.0, 150.0
_ADVANTAGE_GAIN, _STATION_VALUE_GAIN, _MOMENT_VALUE_GAIN = 30.0, 0.5, 15.0


def station_units(layout: Layout, hidden: tuple[int, ...], levels: int) -> list[int]:
    """Each station's part of each layer.

    A plain perceptron would spend some units on carrying the moment, the truck's station and the levels'
    advantages to its end. They are left out, so that one with layers of `hidden` could hold this network.
    """
    carried = [layout.moment + layout.stations] * (len(hidden) - 1) + [layout.moment]
    units = [
        max((width - spent) // layout.stations, _FEWEST_UNITS)
        for width, spent in zip(hidden, carried, strict=True)
    ]
    return [*units[:-1], units[-1] - min(levels, _MOST_LEVEL_UNITS)]


class TiedPerceptron(nn.Module):
    """Each station has units of its own, which read the moment and that station's features.

    First-layer weights are common to all stations, plus each station's own; later ones are only common.
    Q is a value, summed over the stations, plus centred advantages. For inventory, each level has
    one, from the truck's station in the last layer but one. If it `routes`, each station has, from its units.
    """

    def __init__(
        self, shape: Shape, layout: Layout, hidden: tuple[int, ...], activation: nn.Module, *, routes: bool
    ) -> None:
        super().__init__()
        self._moment = moment = layout.moment
        levels = layout.levels if shape.role == Role.INVENTORY else 0
        units = station_units(layout, hidden, levels)
        # Units of the levels' own would learn from the truck's station alone, and they were seen to die.
        self._level_layer = max(len(units) - 2, 0)
        self._levels, self._routes, self.activation = levels, routes, activation

        spread = torch.tensor([0.2] * moment + [0.3] * shape.per_item)
        self.common = nn.Parameter(torch.randn(units[0], len(spread)) * spread / _COMMON_GAIN)
        self.own = nn.Parameter(torch.zeros(layout.stations, units[0], len(spread)))
        gains = [_OWN_TIME_GAIN] * layout.knots + [_OWN_GAIN] * (len(spread) - layout.knots)
        self._own_gain: Tensor
        self.register_buffer("_own_gain", torch.tensor(gains), persistent=False)
        self.later = nn.ParameterList(
            torch.randn(after, before) / before**0.5 / _COMMON_GAIN for before, after in pairwise(units)
        )
        self.biases = nn.ParameterList(torch.zeros(count, 1) for count in units[1:])

        # All outputs begin at zero, so no action is preferred by chance.
        self.moment_value = nn.Parameter(torch.zeros(moment))
        self.station_value = nn.Parameter(torch.zeros(units[-1]))
        self.station_advantage = nn.Parameter(torch.zeros(int(routes), units[-1]))
        self.level_advantage = nn.Parameter(torch.zeros(levels, units[self._level_layer]))

    def forward(self, shared: Tensor, items: Tensor) -> Tensor:
        moment, stations = _batch_last(shared, items)
        layers = self._hidden(moment, stations)
        last = layers[-1].float()
        # bfloat16 keeps three digits, too few to tell two actions' values apart.
        with torch.autocast(last.device.type, enabled=False):
            value = (_MOMENT_VALUE_GAIN * self.moment_value) @ moment
            value = value + (_STATION_VALUE_GAIN * self.station_value) @ last.sum(dim=0)
            values = value[None, None]  # [level, station, B]
            if self._levels:
                here = (layers[self._level_layer].float() * stations[:, HERE, None].sign()).sum(dim=0)
                values = values + _centred(_ADVANTAGE_GAIN * self.level_advantage @ here)[:, None]
            if self._routes:
                # No batched product: see runtime/cuda.py.
                values = values + _centred(((_ADVANTAGE_GAIN * self.station_advantage).T * last).sum(dim=1))
            return self.activation(values.flatten(0, 1).T)

    def hidden_units(self, shared: Tensor, items: Tensor) -> Tensor:
        return torch.cat([layer.flatten(0, 1) for layer in self._hidden(*_batch_last(shared, items))]).T

    def first_weights(self) -> Tensor:
        """[N, units, M + S] on the moment and on the station's features. The knots of time act as a bias."""
        return torch.addcmul(_COMMON_GAIN * self.common, self._own_gain, self.own)

    def _hidden(self, moment: Tensor, stations: Tensor) -> list[Tensor]:
        """[N, units, B] for each layer."""
        on_moment, on_station = self.first_weights().split([self._moment, stations.shape[1]], dim=2)
        first = (on_moment.flatten(0, 1) @ moment).unflatten(0, (len(stations), -1))
        layers = [torch.baddbmm(first, on_station, stations).relu_()]
        for weight, bias in zip(self.later, self.biases, strict=True):
            common = (_COMMON_GAIN * weight).expand(len(stations), -1, -1)
            layers.append(torch.baddbmm(_COMMON_GAIN * bias, common, layers[-1]).relu_())
        return layers


def _batch_last(shared: Tensor, items: Tensor) -> tuple[Tensor, Tensor]:
    """The moment [M, B] and the stations [N, S, B]. With the batch last, small products are quick."""
    return shared.T.contiguous(), items.flatten(1).T.contiguous().unflatten(0, items.shape[1:])


def _centred(advantages: Tensor) -> Tensor:
    return advantages - advantages.mean(dim=0)
