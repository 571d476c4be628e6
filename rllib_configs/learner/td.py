"""The temporal-difference loss."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn import functional

from rllib_configs.config import Config
from rllib_configs.policy.networks import best_actions, masked
from rllib_configs.policy.q_network import QNetwork

_SMALL_VALUE = 0.5  # riders


def td_loss(
    batch: Mapping[str, Tensor],
    network: QNetwork,
    next_network: QNetwork,
    next_target: QNetwork,
    config: Config,
) -> tuple[Tensor, Tensor]:
    """The loss and the mean Q of the actions taken. The `next_` networks are those of the next decision."""
    with torch.no_grad():
        next_features, next_mask = batch["next_features"], batch["next_mask"]
        if config.double_q:
            next_value = next_target.value_of(
                next_features, best_actions(next_network(next_features), next_mask)
            )
        else:
            next_value = masked(next_target(next_features), next_mask).amax(dim=1)
        target = batch["reward"] + batch["discount"] * next_value.float()
    value = network.value_of(batch["features"], batch["action"]).float()
    if config.loss == "relative":
        # Or the few decisions on which twenty riders hang would drown those that weigh a tenth of one.
        weight = 1 / (value.detach().abs() + _SMALL_VALUE)
        errors = functional.huber_loss(value, target, reduction="none", delta=_SMALL_VALUE)
        return (weight * errors).sum() / weight.sum(), value.detach().mean()
    error = functional.huber_loss if config.loss == "huber" else functional.mse_loss
    return error(value, target), value.detach().mean()
