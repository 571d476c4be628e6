"""A batch of episodes, stepped from decision to decision."""

from copy import copy
from typing import Any

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import MAX_CAPACITY
from bikeshare_env.simulator import kernel, timetable
from bikeshare_env.simulator.batch import CHANGE, CURSOR, NOWHERE, SCORE, TRACE_ROW, Batch, Happening
from bikeshare_env.simulator.cost import FREE, Prices, cost
from bikeshare_env.simulator.loop import STEP, TRACE_PAGE, Play, play_episodes
from bikeshare_env.simulator.opening import opening_state
from bikeshare_env.simulator.state import ORDER, UNDECIDED, Decisions, Role, State
from bikeshare_env.simulator.trace import Trace
from bikeshare_env.support.compiled import LeanKernel

_NO_LOG = np.zeros(0, STEP)
_SHARED = ("duties", "calendar", "trace", "changes")  # the fields of a Batch that a copy need not own


class Simulator:
    """Plays the episodes of `days` side by side. An episode is a day, or days in a row that carry over.

    `state` has a row for each episode, and is all that a policy may see. `scores` [D] holds each day's
    totals, `openings` [D, N] its first stocks, and `fines` [D, N] its fine-hours if there are fines.
    `events` has all that happens at the stations, what is
    still to come included; episode `e` owns `event_offsets[e]:event_offsets[e + 1]`. See batch.py.

    With `operator`, the recorded moves are made. With `until`, it pauses there, as after `play_to`.
    """

    def __init__(
        self,
        instance: Instance,
        days: Days,
        *,
        trucks_move: bool = True,
        operator: bool = False,
        until: float = np.inf,
    ) -> None:
        duties = timetable.duties_of(instance.city, days)
        self._truck_hours = timetable.truck_hours(instance.city, days, duties) * trucks_move
        self._set_up(opening_state(instance, days, duties, trucks_move), days, duties, operator)
        self._on_the_road = np.zeros(0, np.int64)
        self._until = np.minimum(until, self._ends)
        self.reset()

    @classmethod
    def resumed(
        cls,
        state: State,
        duties: np.ndarray,
        futures: Days | None = None,
        until: float | None = None,
        trace: Trace | None = None,
    ) -> "Simulator":
        """From a state of one row, with an episode for each of `futures`, or one in which no rider comes.

        Whichever truck is due first acts first. `duties[v, truck.duty]` is truck v's next shift. A future
        begins with today, and its trips that have departed are the riders on the road. Scores count from
        now, without truck-hours. With no futures, `until` may lie past the end of the window.
        """
        self, turn = cls.__new__(cls), state.turn[0]
        days = timetable.no_riders(state.city, turn) if futures is None else futures
        episodes = len(days.episode_offsets) - 1
        self._truck_hours = np.zeros(len(days))
        self._set_up(state.take([0] * episodes), days, np.tile(duties, (episodes, 1, 1)), False)
        self._calendar["date"] = turn["date"] and turn["date"] + days.day_in_episode
        past = self.events["minute"] <= turn["minute"]
        self._first_events = self._first_events + np.diff(np.append(0, past.cumsum())[self.event_offsets])
        self._on_the_road = np.flatnonzero(past & (self.events["kind"] == Happening.RENTAL))
        self._until = self._ends
        if futures is None:
            self._ends = np.full(1, np.inf)
        if until is not None:
            self._until = np.minimum(until, self._ends)
        self.reset(trace)
        return self

    def reset(self, trace: Trace | None = None) -> None:
        """Go back to each episode's first decision. `trace` gets every deed from then on."""
        state, events = self.state, self.events
        for records, first in zip(state.rows[1:], self._opening.rows[1:], strict=True):
            records[:] = first
        events["outcome"] = NOWHERE
        events["outcome"][self._on_the_road] = events["station"][self._on_the_road]
        self.scores[:], self.fines[:] = 0, 0
        self.scores["truck_hours"] = self._truck_hours
        cursors = np.zeros(len(state), CURSOR)
        cursors["next_event"], cursors["last_event"] = self._first_events, self.event_offsets[1:]
        cursors["revival"] = np.inf
        cursors["first_day"] = cursors["day"] = self._first_days
        # With no decision, a truck can only go home once, and take a break in each shift.
        most_deeds = TRACE_PAGE + len(state) + state.trucks.size + self.duties.size
        # In one step, each event may change a station twice, and a stop that is under way may end.
        most_changes = TRACE_PAGE + 2 * len(events) + (len(self.days) + len(state)) * len(self.city.capacity)
        most_changes += 4 * MAX_CAPACITY * state.trucks.size + state.slots.size
        self.trace = trace
        self.batch = Batch(
            turns=state.turn,
            stations=state.stations,
            trucks=state.trucks,
            slots=state.slots,
            cursors=cursors,
            events=events,
            details=self._details,
            duties=self.duties,
            calendar=self._calendar,
            scores=self.scores,
            openings=self.openings,
            fines=self.fines,
            trace=np.empty(0 if trace is None else most_deeds, TRACE_ROW),
            changes=np.empty(most_changes if trace and trace.with_changes else 0, CHANGE),
            traced=np.zeros(2, np.int64),
        )
        self.play_to(self._until)

    def copy(self) -> "Simulator":
        """One that goes its own way from here, with no trace."""
        other, batch = copy(self), self.batch
        own = {name: _copied(array) for name, array in batch._asdict().items() if name not in _SHARED}
        other.batch = batch = batch._replace(**own, trace=batch.trace[:0], changes=batch.changes[:0])
        other.state, other.trace = (
            State(self.city, batch.turns, batch.stations, batch.trucks, batch.slots),
            None,
        )
        other.events, other._details, other.scores = batch.events, batch.details, batch.scores
        other.openings, other.fines = batch.openings, batch.fines
        return other

    def play_to(self, minute: float | np.ndarray) -> None:
        """Move the horizon, for all episodes or for each, and play on to the next decision or to it.

        Nothing at or after the horizon is played: an episode is DONE there until it is moved on. What the
        caller has meanwhile written into `state` holds.
        """
        turn = self.state.turn
        self.batch.cursors["end"] = np.maximum(np.minimum(minute, self._ends), turn["minute"])
        turn["role"] = UNDECIDED
        self._step(np.zeros(len(turn), ORDER))

    def step(self, decisions: Decisions) -> None:
        """Carry out one decision in each unfinished episode, and play on to the next."""
        self._step(decisions.orders(len(self.state)))

    def play(self, decide: LeanKernel, player: Any, log: np.ndarray = _NO_LOG, prices: Prices = FREE) -> int:
        """Let a policy's kernel decide, to the horizon or until `log` is full. Returns the steps."""
        rows, orders, steps = self.state.rows, np.zeros(len(self.state), ORDER), 0
        kernels = (
            decide.address(rows, player, orders, 0, 0),
            kernel.step.address(self.city, self.batch, orders, 0, 0),
        )
        play = Play(*kernels, rows, self.batch, orders, log, self.city.costs.asking(*prices))
        while not self.done and not (len(log) and steps):
            steps += play_episodes(play, player)
            self._flush()
        return steps

    @property
    def done(self) -> bool:
        return bool((self.state.role == Role.DONE).all())

    def total(self, measure: str) -> np.ndarray:
        """[B] a field of `scores` so far, summed over each episode's days."""
        return np.add.reduceat(self.scores[measure], self._first_days)

    @property
    def lost_demand(self) -> np.ndarray:
        """[B] each episode's lost rentals plus lost returns so far."""
        return self.total("lost_rentals") + self.total("lost_returns")

    def cost(self, km_price: float, bike_price: float) -> np.ndarray:
        """[B] each episode's cost so far, with these prices in place of the instance's unless they are 0."""
        return np.add.reduceat(
            cost(self.scores, self.city.costs.asking(km_price, bike_price)), self._first_days
        )

    def _set_up(self, opening: State, days: Days, duties: np.ndarray, operator: bool) -> None:
        self.city, self.days, self.duties, self._opening = opening.city, days, duties, opening
        midnight = float(opening.turn["midnight"][0])
        self.state = opening.take(np.arange(len(opening)))
        self.scores = np.zeros(len(days), SCORE)
        self.openings = np.zeros((len(days), len(self.city.capacity)), np.int32)
        self.events, self.event_offsets = timetable.events_of(self.city, days, operator, midnight)
        self._details = timetable.details_of(self.city, days, self.events, operator)
        self.fines = np.zeros((len(days), len(self.city.capacity) * (self.city.streets.fine_after < np.inf)))
        self._first_days, self._first_events = days.episode_offsets[:-1], self.event_offsets[:-1]
        self._calendar, self._ends = (
            timetable.calendar_of(days),
            midnight + timetable.episode_ends(self.city, days),
        )

    def _step(self, orders: np.ndarray) -> None:
        row = kernel.step(self.city, self.batch, orders, 0, len(orders))
        if row != NOWHERE:
            raise ValueError(
                f"Truck {self.state.truck[row]} may not go to station {orders['station'][row]} at minute "
                f"{self.state.minute[row]:g} of {self.days.names[self.batch.cursors['day'][row]]}: "
                "choose from state.allowed."
            )
        self._flush()

    def _flush(self) -> None:
        if self.trace is not None:
            self.trace.add(
                self.batch.trace[: self.batch.traced[0]], self.batch.changes[: self.batch.traced[1]]
            )
            self.batch.traced[:] = 0


def _copied(array: np.ndarray) -> np.ndarray:
    """As bytes, since NumPy copies records field by field."""
    return array.view(f"V{array.itemsize}").copy().view(array.dtype)
