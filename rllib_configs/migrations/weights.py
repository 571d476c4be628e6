"""Weights from policies of formats 1 to 4, and from checkpoints of format 1."""

import re
from collections.abc import Mapping

import numpy as np


def arrays_of_format_4(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A shared scorer's first layer and its output were each in two parts. Other networks are unchanged."""
    if "score" not in arrays:
        return dict(arrays)
    rest = dict(arrays)
    joined = {
        "layers.0.weight": np.hstack([rest.pop("stop.weight"), rest.pop("moment.weight")]),
        "layers.0.bias": rest.pop("moment.bias"),
        "output.weight": np.concatenate([rest.pop("score"), rest.pop("linear")])[None],
    }
    return joined | {
        re.sub(r"^body\.(\d+)", lambda old: f"layers.{(int(old[1]) + 1) // 2}", name): array
        for name, array in rest.items()
    }
