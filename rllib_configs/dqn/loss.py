"""The temporal-difference loss."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from bikeshare_env.support.code import Code
from rllib_configs.dqn.replay import Batch
from rllib_configs.networks.interface import Network, best_actions, masked

_SMALL_VALUE = 0.5  # riders

Loss = Callable[[Tensor, Tensor], Tensor]  # from the Q-values [B] and their targets [B] to one number


def td_loss(
    batch: Batch, network: Network, next_target: Network, next_network: Network | None, loss: Loss
) -> tuple[Tensor, Tensor]:
    """The loss and the mean Q of the actions taken. The `next_` networks are those of the next decision.

    With `next_network` it is Double DQN: that chooses the next action, and the target network values it.
    """
    with torch.no_grad():
        if next_network is None:
            next_value = masked(next_target(batch.next_features), batch.next_mask).amax(dim=1)
        else:
            best = best_actions(next_network(batch.next_features), batch.next_mask)
            next_value = next_target.value_of(batch.next_features, best)
        target = batch.reward + batch.discount * next_value.float()
    value = network.value_of(batch.features, batch.action).float()
    return loss(value, target).mean(), value.detach().mean()


def relative_loss(value: Tensor, target: Tensor) -> Tensor:
    """Or the few decisions on which twenty riders hang would drown those that weigh a tenth of one."""
    weight = 1 / (value.detach().abs() + _SMALL_VALUE)
    errors = functional.huber_loss(value, target, reduction="none", delta=_SMALL_VALUE)
    return (weight * errors).sum() / weight.sum()


def loss_named(kind: str | Code) -> Loss:
    if isinstance(kind, Code):
        return kind.load()
    built_in: dict[str, Loss] = {"squared": functional.mse_loss, "huber": functional.huber_loss}
    return built_in.get(kind, relative_loss)
