"""Checkpoints of format 1, which were RLlib's pickles. Only plain containers and arrays are let out."""

import collections
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy._core import multiarray, numeric

from bikeshare_env.errors import InputError
from rllib_configs.migrations.weights import arrays_of_format_4

_LEARNER = "rllib/learner_group/learner"
LAST_FILE = f"{_LEARNER}/state.pkl"  # RLlib wrote it after the weights
_KNOWN = {
    "collections.OrderedDict": collections.OrderedDict,
    "collections.deque": collections.deque,
    "numpy.dtype": np.dtype,
    "numpy._core.multiarray.scalar": multiarray.scalar,
    "numpy._core.numeric._frombuffer": numeric._frombuffer,  # type: ignore[attr-defined]
    # The class itself could be called on any address.
    "numpy.ndarray": None,
    "numpy._core.multiarray._reconstruct": lambda *_: np.empty(0),
}


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.{name}" not in _KNOWN:
            raise pickle.UnpicklingError(f"it names {module}.{name}, which no release stored there")
        return _KNOWN[f"{module}.{name}"]


def state_of_format_1(folder: Path, has_td: bool) -> dict[str, Any]:
    """`has_td` says whether the run, under today's settings, has a TD phase."""
    own, optimizers = _read(folder / "rllib/algorithm_state.pkl")["bikeshare"], _read(folder / LAST_FILE)
    weights, td = {}, {}
    for one in optimizers["optimizer"].values():
        role, moments = one["module_id"], one["state"]["state"]
        module = _read(folder / _LEARNER / "rl_module" / role / "module_state.pkl")
        network = _below("network", module)
        by_name = {name: moments[place] for place, name in enumerate(network) if place in moments}
        adam: dict[str, Any] = collections.defaultdict(dict)
        for part in ("exp_avg", "exp_avg_sq"):
            for name, array in arrays_of_format_4({name: by_name[name][part] for name in by_name}).items():
                adam[name] |= {part: array, "step": np.array(next(iter(moments.values()))["step"])}
        weights[role] = arrays_of_format_4(network)
        td[role] = {"target": arrays_of_format_4(_below("target", module)), "adam": dict(adam)}
    polishing, rolling = own["nudges"] is not None, own.get("rolling", False)
    if own.get("start") and not (has_td or polishing or rolling):  # its TD phase had wiped the start's scores
        weights = {role: arrays_of_format_4(arrays) for role, arrays in own["start"].items()}
    state = {
        "counters": own["counters"],
        "weights": weights,
        "learner": {"td": td},
        "chosen": own.get("chosen") or ("the polished policy" if polishing else None),
        "sharpness": [1.0, 1.0] if rolling and not polishing else None,
        "rounds": [],
        "notices": ["This run was polishing. It goes on by the policy gradient, which has replaced that."]
        * polishing,
    }
    if (file := folder / "best.safetensors").exists():
        best = safetensors.numpy.load_file(file)
        kept = {role: arrays_of_format_4(_below(role, best)) for role in weights}
        state["best"] = {"step": best["score.step"].item(), "weights": kept}
    return state


def _below(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.partition(".")[2]: arrays[name] for name in arrays if name.startswith(f"{prefix}.")}


def _read(file: Path) -> Any:
    try:
        with file.open("rb") as stream:
            return _Reader(stream).load()
    except (pickle.UnpicklingError, EOFError, OSError) as error:
        raise InputError(f"The checkpoint's {file.name} is not read: {error}.") from None
