"""From the settings to each role's network."""

import torch
from torch import nn

from bikeshare_env.errors import InputError
from bikeshare_env.observations.by_station import STATION_FEATURES, Layout
from bikeshare_env.simulator.state import Role
from bikeshare_env.support.code import Code
from rllib_configs.config.model import Model
from rllib_configs.networks.interface import ROLE_NAMES, Network, Shape
from rllib_configs.networks.perceptron import Perceptron
from rllib_configs.networks.scorer import SharedScorer
from rllib_configs.networks.tied import TiedPerceptron

_OUTPUT_ACTIVATIONS = {"none": nn.Identity, "leaky_relu": nn.LeakyReLU, "prelu": nn.PReLU}
_TRIAL_ROWS = 3


def build_network(model: Model, shape: Shape) -> Network:
    """In evaluation mode."""
    activation = _OUTPUT_ACTIVATIONS[model.output_activation]()
    module: nn.Module
    if isinstance(model.network, Code):
        module = _users(model.network, shape, model.network_options)
    elif model.network == "shared":
        module = SharedScorer(shape, model.hidden, activation)
    elif model.is_tied:
        layout = Layout.of_size(
            shape._replace(per_item=STATION_FEATURES).size, len(model.fill_levels or ()), shape.items
        )
        routes = shape.role == Role.ROUTING or model.routing == "on_arrival"
        module = TiedPerceptron(shape, layout, model.hidden, activation, routes=routes)
    else:
        module = Perceptron(shape, model.hidden, activation)
    return Network(module, shape).eval()


def _users(code: Code, shape: Shape, options: dict) -> nn.Module:
    """It is tried once, so that a mistake shows before any work. That also builds any lazy layer."""
    kind = code.load()
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"The network {code.name} is not a subclass of torch.nn.Module.")
    try:
        module = kind(shape, **options)
        with torch.no_grad():
            output = Network(module, shape).eval()(torch.zeros(_TRIAL_ROWS, shape.size))
    except Exception as error:  # it is the user's code, and may raise anything
        raise code.fault(f"fails as the {ROLE_NAMES[shape.role]} network", error) from None
    if (given := tuple(getattr(output, "shape", ()))) != (_TRIAL_ROWS, shape.actions):
        raise InputError(
            f"For {_TRIAL_ROWS} rows, the {ROLE_NAMES[shape.role]} network {code.name} gives the shape "
            f"{given}, and not (rows, shape.actions), which is {(_TRIAL_ROWS, shape.actions)}."
        )
    if not any(parameter.requires_grad for parameter in module.parameters()):
        raise InputError(f"The network {code.name} has no parameter to learn.")
    return module
