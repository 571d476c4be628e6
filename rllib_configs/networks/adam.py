"""An optimiser's running moments as arrays, by the names of the module's parameters."""

from collections.abc import Mapping

import torch
from torch import nn

from rllib_configs.networks.interface import Arrays


def adam_state(adam: torch.optim.Optimizer, module: nn.Module) -> dict[str, Arrays]:
    return {
        name: {key: value.cpu().numpy().copy() for key, value in adam.state[parameter].items()}
        for name, parameter in module.named_parameters()
        if parameter in adam.state
    }


def load_adam_state(adam: torch.optim.Optimizer, module: nn.Module, state: Mapping[str, Arrays]) -> None:
    for name, parameter in module.named_parameters():
        for key, array in state.get(name, {}).items():
            on_cpu = key == "step" and not adam.defaults["fused"]  # as Adam itself keeps it
            device = "cpu" if on_cpu else parameter.device
            adam.state[parameter][key] = torch.tensor(array, dtype=torch.float32, device=device)
