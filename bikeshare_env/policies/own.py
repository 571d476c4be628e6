"""Making a policy that a user wrote."""

import inspect
from collections.abc import Callable

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.policy import Policy

Factory = Policy | Callable[..., Policy]


def make_policy(factory: Factory, instance: Instance) -> Policy:
    """A Policy as it is, or what a class or function makes. That gets `instance` if it has the parameter."""
    if isinstance(factory, Policy):
        return factory
    name = getattr(factory, "__name__", None) or f"This {type(factory).__name__}"
    if not callable(factory):
        raise InputError(f"{name} is no Policy, nor a class or function that makes one.")
    if inspect.isabstract(factory):
        missing = ", ".join(sorted(vars(factory)["__abstractmethods__"]))
        raise InputError(f"{name} must define {missing}.")
    try:
        signature = inspect.signature(factory)
        arguments = {"instance": instance} if "instance" in signature.parameters else {}
        signature.bind(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} may need no argument but `instance`: {error}.") from None
    policy = factory(**arguments)
    if not isinstance(policy, Policy):
        raise InputError(f"{name} gives a {type(policy).__name__}, which is no bikeshare_env.Policy.")
    return policy
