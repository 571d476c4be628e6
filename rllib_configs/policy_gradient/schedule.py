"""Where the policy gradient begins, and how far each of its steps goes."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.simulator import Simulator
from rllib_configs.cities.training_city import Plays
from rllib_configs.config.config import Config
from rllib_configs.networks.editing import rescored, revived
from rllib_configs.networks.interface import ROLE_NAMES, Weights
from rllib_configs.policy_gradient.softmax import calibrated

_USUAL_STEPS, _USUAL_TRUCKS = 48_000, 5  # for which `rollout_step` holds
_LARGEST_STEP, _FINAL_STEP_SHARE = 1.0, 0.03
_LONG_RUN_STEPS = 8e6  # after so many, the easy gains are made, and steps should be smaller
# With these weights on these features alone, a policy ranks stops much as `lookahead` does.
_FORMULA = {"inventory": ("net_worth", 2.0), "routing": ("rate", 1.0)}
_BLENDS = (1.0, 0.4, 0.15)  # what is kept of the DQNs' own ranking, beside the formula's


def step_size(config: Config, steps: int, trucks: Sequence[int], steps_so_far: int, left: float) -> float:
    """In logits, for a round of `steps`. `left` is the share of this phase that is still to come."""
    # A step's noise falls with the root of its choices, and grows with the trucks that share the credit.
    size = config.rollout_step * np.sqrt(steps / _USUAL_STEPS)
    size *= np.sqrt(_USUAL_TRUCKS / np.maximum(trucks, _USUAL_TRUCKS)).mean()
    size /= np.sqrt(1 + steps_so_far / _LONG_RUN_STEPS)
    return float(min(size, _LARGEST_STEP) * max(left, _FINAL_STEP_SHARE))


def first_policy(weights: Weights, plays: Plays, config: Config) -> tuple[str, Weights, np.ndarray]:
    """What it is, its weights, and each role's sharpness."""
    starts = (
        _blends(weights, config) if config.td_share else {"the policy that the run started from": weights}
    )
    chosen, rng = _cheapest(starts, plays), np.random.default_rng(0)
    weights = starts[chosen]
    sharpness, steps = calibrated(weights, plays, config.exploration_start, rng)
    if config.network == "shared":
        own = {name: steps.role == role for role, name in ROLE_NAMES.items()}
        weights = {
            name: revived(weights[name], steps.features[rows], steps.mask[rows], rng)
            for name, rows in own.items()
        }
    return chosen, weights, sharpness


def _blends(weights: Weights, config: Config) -> dict[str, Weights]:
    """The DQNs as they are and, for the built-in scorer, less and less of them beside `lookahead`'s formula.

    Their reward is each truck's own. Where trucks abound they compete for it, and the formula does better.
    """
    formula = {
        role: size * np.isin(config.stop_columns, feature) for role, (feature, size) in _FORMULA.items()
    }
    return {"the DQNs": weights} | {
        f"lookahead's formula with {kept:.0%} of the DQNs": {
            role: rescored(arrays, kept, formula[role]) for role, arrays in weights.items()
        }
        for kept in _BLENDS * (config.is_nearby and config.network == "shared")
    }


def _cheapest(candidates: dict[str, Weights], plays: Plays) -> str:
    """Its name. Every city counts alike, whatever it loses."""
    costs = np.zeros(len(candidates))
    for city, days in plays if len(candidates) > 1 else ():
        simulator = Simulator(city.instance, days)
        for index, weights in enumerate(candidates.values()):
            simulator.reset()
            city.playing(weights).play_out(simulator)
            costs[index] += np.log1p(simulator.cost(*city.config.prices).sum())
    return list(candidates)[int(costs.argmin())]
