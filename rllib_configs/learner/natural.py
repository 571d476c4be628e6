"""The learner's part of the roll-out phase: one natural-gradient step a round, on every layer.

A plain gradient follows the features with the largest scale. Each layer's is therefore multiplied by the
inverses of two small matrices, which say how its inputs and outputs move the close calls (K-FAC).
"""

import torch
from torch import Tensor, nn

from rllib_configs.policy.networks import SharedScorer

_MEMORY = 0.9  # of those matrices, from round to round
_FLOOR, _DAMPING = 0.1, 1.0
_MOST_PROBES = 1_500
_CPU_ROWS = 2_048  # at a time, which its cache can hold; a GPU takes all at once
_OWN_SHIFT = 2.0  # a step may move the pairs that it is made of so many times as far


class NaturalStep:
    def __init__(self, network: SharedScorer) -> None:
        self._network = network
        self._factors: dict[int, tuple[Tensor, Tensor]] = {}

    @torch.no_grad()
    def take(self, pairs: Tensor, saved: Tensor, probes: Tensor, closeness: Tensor, size: float) -> None:
        """Favour each pair's first stop by what it `saved`. Each layer moves the close calls by `size`."""
        stride, layers = 1 + len(probes) // _MOST_PROBES, self._layers()
        probes, closeness = probes[::stride], closeness[::stride] / closeness[::stride].sum()
        rows = _CPU_ROWS if pairs.is_cpu else len(pairs)
        batches = zip(*map(self._trace, pairs.split(rows), saved.split(rows)), strict=True)
        traces = zip(layers, batches, self._trace(probes, closeness.sqrt()), strict=True)
        for depth, (parts, traced, (probed, probe_slopes)) in enumerate(traces):
            factors = _factor(probe_slopes, probed), _factor(probed, probe_slopes)
            past = self._factors.get(depth, (0.0, 0.0))
            left, right = self._factors[depth] = (
                _MEMORY * past[0] + factors[0],
                _MEMORY * past[1] + factors[1],
            )
            gradient = sum(slopes.flatten(0, 1).T @ inputs.flatten(0, 1) for inputs, slopes in traced)
            step = _inverse(left) @ gradient @ _inverse(right)
            # A step along a unit that the probes happen to miss would otherwise seem to move nothing.
            own = torch.stack([_shift(step, *batch) for batch in traced]).norm()
            own /= _OWN_SHIFT * saved.norm() + 1e-30
            moved = torch.maximum(_shift(step, probed, probe_slopes), own)
            if moved > 0:
                widths = [part.shape[1] for part in parts]
                for part, change in zip(parts, (step * (size / moved)).split(widths, dim=1), strict=True):
                    part += change

    def _layers(self) -> list[list[Tensor]]:
        """Views of the weights. Side by side, a layer's make one matrix."""
        net = self._network
        body = [[layer.weight, layer.bias[:, None]] for layer in net.body if isinstance(layer, nn.Linear)]
        first = [net.stop.weight, net.moment.weight, net.moment.bias[:, None]]
        return [first, *body, [net.score[None], net.linear[None]]]

    def _trace(self, pairs: Tensor, weight: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Each layer's inputs [B, 2, I], and the slope [B, 2, O] of the first stop's lead in its outputs."""
        *hidden, output = (torch.cat(parts, dim=1) for parts in self._layers())
        moment, stops = self._network.split(pairs)
        ones = torch.ones_like(stops[..., :1])
        inputs = [torch.cat([stops, moment[:, None].expand(-1, 2, -1), ones], dim=2)]
        for matrix in hidden:
            beside = stops if matrix is hidden[-1] else ones
            inputs.append(torch.cat([(inputs[-1] @ matrix.T).relu_(), beside], dim=2))
        slopes = [torch.stack([weight, -weight], dim=1)[..., None]]
        for matrix, below, active in zip([output, *hidden[:0:-1]], hidden[::-1], inputs[:0:-1], strict=True):
            slopes.append((slopes[-1] @ matrix[:, : len(below)]) * (active[..., : len(below)] > 0))
        return list(zip(inputs, slopes[::-1], strict=True))


def _shift(step: Tensor, inputs: Tensor, slopes: Tensor) -> Tensor:
    return ((inputs @ step.T) * slopes).sum(dim=(1, 2)).norm()


def _factor(side: Tensor, other: Tensor) -> Tensor:
    """One side's second moments, in the gradients of single pairs."""
    return side.flatten(0, 1).T @ (other @ other.mT @ side).flatten(0, 1)


def _inverse(factor: Tensor) -> Tensor:
    """Damped, so that a direction which the probes hardly show gets no huge step."""
    factor = factor.double()
    diagonal = factor.diag() + _FLOOR * factor.diag().mean() + 1e-30
    return torch.linalg.inv((factor + _DAMPING * diagonal.diag()) / diagonal.mean()).float()
