"""A dense layer with ReLU whose backward pass skips the units that no row of the batch switched on.

In the paper's wide networks many units are off for good after a few thousand updates. Their gradients are
exactly zero, so leaving them out changes nothing but the time.
"""

from typing import Any

import torch
from torch import Tensor, nn

_WORTH_IT_BELOW = 0.85  # share of units that are on


def dense_relu(layer: nn.Linear, inputs: Tensor) -> Tensor:
    if torch.is_grad_enabled() and inputs.is_cpu and not torch.is_autocast_enabled("cpu"):
        return _DenseRelu.apply(inputs, layer.weight, layer.bias)
    return layer(inputs).relu_()


class _DenseRelu(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        outputs = torch.addmm(bias, inputs, weight.T).relu_()
        context.save_for_backward(inputs, weight, outputs)
        return outputs

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        inputs, weight, outputs = context.saved_tensors
        gradient = torch.ops.aten.threshold_backward(gradients[0], outputs, 0)
        of_bias, on = gradient.sum(dim=0), outputs.amax(dim=0).nonzero()[:, 0]
        if len(on) < _WORTH_IT_BELOW * len(weight):
            gradient = gradient.index_select(1, on)
            of_weight = torch.zeros_like(weight).index_copy_(0, on, gradient.T @ inputs)
            weight = weight.index_select(0, on)
        else:
            of_weight = gradient.T @ inputs
        return gradient @ weight if context.needs_input_grad[0] else None, of_weight, of_bias
