"""The state in which an instance's episodes begin."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import KINDS, Days
from bikeshare_env.simulator.state import TURN, Activity, State, blank_stations, blank_trucks


def opening_state(instance: Instance, days: Days, duties: np.ndarray, trucks_move: bool) -> State:
    turn = np.zeros(len(duties), TURN)
    turn["minute"] = instance.start_minute
    stations = blank_stations(_opening_stocks(instance, days))
    kinds = (
        instance.initial_kinds
        if days.opening_kinds is None
        else days.opening_kinds[days.episode_offsets[:-1]]
    )
    for name in KINDS.names or ():
        stations[name] = kinds[name]
    stations["charged_at"] = instance.start_minute
    return State(instance.city, turn, stations, _opening_trucks(instance, duties, trucks_move))


def _opening_stocks(instance: Instance, days: Days) -> np.ndarray:
    first_days = days.episode_offsets[:-1]
    if days.opening is not None:
        return days.opening[first_days]
    return np.tile(instance.stations["initial_bikes"].to_numpy(), (len(first_days), 1))


def _opening_trucks(instance: Instance, duties: np.ndarray, trucks_move: bool) -> np.ndarray:
    places = [
        instance.place_ids.index(str(truck.station_id if truck.depot_id is None else truck.depot_id))
        for truck in instance.trucks
    ]
    loads = [truck.load for truck in instance.trucks]
    trucks = np.tile(blank_trucks(np.array(places), np.array(loads)), (len(duties), 1))
    trucks["ebikes"] = [truck.ebike_load for truck in instance.trucks]
    trucks["batteries"] = [truck.batteries for truck in instance.trucks]
    trucks["activity"] = Activity.OFF_DUTY
    trucks["next_shift"] = duties["start"][:, :, 0] if trucks_move else np.inf
    trucks["next_event"] = trucks["next_shift"]
    return trucks
