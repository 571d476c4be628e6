"""When a station was out of service."""

import numpy as np

from bikeshare_env.importing.history.rides import Traffic
from bikeshare_env.importing.history.timeline import Timeline, merged
from bikeshare_env.instance.fleet import DAY_MINUTES

_MARGIN_MINUTES = 1.0  # of service around a trip
_BETWEEN_TRIPS_MINUTES = 60.0  # with trips closer together, the station works whatever its flags say
_MISSED_TRIP_ENDS = 20  # that a station must have missed to count as gone


def outages_of(timeline: Timeline, traffic: Traffic, logged_ends: np.ndarray, share: float) -> np.ndarray:
    """[K, 2] spans, none over a trip.

    Either the log says so, or for a day or more the station showed no bike and saw no trip, when it would
    usually have seen many. It has this `share` of `logged_ends`, the city's trip ends while the log ran.
    """
    flagged, between_trips = _around_trips(_spans(timeline.time, timeline.closed), traffic.time)
    flagged = flagged[~between_trips | (np.diff(flagged)[:, 0] >= _BETWEEN_TRIPS_MINUTES)]
    unused, _ = _around_trips(_spans(timeline.time, timeline.bikes <= 0), traffic.time)
    missed = share * np.diff(np.searchsorted(logged_ends, unused))[:, 0]
    logged = np.diff(unused.clip(*logged_ends[[0, -1]]))[:, 0] if len(logged_ends) else missed
    return merged(np.vstack([flagged, unused[(logged >= DAY_MINUTES) & (missed >= _MISSED_TRIP_ENDS)]]))


def within(spans: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans.ravel(), time, "right") % 2 == 1


def _spans(time: np.ndarray, holds: np.ndarray) -> np.ndarray:
    turns = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return np.append(time, np.inf)[turns].reshape(-1, 2)


def _around_trips(spans: np.ndarray, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pieces that trips leave of the spans, and whether each has a trip at both ends."""
    if not len(spans):
        return spans, np.zeros(0, bool)
    used = merged(trips[:, None] + [-_MARGIN_MINUTES, _MARGIN_MINUTES])
    edges = np.union1d(spans, used)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    pieces = pieces[within(spans, pieces[:, 0]) & ~within(used, pieces[:, 0])]
    return pieces, np.isin(pieces, used).sum(axis=1) == 2
