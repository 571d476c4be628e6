"""A policy from what the user typed: a baseline's name or a run's folder."""

from collections.abc import Mapping
from pathlib import Path

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import Instance
from bikeshare_env.policies.baselines import BASELINES, baseline
from bikeshare_env.policies.planned import DEFAULT_SECONDS
from bikeshare_env.simulator.policy import Policy


def load_policy(
    source: str | Path,
    instance: Instance,
    *,
    epsilon: float = 0.0,
    km_price: float = 0.0,
    bike_price: float = 0.0,
    mip_seconds: float = DEFAULT_SECONDS,
) -> Policy:
    """A baseline or a trained policy, ready to act in `instance`.

    `epsilon` is a trained policy's chance of a random move. The prices are for `lookahead`; a trained
    policy keeps those that it learned with. `mip_seconds` is the time limit of `dr30` and `dr60`.
    """
    check_options(epsilon=epsilon, km_price=km_price, bike_price=bike_price, mip_seconds=mip_seconds)
    if source in BASELINES:
        return baseline(
            str(source), instance, km_price=km_price, bike_price=bike_price, mip_seconds=mip_seconds
        )
    if not Path(source).is_dir():
        raise InputError(
            f"No policy '{source}': it is neither a run's folder nor a baseline. "
            + suggest(str(source), BASELINES)
        )
    from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

    return ExportedPolicy.load(Path(source)).agent(instance, epsilon)


def load_policies(sources: Mapping[str, str], instance: Instance, **options: float) -> dict[str, Policy]:
    """By the names that `sources` gives them. Folders load first, so a mistake shows before a slow solve."""
    loaded = {
        name: load_policy(sources[name], instance, **options)
        for name in sorted(sources, key=lambda name: sources[name] in BASELINES)
    }
    return {name: loaded[name] for name in sources}


def check_options(epsilon: float, km_price: float, mip_seconds: float, bike_price: float = 0.0) -> None:
    if not 0 <= epsilon <= 1:
        raise InputError(f"Epsilon is a chance from 0 to 1, not {epsilon}.")
    for unit, price in (("km", km_price), ("bike", bike_price)):
        if not 0 <= price < float("inf"):
            raise InputError(f"The price of a {unit} is zero or more, not {price}.")
    if not 0 < mip_seconds < float("inf"):
        raise InputError(f"The MIP's time limit is more than 0 seconds, not {mip_seconds}.")
