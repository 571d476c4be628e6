"""Our networks as the modules of RLlib's DQN and PPO. An observation is the mask, and then the features."""

import copy
from typing import Any

import torch
from ray.rllib.algorithms.dqn.torch.default_dqn_torch_rl_module import DefaultDQNTorchRLModule
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchCategorical
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.utils.schedules.scheduler import Scheduler
from torch import Tensor, nn

from rllib_configs.networks.interface import Network
from rllib_configs.runtime.learner import RoleModule

_CRITIC_WIDTH = 64
_NEVER = -1e9  # a logit; −∞ would make the entropy NaN


def _scores(network: Network, batch: dict[str, Any], masked_as: float) -> Tensor:
    mask, features = batch[Columns.OBS].tensor_split([network.shape.actions], dim=1)
    return torch.where(mask > 0, network(features), masked_as)


class MaskedPPO(RoleModule, ValueFunctionAPI):
    """The critic is a network of its own, on the shared features and the items' means and maxima."""

    def setup(self) -> None:
        super().setup()
        shape, width = self.network.shape, _CRITIC_WIDTH
        inputs = nn.Linear(shape.shared + 2 * shape.per_item, width)
        self.critic = nn.Sequential(
            inputs, nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1)
        )
        self.action_dist_cls = TorchCategorical

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        return {Columns.ACTION_DIST_INPUTS: _scores(self.network, batch, _NEVER)}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> Tensor:
        shared, items = self.network.split(batch[Columns.OBS][:, self.network.shape.actions :])
        pooled = [items.mean(dim=1), items.amax(dim=1)] if items.shape[1] else []
        return self.critic(torch.cat([shared, *pooled], dim=1))[:, 0]


class MaskedDQN(RoleModule, DefaultDQNTorchRLModule):
    def setup(self) -> None:
        RoleModule.setup(self)
        self.uses_dueling, self.uses_double_q, self.num_atoms = False, self.model_config["double_q"], 1
        self.epsilon_schedule = Scheduler(self.model_config["epsilon"], framework=self.framework)
        self.action_dist_cls = TorchCategorical

    def get_initial_state(self) -> dict:
        return {}

    def make_target_networks(self) -> None:
        self.target = copy.deepcopy(self.network).requires_grad_(False)

    def get_target_network_pairs(self) -> list[tuple[Network, Network]]:
        return [(self.network, self.target)]

    def get_non_inference_attributes(self) -> list[str]:
        return ["target"]

    def compute_q_values(self, batch: dict[str, Any]) -> dict[str, Tensor]:
        # RLlib's exploring moves keep off the actions whose value is exactly −∞, or exactly 0.
        values = _scores(self.network, batch, -torch.inf)
        return {"qf_preds": values + 1e-30 * (values == 0)}

    def forward_target(self, batch: dict[str, Any]) -> dict[str, Tensor]:
        return {"qf_preds": _scores(self.target, batch, -torch.inf)}
