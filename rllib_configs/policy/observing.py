"""From the settings to what a policy's networks see."""

from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance.city import City
from bikeshare_env.observations.by_station import STATION_FEATURES
from bikeshare_env.observations.extra import extra_columns
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.observations.observer import Observer
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.simulator.state import Role
from rllib_configs.config.model import Model
from rllib_configs.networks.interface import Shape


def shapes_of(model: Model, city: City) -> list[Shape]:
    """One for each role that is learned. The model is fitted to the city."""
    if model.lists_stops:
        shared, items, each = len(model.shared_columns), model.shortlist, len(model.stop_columns)
        actions = {Role.INVENTORY: items, Role.ROUTING: items}
    else:
        flat = _flat(model, city, None)
        items, each = (len(city.capacity), STATION_FEATURES) if model.encoding == "by_station" else (0, 0)
        shared, actions = flat.size - items * each, flat.actions
        if model.inventory == "forecast":
            del actions[Role.INVENTORY]
    each += extra_columns(model.extra_features, city, items) if model.extra_features else 0
    return [Shape(role, shared, items, each, count) for role, count in actions.items()]


def observer_of(model: Model, city: City, flows: Flows, parameters: Parameters) -> Observer:
    """Without the user's extra features. It holds only arrays, so processes can share it."""
    if not model.lists_stops:
        return _flat(model, city, flows if model.inventory == "forecast" else None)
    return StopsObserver(
        city,
        flows,
        parameters if model.read_today else parameters._replace(trust=0.0),
        shortlist=model.shortlist,
        fill_levels=model.fill_levels,
        allow_wait=model.allow_wait,
        prices=model.prices,
        sees_roster=bool(model.sees_roster),
        past_midnight=model.past_midnight,
        nearby=model.is_nearby,
        sees_streets=bool(model.sees_streets),
        lean=model.is_lean,
    )


def _flat(model: Model, city: City, targets: Flows | None) -> FlatObserver:
    return FlatObserver(
        city,
        model.fill_levels or (),
        routing=model.routing,
        targets=targets,
        allow_wait=model.allow_wait,
        by_station=model.encoding == "by_station",
    )
