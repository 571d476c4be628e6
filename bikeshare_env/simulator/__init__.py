"""The one simulator: a batch of days, stepped from decision to decision."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import kernel
from bikeshare_env.simulator.state import NOBODY, STATION, TRUCK, TURN, UNDECIDED, Activity, Decisions, State


class Simulator:
    """Plays `days` of an instance side by side.

    `state` is all that a policy may see. `scores` [B] holds each day's totals (kernel.SCORE), and `events`
    every rental and return (kernel.EVENT), those still to come included.
    """

    def __init__(self, instance: Instance, days: Days, *, trucks_move: bool = True) -> None:
        self.days = days
        self.city = instance.city
        self._first_stations, self._first_trucks = _opening(instance, self.city, trucks_move)
        self.state = State(
            city=self.city,
            turn=np.zeros(len(days), TURN),
            stations=np.zeros((len(days), len(instance.stations)), STATION),
            trucks=np.zeros((len(days), len(instance.trucks)), TRUCK),
        )
        self.scores = np.zeros(len(days), kernel.SCORE)
        self.events = np.empty(2 * len(days.origin), kernel.EVENT)
        kernel.order_events(
            days.offsets, days.origin, days.destination, days.depart, days.arrive, self.events
        )
        self.reset()

    def reset(self) -> None:
        """Go back to each day's first decision."""
        self.state.turn[:] = 0
        self.state.stations[:] = self._first_stations
        self.state.trucks[:] = self._first_trucks
        self.events["outcome"] = kernel.NOWHERE
        self.scores[:] = 0
        self.scores["next_event"] = 2 * self.days.offsets[:-1]
        self.scores["last_event"] = 2 * self.days.offsets[1:]
        stock, window = self._first_stations["stock"], self.city.end - self.city.start
        self.scores["minutes_empty"] = window * np.sum(stock == 0)
        self.scores["minutes_full"] = window * np.sum(stock == self.city.capacity)
        self._advance()

    def step(self, decisions: Decisions) -> None:
        """Carry out one decision in each unfinished day, and play on to the next."""
        state, reserve = self.state, bool(decisions.reserve)
        bikes, station = self._whole("bikes", decisions.bikes), self._whole("station", decisions.station)
        day = kernel.first_forbidden(state.turn, state.stations, station, reserve)
        if day != kernel.NOWHERE:
            raise ValueError(
                f"Truck {state.truck[day]} may not go to station {station[day]} at minute "
                f"{state.minute[day]:g} of {self.days.names[day]}: choose from state.allowed."
            )
        kernel.apply_decisions(
            self.city, state.turn, state.stations, state.trucks, self.scores, bikes, station, reserve
        )
        self._advance()

    @property
    def lost_demand(self) -> np.ndarray:
        """[B] lost rentals plus lost returns so far."""
        return self.scores["lost_rentals"] + self.scores["lost_returns"]

    def _advance(self) -> None:
        state = self.state
        waiting = kernel.advance(
            self.city, state.turn, state.stations, state.trucks, self.scores, self.events
        )
        self.done = waiting == 0

    def _whole(self, name: str, values: np.ndarray) -> np.ndarray:
        # Kernels check no bounds.
        array = np.asarray(values)
        if array.shape != (len(self.days),) or array.dtype.kind not in "iu":
            raise ValueError(
                f"Decisions.{name} must be {len(self.days)} integers, one for each day, "
                f"not {array.dtype} of shape {array.shape}."
            )
        return np.ascontiguousarray(array, dtype=np.int64)


def _opening(instance: Instance, city: City, trucks_move: bool) -> tuple[np.ndarray, np.ndarray]:
    trucks = np.zeros(len(instance.trucks), TRUCK)
    places = [instance.station_ids.get_loc(truck.station_id) for truck in instance.trucks]
    trucks["station"] = trucks["previous"] = places
    trucks["reserved"] = UNDECIDED
    trucks["load"] = [truck.load for truck in instance.trucks]
    trucks["activity"] = Activity.DRIVING
    trucks["next_event"] = city.start if trucks_move else np.inf
    stations = np.zeros(len(city.capacity), STATION)
    stations["stock"] = instance.stations["initial_bikes"]
    stations["held_by"] = NOBODY
    stations["held_by"][trucks["station"]] = np.arange(len(trucks))
    return stations, trucks
