"""A run's state as two files: its arrays in safetensors, and the rest in JSON. Nothing is pickled."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from rllib_configs.migrations.checkpoints import state_of_format_1

STATE, _TENSORS, _TENSOR = "state.json", "tensors.safetensors", "$tensor"


def write_state(folder: Path, state: dict[str, Any]) -> None:
    tensors: dict[str, np.ndarray] = {}

    def named(array: np.ndarray) -> dict[str, str]:
        tensors[name := str(len(tensors))] = np.array(array, order="C")
        return {_TENSOR: name}

    (folder / STATE).write_text(json.dumps(state, default=named), encoding="utf-8")
    (folder / _TENSORS).write_bytes(safetensors.numpy.save(tensors))


def read_state(folder: Path, has_td: bool) -> dict[str, Any]:
    if not (folder / STATE).exists():
        return state_of_format_1(folder, has_td)
    tensors = safetensors.numpy.load_file(folder / _TENSORS)
    return json.loads(
        (folder / STATE).read_bytes(),
        object_hook=lambda one: tensors[one[_TENSOR]] if _TENSOR in one else one,
    )
