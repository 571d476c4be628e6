"""The rebalancing problem: instances, the simulator, baselines and evaluation.

The names in `__all__` are the public API (docs/reference/python.md). They load on first use, so that the
command line starts quickly. Importing the package registers the Gymnasium environment `Bikeshare-v0`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from bikeshare_env.checking import check_policy as check_policy
    from bikeshare_env.cities.catalog import load_instance as load_instance
    from bikeshare_env.cities.synthetic import generate as generate
    from bikeshare_env.errors import InputError as InputError
    from bikeshare_env.evaluation import Result as Result
    from bikeshare_env.evaluation import evaluate as evaluate
    from bikeshare_env.importing.api import import_trips as import_trips
    from bikeshare_env.instance import Instance as Instance
    from bikeshare_env.instance.fleet import Depot as Depot
    from bikeshare_env.instance.fleet import Shift as Shift
    from bikeshare_env.instance.fleet import Truck as Truck
    from bikeshare_env.instance.folder import save_instance as save_instance
    from bikeshare_env.instance.streets import Ebikes as Ebikes
    from bikeshare_env.instance.streets import Fine as Fine
    from bikeshare_env.instance.streets import Pace as Pace
    from bikeshare_env.policies.baselines import baseline as baseline
    from bikeshare_env.simulator.policy import Policy as Policy
    from bikeshare_env.simulator.state import Decisions as Decisions
    from bikeshare_env.simulator.state import Role as Role
    from bikeshare_env.simulator.state import State as State

_HOMES = {
    "Decisions": "simulator.state",
    "Depot": "instance.fleet",
    "Ebikes": "instance.streets",
    "Fine": "instance.streets",
    "InputError": "errors",
    "Instance": "instance",
    "Pace": "instance.streets",
    "Policy": "simulator.policy",
    "Result": "evaluation",
    "Role": "simulator.state",
    "Shift": "instance.fleet",
    "State": "simulator.state",
    "Truck": "instance.fleet",
    "baseline": "policies.baselines",
    "check_policy": "checking",
    "evaluate": "evaluation",
    "generate": "cities.synthetic",
    "import_trips": "importing.api",
    "load_instance": "cities.catalog",
    "save_instance": "instance.folder",
}
__all__ = list(_HOMES)

gymnasium.register(
    "Bikeshare-v0",
    entry_point="bikeshare_env.envs.single_policy:SinglePolicyEnv",
    vector_entry_point="bikeshare_env.envs.vector:VectorEnv",
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
