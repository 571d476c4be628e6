"""The RLlib module and learner: TD updates on columns that are already transitions."""

import copy
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import torch
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor

from bikeshare_env.simulator.state import Role
from rllib_configs.config import Config, Model
from rllib_configs.learner.natural import NaturalStep
from rllib_configs.learner.td import td_loss
from rllib_configs.policy.agent import Weights
from rllib_configs.policy.networks import best_actions, build_network

_OTHER_ROLE = {"inventory": "routing", "routing": "inventory"}


class QModule(TorchRLModule):
    """One role's Q-network and its target copy."""

    def setup(self) -> None:
        model = Model(**self.model_config["model"])
        role, stations = Role(self.model_config["role"]), self.model_config["stations"]
        features, actions = self.observation_space.shape[0], int(self.action_space.n)
        self.network = build_network(model, role, stations, features, actions)
        self.target = copy.deepcopy(self.network).requires_grad_(False)

    def copy_to_target(self) -> None:
        self.target.load_state_dict(self.network.state_dict())

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        observation = batch["obs"]
        return {
            "actions": best_actions(self.network(observation["observation"]), observation["action_mask"] > 0)
        }


class QLearner(TorchLearner):
    """Makes many small updates a call. RLlib's own minibatch loop costs more than such an update does."""

    def build(self) -> None:
        self.settings: Config = self.config.settings
        super().build()
        # A truck's two roles alternate, so its next decision is valued by the other role's network.
        self._roles_alternate = self.settings.next_decision == "same_truck" and len(self.module) == 2
        # Roles that learn apart do better on cores of their own than by sharing each matrix product.
        threads, alone = self.config.learner_threads, self.config.num_learners <= 1
        apart = alone and len(self.module) == 2 and not self._roles_alternate and threads % 2 == 0
        self._threads = threads // 2 if apart else threads
        self._pool = ThreadPoolExecutor(2, initializer=self._set_up_thread) if apart else None
        self._set_up_thread()
        self._natural_steps: dict[str, NaturalStep] = {}
        self._bfloat16 = self.settings.mixed_precision
        if self._bfloat16 is None:
            self._bfloat16 = self._device.type == "cpu" and _bfloat16_pays(self.settings)

    def _set_up_thread(self) -> None:
        torch.set_num_threads(self._threads)
        # Adam's moments of dead units decay into denormal numbers, on which a CPU crawls.
        torch.set_flush_denormal(True)

    def _make_modules_ddp_if_necessary(self) -> None:
        """DDP hooks into `forward`, which a TD loss does not go through. See `_share_gradients`."""

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = list(self.module[module_id].network.parameters())
        optimizer = torch.optim.Adam(parameters, lr=self.settings.learning_rate, fused=True)
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)

    def update(self, *, training_data: Any, updates: range, rate: float, **kwargs: Any) -> dict[str, float]:
        """Make the updates with these lifetime numbers, each on its own slice of the batch."""
        batches = {
            name: {
                key: self._on_device(column).unflatten(0, (len(updates), -1))
                for key, column in columns.items()
            }
            for name, columns in training_data.batch.policy_batches.items()
        }
        for name in batches:
            self.get_optimizer(name).param_groups[0]["lr"] = rate
        self._totals = {name: torch.zeros(2, device=self._device) for name in batches}
        if self._pool:
            list(self._pool.map(lambda name: self._train({name: batches[name]}, updates), batches))
        else:
            self._train(batches, updates)
        metrics = {}
        for name, total in self._totals.items():
            metrics[f"{name}/td_loss"], metrics[f"{name}/mean_q"] = (total / len(updates)).tolist()
        return metrics

    def follow_rollouts(self, role: str, columns: Sequence[np.ndarray], size: float) -> None:
        """With the arguments of `NaturalStep.take`. Every learner makes the whole step, so they agree."""
        step = self._natural_steps.setdefault(role, NaturalStep(self.module[role].network))
        pairs, saved, probes, closeness = map(self._on_device, columns)
        step.take(pairs, saved, probes, closeness, size)

    def weights(self) -> Weights:
        return {
            name: {key: value.cpu().numpy().copy() for key, value in module.network.state_dict().items()}
            for name, module in self.module.items()
        }

    def load_weights(self, weights: Weights) -> None:
        for name, arrays in weights.items():
            self.module[name].network.load_state_dict(
                {key: torch.tensor(array) for key, array in arrays.items()}
            )
            self.module[name].copy_to_target()

    def files(self) -> dict[str, bytes]:
        """This learner's checkpoint, for a process that may not share its disk."""
        with tempfile.TemporaryDirectory() as scratch:
            self.save_to_path(scratch)
            return read_files(Path(scratch))

    def load_files(self, files: dict[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            write_files(Path(scratch), files)
            self.restore_from_path(scratch)

    def compute_loss_for_module(self, *, module_id: str, batch: dict[str, Tensor], **kwargs: Any) -> Tensor:
        own = self.module[module_id]
        following = self.module[_OTHER_ROLE[module_id]] if self._roles_alternate else own
        with torch.autocast(self._device.type, torch.bfloat16, enabled=bool(self._bfloat16)):
            loss, mean_q = td_loss(batch, own.network, following.network, following.target, self.settings)
        self._totals[module_id] += torch.stack([loss.detach(), mean_q])
        return loss

    def _train(self, batches: dict[str, dict[str, Tensor]], updates: range) -> None:
        target_period = max(1, round(self.settings.steps_per_target_copy / self.settings.steps_per_update))
        for position, number in enumerate(updates):
            for name, columns in batches.items():
                self._step(name, {key: column[position] for key, column in columns.items()})
            if (number + 1) % target_period == 0:
                for name in batches:
                    self.module[name].copy_to_target()

    def _step(self, name: str, batch: dict[str, Tensor]) -> None:
        loss = self.compute_loss_for_module(module_id=name, batch=batch)
        optimizer = self.get_optimizer(name)
        optimizer.zero_grad()
        loss.backward()
        if self.config.num_learners > 1:
            _share_gradients(self.module[name].network)
        optimizer.step()

    def _on_device(self, column: np.ndarray) -> Tensor:
        # Arrays from Ray's object store are read-only, which torch does not support.
        return torch.from_numpy(column if column.flags.writeable else column.copy()).to(self._device)


def read_files(folder: Path) -> dict[str, bytes]:
    files = filter(Path.is_file, folder.rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _share_gradients(network: torch.nn.Module) -> None:
    """Average the gradients over all learners, in one message."""
    gradients = [parameter.grad for parameter in network.parameters() if parameter.grad is not None]
    joined = torch.cat([gradient.flatten() for gradient in gradients])
    torch.distributed.all_reduce(joined)
    joined /= torch.distributed.get_world_size()
    for gradient, mean in zip(gradients, joined.split([part.numel() for part in gradients]), strict=True):
        gradient.copy_(mean.view_as(gradient))


def _bfloat16_pays(settings: Config) -> bool:
    """Only wide layers of free weights gain, and only on a CPU with the instructions for it."""
    return settings.is_wide and not settings.is_tied and torch.cpu._is_avx512_bf16_supported()
