"""The learner's part of the policy gradient: one natural-gradient step a round.

A plain gradient follows the features with the largest scale. Each linear layer's is therefore multiplied by
the inverses of two small matrices, which say how its inputs and outputs move the close calls (K-FAC).
Autograd gives those inputs and the slopes in those outputs, so any network will do. Parameters outside its
`nn.Linear` layers follow Adam.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rllib_configs.config.methods import PolicyGradientSettings
from rllib_configs.networks.adam import adam_state, load_adam_state
from rllib_configs.networks.interface import Network

_FLOOR = 0.1
_MOST_PROBES = 1_500
_CPU_ITEMS = 4_096  # at a time, which its cache can hold; a GPU takes all at once
_OWN_SHIFT = 2.0  # a step may move the pairs that it is made of so many times as far
_USUAL_LAYERS = 3  # more share a step between them
_ADAM_RATE = 0.01  # for a step of size 1


class Pairs(NamedTuple):
    """Each row has a decision's `features`, two `actions` [2] and a `weight`. Its lead is the first's score
    less the second's."""

    features: Any
    actions: Any
    weight: Any

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class _Trace(NamedTuple):
    """A layer's inputs [B, uses, I], with a 1 for its bias, and the weighted leads' slopes in its outputs."""

    inputs: Tensor
    slopes: Tensor

    def shift(self, step: Tensor) -> Tensor:
        return ((self.inputs @ step.T) * self.slopes).sum(dim=(1, 2)).norm()


class NaturalStep:
    def __init__(self, network: Network, settings: PolicyGradientSettings) -> None:
        self._network, self._settings = network, settings
        self._device = next(network.parameters()).device
        self._factors: dict[str, list[Tensor]] = {}
        self._adam = torch.optim.Adam(network.parameters(), maximize=True)
        self._linear = {
            name: layer
            for name, layer in network.module.named_modules()
            if isinstance(layer, nn.Linear)
            and isinstance(layer.weight, nn.Parameter)
            and layer.weight.requires_grad
        }

    def take(self, pairs: Pairs, probes: Pairs, size: float, sharpness: float = 1.0) -> None:
        """Raise each pair's lead by its weight, an advantage. A probe's weight is how close a call it was.

        Each layer moves the close calls by `size`, in logits, which are scores times `sharpness`.
        """
        stride = 1 + len(probes.weight) // _MOST_PROBES
        pairs = Pairs(*(torch.tensor(column, device=self._device) for column in pairs))
        probes = Pairs(*(torch.tensor(column[::stride], device=self._device) for column in probes))
        probed = self._trace(
            probes._replace(weight=(probes.weight / probes.weight.sum()).sqrt()), self._linear
        )
        stepped = {id(part) for name in probed for part in self._linear[name].parameters()}
        others = [one for one in self._network.parameters() if one.requires_grad and id(one) not in stepped]
        # A layer that moves all the scores alike, such as a value of the moment, changes no choice.
        layers = {name: self._linear[name] for name, trace in probed.items() if trace.slopes.any()}
        items = (pairs.features.shape[1] - self._network.shape.shared) // self._network.shape.per_item
        rows = max(1, _CPU_ITEMS // items) if pairs.weight.is_cpu else len(pairs.weight)
        self._adam.zero_grad()
        batches = zip(*(column.split(rows) for column in pairs), strict=True)
        traces = [self._trace(Pairs(*batch), layers, others) for batch in batches]
        reach = size / sharpness * min(1.0, _USUAL_LAYERS / max(len(layers), 1)) ** 0.5
        with torch.no_grad():
            for name, layer in layers.items():
                own = [trace[name] for trace in traces if name in trace]
                step = self._direction(name, own, probed[name])
                # A step along a unit that the probes happen to miss would otherwise seem to move nothing.
                shift = torch.stack([trace.shift(step) for trace in own]).norm()
                moved = max(probed[name].shift(step), shift / (_OWN_SHIFT * pairs.weight.norm() + 1e-30))
                if moved > 0:
                    layer.weight.add_(reach / moved * step[:, : layer.in_features])
                    if layer.bias is not None and layer.bias.requires_grad:
                        layer.bias.add_(reach / moved * step[:, -1])
        self._adam.param_groups[0]["lr"] = _ADAM_RATE * size
        self._adam.step()

    def state(self) -> dict[str, Any]:
        factors = {name: [one.cpu().numpy() for one in both] for name, both in self._factors.items()}
        return {"factors": factors, "adam": adam_state(self._adam, self._network.module)}

    def load_state(self, state: Mapping[str, Any]) -> None:
        for name, both in state["factors"].items():
            self._factors[name] = [torch.tensor(one, device=self._device) for one in both]
        load_adam_state(self._adam, self._network.module, state["adam"])

    def _direction(self, name: str, traces: Sequence[_Trace], probed: _Trace) -> Tensor:
        gradient = torch.stack([one.slopes.flatten(0, 1).T @ one.inputs.flatten(0, 1) for one in traces]).sum(
            0
        )
        if not self._settings.natural_gradient:
            return gradient
        factors = [_factor(probed.slopes, probed.inputs), _factor(probed.inputs, probed.slopes)]
        for factor, past in zip(factors, self._factors.get(name, ()), strict=False):
            factor += self._settings.fisher_decay * past
        self._factors[name] = factors
        left, right = (_inverse(factor, self._settings.fisher_damping) for factor in factors)
        return left @ gradient @ right

    def _trace(
        self, pairs: Pairs, layers: Mapping[str, nn.Linear], others: Sequence[Tensor] = ()
    ) -> dict[str, _Trace]:
        """Of the layers that are called on each row. The `others` get the weighted leads' gradient."""
        rows, names = len(pairs.weight), {layer: name for name, layer in layers.items()}
        calls: list[tuple[nn.Linear, Tensor, Tensor]] = []

        def note(layer: Any, inputs: tuple[Tensor, ...], output: Tensor) -> Tensor:
            if output.requires_grad and output[..., 0].numel() % rows == 0:
                calls.append((layer, inputs[0].detach(), output))
            return output.clone()  # an activation may work in place

        hooks = [layer.register_forward_hook(note) for layer in names]
        try:
            first, second = self._network(pairs.features).gather(1, pairs.actions).unbind(dim=1)
        finally:
            for hook in hooks:
                hook.remove()
        wanted = [*(output for _, _, output in calls), *others]
        total = (pairs.weight * (first - second)).sum()
        slopes = torch.autograd.grad(total, wanted, materialize_grads=True) if wanted else ()
        for other, slope in zip(others, slopes[len(calls) :], strict=True):
            other.grad = slope.clone() if other.grad is None else other.grad + slope
        uses = defaultdict(list)
        for (layer, inputs, _), slope in zip(calls, slopes, strict=False):
            if layer.bias is not None:
                inputs = nn.functional.pad(inputs, (0, 1), value=1.0)
            uses[names[layer]].append([one.reshape(rows, -1, one.shape[-1]) for one in (inputs, slope)])
        return {name: _Trace(*map(_side_by_side, zip(*parts, strict=True))) for name, parts in uses.items()}


def _side_by_side(uses: tuple[Tensor, ...]) -> Tensor:
    return uses[0] if len(uses) == 1 else torch.cat(uses, dim=1)


def _factor(side: Tensor, other: Tensor) -> Tensor:
    """One side's second moments, in the gradients of single pairs."""
    return side.flatten(0, 1).T @ _product(_product(other, other.mT), side).flatten(0, 1)


def _product(left: Tensor, right: Tensor) -> Tensor:
    return left * right if left.shape[-1] == 1 else left @ right  # see runtime/cuda.py


def _inverse(factor: Tensor, damping: float) -> Tensor:
    """Damped, so that a direction which the probes hardly show gets no huge step."""
    factor = factor.double()
    diagonal = factor.diag() + _FLOOR * factor.diag().mean() + 1e-30
    return torch.linalg.inv((factor + damping * diagonal.diag()) / diagonal.mean()).float()
