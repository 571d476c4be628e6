"""bikeshare train dqn-plus --instance gt1 --set reward=docs/examples/objectives.py:mostly_own_gain

or --set loss=docs/examples/objectives.py:log_cosh
"""

import numpy as np
from torch import Tensor, nn

from rllib_configs.dqn.transitions import Outcomes


def mostly_own_gain(outcomes: Outcomes) -> np.ndarray:
    """[T] what the truck's own work is expected to save, less a tenth of what the city meanwhile lost."""
    return outcomes.own_gain - 0.1 * outcomes.cost


def log_cosh(value: Tensor, target: Tensor) -> Tensor:
    """Like the squared error near the target, and like the absolute error far from it."""
    error = value - target
    return (error + nn.functional.softplus(-2 * error) - np.log(2)).mean()
