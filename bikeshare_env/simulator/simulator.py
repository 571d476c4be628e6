"""A batch of episodes, stepped from decision to decision."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import kernel, timetable
from bikeshare_env.simulator.batch import CURSOR, NOWHERE, SCORE, TRACE_ROW, Batch
from bikeshare_env.simulator.cost import Prices, cost
from bikeshare_env.simulator.state import TURN, Activity, Decisions, State, blank_stations, blank_trucks
from bikeshare_env.simulator.trace import Trace


class Simulator:
    """Plays the episodes of `days` side by side. An episode is a day, or days in a row that carry over.

    `state` has a row for each episode, and is all that a policy may see. `scores` [D] holds each day's
    totals and `openings` [D, N] its first stocks. `events` has all that happens at the stations, what is
    still to come included; episode `e` owns `event_offsets[e]:event_offsets[e + 1]`. See batch.py.

    With `operator`, the recorded moves are made.
    """

    def __init__(
        self, instance: Instance, days: Days, *, trucks_move: bool = True, operator: bool = False
    ) -> None:
        self.days = days
        self.city = city = instance.city
        self._first_days = days.episode_offsets[:-1]
        self._duties = timetable.duties_of(city, days)
        self._truck_hours = timetable.truck_hours(city, days, self._duties) * trucks_move
        self._first_stations = blank_stations(_opening_stocks(instance, days))
        self._first_trucks = _opening_trucks(instance, self._duties, trucks_move)
        turn = np.zeros(len(self._first_days), TURN)
        self.state = State(city, turn, self._first_stations.copy(), self._first_trucks.copy())
        self.scores = np.zeros(len(days), SCORE)
        self.openings = np.zeros((len(days), len(city.capacity)), np.int32)
        self.events, self.event_offsets = timetable.events_of(city, days, operator)
        self.reset()

    def reset(self, trace: Trace | None = None) -> None:
        """Go back to each episode's first decision. `trace` gets every deed from then on."""
        state = self.state
        state.turn[:], state.stations[:], state.trucks[:] = 0, self._first_stations, self._first_trucks
        self.events["outcome"] = NOWHERE
        self.scores[:] = 0
        self.scores["truck_hours"] = self._truck_hours
        cursors = np.zeros(len(state), CURSOR)
        cursors["next_event"], cursors["last_event"] = self.event_offsets[:-1], self.event_offsets[1:]
        cursors["day"], cursors["end"] = self._first_days, timetable.episode_ends(self.city, self.days)
        # With no decision, a truck can only go home once, and take a break in each shift.
        most_deeds = len(state) + state.trucks.size + self._duties.size
        self.trace = trace
        self.batch = Batch(
            turns=state.turn,
            stations=state.stations,
            trucks=state.trucks,
            cursors=cursors,
            events=self.events,
            duties=self._duties,
            calendar=self.days.calendar,
            scores=self.scores,
            openings=self.openings,
            trace=np.empty(0 if trace is None else most_deeds, TRACE_ROW),
            traced=np.zeros(1, np.int64),
        )
        unread = np.zeros(len(state), np.int64)
        self._step(Decisions(unread, unread, False), opening=True)

    def step(self, decisions: Decisions) -> None:
        """Carry out one decision in each unfinished episode, and play on to the next."""
        bikes, station = self._whole("bikes", decisions.bikes), self._whole("station", decisions.station)
        self._step(Decisions(bikes, station, bool(decisions.reserve)), opening=False)

    def total(self, measure: str) -> np.ndarray:
        """[B] a field of `scores` so far, summed over each episode's days."""
        return self._by_episode(self.scores[measure])

    @property
    def lost_demand(self) -> np.ndarray:
        """[B] each episode's lost rentals plus lost returns so far."""
        return self.total("lost_rentals") + self.total("lost_returns")

    def cost(self, km_price: float, bike_price: float) -> np.ndarray:
        """[B] each episode's lost demand so far, plus the price of its km and its bikes moved."""
        return self._by_episode(cost(self.scores, Prices(km_price, bike_price)))

    def _by_episode(self, by_day: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_day, self._first_days)

    def _step(self, decisions: Decisions, opening: bool) -> None:
        batch = self.batch
        waiting, row = kernel.step(self.city, batch, decisions, opening)
        if row != NOWHERE:
            raise ValueError(
                f"Truck {self.state.truck[row]} may not go to station {decisions.station[row]} at minute "
                f"{self.state.minute[row]:g} of {self.days.names[batch.cursors['day'][row]]}: "
                "choose from state.allowed."
            )
        self.done = waiting == 0
        if self.trace is not None:
            self.trace.add(batch.trace[: batch.traced[0]])
            batch.traced[0] = 0

    def _whole(self, name: str, values: np.ndarray) -> np.ndarray:
        # Kernels check no bounds.
        array = np.asarray(values)
        if array.shape != (len(self.state),) or array.dtype.kind not in "iu":
            raise ValueError(
                f"Decisions.{name} must be {len(self.state)} integers, one for each row of the state, "
                f"not {array.dtype} of shape {array.shape}."
            )
        return np.ascontiguousarray(array, dtype=np.int64)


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
    trucks["activity"] = Activity.OFF_DUTY
    trucks["next_shift"] = duties["start"][:, :, 0] if trucks_move else np.inf
    trucks["next_event"] = trucks["next_shift"]
    return trucks
