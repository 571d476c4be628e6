"""`hindsight`: search that is told the day's real trips. It shows what foresight is worth: no bound."""

from dataclasses import replace

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.stop_value import StopModel
from bikeshare_env.instance.days import Days, offsets_of
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.policies.daily import Daily
from bikeshare_env.policies.search import HORIZON_MINUTES, favourites, prepare
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NOWHERE, Happening
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from bikeshare_env.simulator.timetable import just_after, no_riders

HINDSIGHT = "hindsight"
REFUSAL = f"{HINDSIGHT} is told the day's real trips, so only evaluate, compare and sweep take it."
_MORE_BIKES = np.array([0, -2, 2])
_TIE = 1e-9


class Hindsight(Policy):
    """Plays `policy`'s best drives, and two bikes more or fewer than its own, through the real next hour."""

    def __init__(self, policy: Policy, model: StopModel) -> None:
        self.policy, self.bike_price, self._model = policy, policy.bike_price, model

    def decide(self, state: State) -> Decisions:
        raise InputError(REFUSAL)  # a State does not tell the future

    def play_out(self, simulator: Simulator) -> None:
        riders = _Riders(simulator)
        while not simulator.done:
            orders = self.policy.decide(simulator.state).orders(len(simulator.state))
            for row in np.flatnonzero(simulator.state.role != Role.DONE).tolist():
                orders[row] = self._best(simulator.state.take([row]), orders[row], riders, row)
            simulator.step(Decisions.of(orders))

    def _best(self, state: State, own: np.ndarray, riders: "_Riders", row: int) -> np.ndarray:
        turn = state.turn[0]
        policy = self.policy.on(int(turn["date"])) if isinstance(self.policy, Daily) else self.policy
        if turn["role"] == Role.ROUTING:
            field, values = "station", favourites(policy, state, int(own["station"]))
        else:
            field, values = "bikes", own["bikes"] + _MORE_BIKES
        if len(values) == 1:
            return own
        choices = np.repeat(own, len(values))
        choices[field] = values
        duties, future = prepare(state), riders.future(state, row, len(choices))
        trial = Simulator.resumed(state, duties, future, turn["minute"] + HORIZON_MINUTES)
        trial.step(Decisions.of(choices))
        policy.play_out(trial)
        costs = trial.cost(*self._model.prices) + outlook(self._model, trial.state).sum(axis=1)
        return choices[np.argmax(costs <= costs.min() + _TIE)]


class _Riders:
    """A simulator's trips, on each episode's clock."""

    def __init__(self, simulator: Simulator) -> None:
        self._days, self._events = simulator.days, simulator.events
        self._firsts = self._days.offsets[self._days.episode_offsets]
        self._rentals = np.flatnonzero(self._events["kind"] == Happening.RENTAL)
        self._depart = self._events["minute"][self._rentals]
        self._arrive = self._depart + (self._days.arrive - self._days.depart)
        self._longest = (self._arrive - self._depart).max(initial=0)

    def future(self, state: State, row: int, count: int) -> Days:
        """For `Simulator.resumed`, `count` times over: those on the road, and those who will come."""
        days, turn, (first, last) = self._days, state.turn[0], self._firsts[row : row + 2]
        now, blank = turn["minute"], no_riders(state.city, turn)
        ends = np.searchsorted(self._depart[first:last], [now - self._longest, now + HORIZON_MINUTES])
        trip = np.arange(*first + ends)
        gone, rented_at = self._depart[trip] <= now, self._events["outcome"][self._rentals[trip]]
        enters = days.origin[trip] == OPEN
        kept = ~gone | ((enters | (rented_at != NOWHERE)) & (self._arrive[trip] > now))
        origin = np.where(gone & ~enters, rented_at, days.origin[trip])  # a walker's bike is from elsewhere
        trip, origin = np.tile(trip[kept], count), np.tile(origin[kept], count)
        sizes = np.zeros((count, len(blank)), np.int64)
        sizes[:, 0] = kept.sum()
        depart = self._depart[trip] - turn["midnight"]
        return replace(
            blank,
            names=blank.names * count,
            offsets=offsets_of(sizes.ravel()),
            origin=origin.astype(days.origin.dtype),
            destination=days.destination[trip],
            depart=depart,
            arrive=np.maximum(self._arrive[trip] - turn["midnight"], just_after(depart)),
            traits=None if days.traits is None else days.traits[trip],
            calendar=np.tile(blank.calendar, count),
        )
