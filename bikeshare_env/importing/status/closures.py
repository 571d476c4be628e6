"""Times at which a log's stations only seem to be out of service, or its clock cannot be followed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bikeshare_env.importing.readers.readings import REFUSALS, UNKNOWN, could_serve, is_systemwide


def reopen_when_all_refuse(stations: Sequence[np.ndarray]) -> bool:
    """Clear each spell of refusals that mostly falls in one of the whole system. Whether there was any."""
    stations, cleared = [own for own in stations if len(own)], False
    for flag in REFUSALS:
        if sum(own[flag].any() for own in stations) < 2:
            continue
        able = [could_serve(own, flag) for own in stations]
        refusing = [own[flag] & could for own, could in zip(stations, able, strict=True)]
        turns = [_turns(stations, refusing), _turns(stations, able)]
        time = np.unique(np.concatenate([[0], *(times for times, _ in turns)]))
        shut = is_systemwide(
            *(np.append(0, np.cumsum(steps))[np.searchsorted(at, time, "right")] for at, steps in turns)
        )
        minutes_shut = np.append(0, np.cumsum(np.diff(time) * shut[:-1]))
        for own in stations:
            spells = np.flatnonzero(np.diff(own[flag], prepend=False, append=False)).reshape(-1, 2)
            spans = np.append(own["time"], own["time"][-1] + 1)[spells]
            shared = np.diff(np.interp(spans, time, minutes_shut)) > np.diff(spans) / 2
            for first, end in spells[shared[:, 0]]:
                own[flag][first:end], cleared = False, True
    return cleared


def _turns(stations: Sequence[np.ndarray], holds: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The times, in order, at which something begins (1) or ceases (−1) to hold at a station."""
    steps = [np.diff(one.astype(np.int8), prepend=0, append=0) for one in holds]
    times = [
        np.append(own["time"], own["time"][-1] + 1)[step != 0]
        for own, step in zip(stations, steps, strict=True)
    ]
    order = np.argsort(time := np.concatenate(times))
    return time[order], np.concatenate([step[step != 0] for step in steps])[order]


def doubled_hours(first: float, last: float, timezone: str | None) -> list[tuple[float, float]]:
    """Each hour that the clocks repeat, with the next, in which the rides across it seem to end."""
    if timezone is None:
        return []
    minutes = np.arange(first // 30 - 4, last // 30 + 1).astype(np.int64) * 30
    zoned = pd.DatetimeIndex(minutes.astype("M8[m]")).tz_localize(timezone, "NaT", "shift_forward")
    return [(start, start + 120) for start in minutes[np.diff(zoned.isna().astype(int), prepend=0) > 0]]


def unknown_between(own: np.ndarray, start: float, end: float) -> np.ndarray:
    """A station's readings without those of this span. Its last count there holds from the end."""
    first, stop = np.searchsorted(own["time"], [start, end])
    if first == stop:
        return own
    edges = own[[first, stop - 1]]
    edges["time"], edges["age"], edges["bikes"][0] = (start, np.nextafter(end, 0)), np.nan, UNKNOWN
    return np.concatenate([own[:first], edges[int(stop - first < 2) :], own[stop:]])
