"""TD updates from the replay. Each is one function, which a CPU calls and a GPU replays as a graph."""

import copy
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import distributed

from rllib_configs.config.config import Config
from rllib_configs.dqn.capture import Captured
from rllib_configs.dqn.loss import loss_named, td_loss
from rllib_configs.dqn.replay import Replay
from rllib_configs.networks.adam import adam_state, load_adam_state
from rllib_configs.networks.interface import Network

_MOST_ROWS_A_DRAW = 2**20


def use_threads(count: int) -> None:
    torch.set_num_threads(count)
    # Adam's moments of dead units decay into denormal numbers, on which a CPU crawls.
    torch.set_flush_denormal(True)


class TDUpdates:
    """Of `networks`, by role name. Several `learners` each take a part of a batch, and average gradients."""

    def __init__(
        self, networks: Mapping[str, Network], config: Config, threads: int = 1, learners: int = 1
    ) -> None:
        self._networks, self._config, self._learners = networks, config, learners
        self._device = device = next(next(iter(networks.values())).parameters()).device
        on_gpu = device.type == "cuda"
        self.replay, self._loss = Replay(config.buffer_size * len(networks), device), loss_named(config.loss)
        self._targets = {name: copy.deepcopy(one).requires_grad_(False) for name, one in networks.items()}
        # A truck's two roles alternate, so its next decision is valued by the other role's network.
        alternate = config.next_decision == "same_truck" and len(networks) == 2
        self._next = dict(zip(networks, reversed(list(networks)) if alternate else networks, strict=True))
        self._rate = torch.tensor(config.learning_rate, device=device)
        self._adams = {
            name: torch.optim.Adam(network.parameters(), self._rate, fused=True, capturable=on_gpu)
            for name, network in networks.items()
        }
        size = -(-config.batch_size // learners)
        self._rows = {name: torch.zeros(size, dtype=torch.int64, device=device) for name in networks}
        self._totals = {name: torch.zeros(2, device=device) for name in networks}
        self._updates: dict[str, Callable[[], None]] = {
            name: partial(self._update, name) for name in networks
        }
        if on_gpu and learners == 1:
            self._updates = {name: Captured(update) for name, update in self._updates.items()}
        self._bfloat16 = config.mixed_precision
        if self._bfloat16 is None:  # only wide layers of free weights gain, and only with the instructions
            gains = config.is_wide and not config.is_tied and not on_gpu
            self._bfloat16 = gains and torch.cpu._is_avx512_bf16_supported()
        # Roles that learn apart do better on cores of their own than by sharing each matrix product.
        apart = not on_gpu and learners == 1 and len(networks) == 2 and not alternate and threads % 2 == 0
        self._pool = (
            ThreadPoolExecutor(2, initializer=use_threads, initargs=(threads // 2,)) if apart else None
        )
        use_threads(threads // 2 if apart else threads)

    @property
    def capture_fault(self) -> str | None:
        return next(filter(None, (getattr(update, "fault", None) for update in self._updates.values())), None)

    def learn(self, updates: range, rate: float, rng: np.random.Generator) -> dict[str, float]:
        """Make the updates with these lifetime numbers."""
        held = {name: self.replay.rows_of(network.shape.role) for name, network in self._networks.items()}
        held = {name: rows for name, rows in held.items() if len(rows) and len(updates)}
        self._rate.fill_(rate)
        for name in held:
            self._totals[name].zero_()
            self._networks[name].train()
        a_draw = max(1, _MOST_ROWS_A_DRAW // self._config.batch_size)
        for first in range(0, len(updates), a_draw):
            some = updates[first : first + a_draw]
            drawn = {name: self._draw(rng, name, rows, len(some)) for name, rows in held.items()}
            if self._pool:
                list(self._pool.map(self._train, [dict([role]) for role in drawn.items()], [some, some]))
            else:
                self._train(drawn, some)
        metrics = {}
        for name in held:
            self._networks[name].eval()
            metrics[f"{name}/td_loss"], metrics[f"{name}/mean_q"] = (
                self._totals[name] / len(updates)
            ).tolist()
        return metrics

    def copy_to_targets(self, names: Sequence[str]) -> None:
        for name in names:
            target, source = (
                list(one[name].state_dict().values()) for one in (self._targets, self._networks)
            )
            torch._foreach_copy_(target, source)

    def state(self) -> dict[str, Any]:
        return {
            name: {"target": self._targets[name].arrays(), "adam": adam_state(self._adams[name], one.module)}
            for name, one in self._networks.items()
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Before the first update, whose graph would go on with the tensors that this replaces."""
        for name, network in self._networks.items():
            self._targets[name].load(state[name]["target"])
            load_adam_state(self._adams[name], network.module, state[name]["adam"])

    def _draw(self, rng: np.random.Generator, name: str, rows: np.ndarray, count: int) -> torch.Tensor:
        """[count, this learner's part of a batch], uniformly and with replacement."""
        drawn = rng.choice(rows, (self._learners, count, len(self._rows[name])))
        return torch.from_numpy(drawn[distributed.get_rank() if self._learners > 1 else 0]).to(self._device)

    def _train(self, drawn: Mapping[str, torch.Tensor], updates: range) -> None:
        period = max(1, round(self._config.steps_per_target_copy / self._config.steps_per_update))
        for position, number in enumerate(updates):
            for name, rows in drawn.items():
                self._rows[name].copy_(rows[position])
                self._updates[name]()
            if (number + 1) % period == 0:
                self.copy_to_targets(list(drawn))

    def _update(self, name: str) -> None:
        network, following = self._networks[name], self._next[name]
        batch = self.replay.batch(self._rows[name])
        chooser = self._networks[following] if self._config.double_q else None
        with torch.autocast(self._device.type, torch.bfloat16, bool(self._bfloat16), cache_enabled=False):
            loss, mean_q = td_loss(batch, network, self._targets[following], chooser, self._loss)
        self._adams[name].zero_grad()
        loss.backward()
        if self._learners > 1:
            _share_gradients(network)
        self._adams[name].step()
        self._totals[name] += torch.stack([loss.detach(), mean_q])


def _share_gradients(network: Network) -> None:
    """Average the gradients over all learners, in one message."""
    gradients = [parameter.grad for parameter in network.parameters() if parameter.grad is not None]
    joined = torch.cat([gradient.flatten() for gradient in gradients])
    distributed.all_reduce(joined)
    joined /= distributed.get_world_size()
    for gradient, mean in zip(gradients, joined.split([part.numel() for part in gradients]), strict=True):
        gradient.copy_(mean.view_as(gradient))
