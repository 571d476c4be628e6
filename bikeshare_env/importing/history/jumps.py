"""Bikes that began a trip elsewhere than their last one ended: more evidence of the operator's moves."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.moves import Steps, cancel_opposites
from bikeshare_env.importing.history.rides import Rides, rows_by_station
from bikeshare_env.importing.history.timeline import Timeline
from bikeshare_env.support.compiled import kernel

_SLACK_MINUTES = 5.0
_STOP_MINUTES = 15.0  # steps of one sign that are closer together are one stop
_FLICKER_MINUTES, _UNCONFIRMED_MINUTES = 30.0, 180.0


class Jumps(NamedTuple):
    """[K, 2] spans in which a bike must have been picked up at one station, and dropped there."""

    pick_ups: np.ndarray
    drops: np.ndarray

    @classmethod
    def of(cls, spans: np.ndarray, added: np.ndarray) -> "Jumps":
        return cls(*(np.repeat(spans, np.maximum(sign * added, 0), axis=0) for sign in (-1, 1)))


def jumps_of(rides: Rides, bike: np.ndarray) -> Rides:
    """Each jump, as a ride from where the bike was left to where it turned up. A `bike` of 0 is unknown."""
    order = np.lexsort((rides.depart, bike))
    earlier, later = order[:-1], order[1:]
    jumped = (bike[earlier] == bike[later]) & (bike[later] != 0)
    jumped &= rides.arrive[earlier] < rides.depart[later]
    jumped &= rides.destination[earlier] != rides.origin[later]
    earlier, later = earlier[jumped], later[jumped]
    return Rides(rides.arrive[earlier], rides.depart[later], rides.destination[earlier], rides.origin[later])


def jumps_by_station(jumps: Rides, stations: int) -> list[Jumps]:
    spans = np.column_stack([jumps.depart - _SLACK_MINUTES, jumps.arrive + _SLACK_MINUTES])
    order = np.argsort(jumps.arrive, kind="stable")
    taken, brought = (rows_by_station(end[order], stations) for end in (jumps.origin, jumps.destination))
    return [Jumps(spans[order[one]], spans[order[other]]) for one, other in zip(taken, brought, strict=True)]


def confirmed(time: np.ndarray, bikes: np.ndarray, jumps: Jumps) -> np.ndarray:
    """How many bikes of each move a jump accounts for. No jump counts twice at one end."""
    left = np.maximum([-bikes, bikes], 0)
    for own, spans in zip(left, jumps, strict=True):
        _match(own, np.searchsorted(time, spans[:, 0]), np.searchsorted(time, spans[:, 1], "right"))
    return np.abs(bikes) - left.sum(axis=0)


def without_flicker(steps: Steps, jumps: Jumps | None, timeline: Timeline) -> Steps:
    """A bike or two that go and come back, with no jump to show for it, were never on a truck.

    Without bike ids that is believed only of a lone bike that is soon back. Either is let stand if the
    station was empty or full meanwhile, since riders then felt it.
    """
    if jumps is None:
        apart = np.diff(steps.until, prepend=-np.inf, append=np.inf) > _STOP_MINUTES
        apart[1:-1] |= steps.bikes[1:] * steps.bikes[:-1] < 0
        doubtful, patience = (np.abs(steps.bikes) == 1) & apart[1:] & apart[:-1], _FLICKER_MINUTES
    else:
        doubtful = (np.abs(steps.bikes) <= 2) & (confirmed(steps.until, steps.bikes, jumps) == 0)
        patience = _UNCONFIRMED_MINUTES
    bikes, time = steps.bikes.copy(), steps.until[doubtful]
    at_limit = (timeline.bikes == 0) | (timeline.docks == 0)
    limits = np.append(np.flatnonzero(at_limit), len(at_limit))
    next_limit = limits[np.searchsorted(limits, timeline.row_at(time))]
    reach = np.minimum(time + patience, np.append(timeline.time, np.inf)[next_limit])
    bikes[doubtful] = cancel_opposites(time, reach, bikes[doubtful])
    return steps._replace(bikes=bikes).take(bikes != 0)


@kernel
def _match(left: np.ndarray, first: np.ndarray, stop: np.ndarray) -> None:
    """Spans of rows, in order of their ends, each take the earliest bike `left`, which matches the most."""
    for span in range(len(first)):
        for row in range(first[span], stop[span]):
            if left[row]:
                left[row] -= 1
                break
