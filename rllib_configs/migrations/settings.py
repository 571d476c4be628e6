"""Settings from configs of format 1, and from policies of formats 1 to 4."""

from collections.abc import Mapping
from typing import Any

# What those left out had these values.
_MODEL = {"encoding": "plain", "tied": False, "fill_levels": [0.1, 0.5, 0.9]}
_RUN = {
    "scenarios": False,
    "extra_demand": 0.15,
    "heuristic_fraction": 1.0,
    "learning_rate_decay": 0.0,
    "steps_per_update": 10.0,
    "steps_per_target_copy": 500,
    "steps_per_round": 2_000,
}
RETIRED = {"rollout_share": "chose polishing, whose place the policy gradient has taken"}


def model_of_format_4(model: Mapping[str, Any]) -> dict[str, Any]:
    return {**_MODEL, **model}


def config_of_format_1(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Of a file that extends no preset."""
    algorithm = "policy-gradient" if settings.get("polish_fraction") else "dqn"
    return {**_MODEL, **_RUN, "algorithm": algorithm, **settings}


def settings_to_agree(
    stored: Mapping[str, Any], keys: set[str], asked: Mapping[str, Any], usual: Mapping[str, Any]
) -> set[str]:
    """Those of `keys` that a resumed run must share with the `stored` one.

    Format 1's presets chose otherwise than today's `usual` ones, so only the user's own choices count.
    """
    if stored["format"] != 1:
        return keys
    return {key for key in keys if key == "name" or asked[key] != usual[key]}
