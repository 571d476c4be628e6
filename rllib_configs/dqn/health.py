"""Signs of a sick DQN, read from the days that it has just played (docs/reference/metrics.md)."""

from collections.abc import Mapping

import numpy as np
import torch

from bikeshare_env.simulator.state import Role
from rllib_configs.dqn.transitions import Transitions
from rllib_configs.networks.interface import ROLE_NAMES, Network, masked

_ROWS = 256  # of each role, evenly spread: drawing them would change the run


@torch.inference_mode()
def health(transitions: Transitions, networks: Mapping[Role, Network]) -> dict[str, float]:
    features, mask = torch.from_numpy(transitions.features), torch.from_numpy(transitions.mask)
    returns = realised_returns(transitions)
    signs: dict[str, float] = {}
    for role, network in networks.items():
        if not len(rows := np.flatnonzero(transitions.role == role)):
            continue
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS)).astype(np.int64)]
        later, best_next = rows + transitions.ahead[rows], np.zeros(len(rows))
        for next_role, next_network in networks.items():
            if len(ends := later[(own := transitions.role[later] == next_role)]):
                best_next[own] = masked(next_network(features[ends]), mask[ends]).amax(dim=1).numpy()
        values = masked(network(features[rows]), mask[rows]).numpy()
        played = values[np.arange(len(rows)), transitions.action[rows]]
        target = transitions.reward[rows] + transitions.discount[rows] * best_next
        own_signs = {
            "action_gap": _action_gap(values),
            "td_error": np.abs(target - played).mean(),
            "played_q": played.mean(),
            "played_return": returns[rows].mean(),
        }
        if hidden_units := getattr(network.module, "hidden_units", None):
            own_signs["dead_units"] = (
                (hidden_units(*network.split(features[rows])).amax(dim=0) <= 0).float().mean()
            )
        signs |= {f"{ROLE_NAMES[role]}/{name}": float(value) for name, value in own_signs.items()}
    return signs


def realised_returns(transitions: Transitions) -> np.ndarray:
    """The discounted reward from each row to the end of its chain. Each pass doubles how far it reaches."""
    total, discount = transitions.reward.astype(float), transitions.discount.astype(float)
    later = np.arange(len(total)) + transitions.ahead
    while discount.any():
        total, discount, later = total + discount * total[later], discount * discount[later], later[later]
    return total


def _action_gap(values: np.ndarray) -> float:
    """The mean lead of the best action over the next, in the rows that have a choice."""
    ranked = np.sort(values[np.isfinite(values).sum(axis=1) > 1], axis=1)
    return float((ranked[:, -1] - ranked[:, -2]).mean()) if len(ranked) else 0.0
