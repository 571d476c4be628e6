"""How a log was kept: as polls or as changes, how often, and when it heard nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.windows import Windows
from bikeshare_env.instance.fleet import DAY_MINUTES

SHORTEST_GAP_MINUTES = 30.0

_SAMPLE_ROWS, _FIELDS = 2_000_000, ("time", "age", "bikes", "docks")
SLOW_POLL_MINUTES, _SLOWEST_POLL_MINUTES = 65, 750
_TRIP_ENDS_IN_GAP = 6  # a log of changes that misses so many was not running
_LONG_SILENCE_MINUTES = 720  # in which one is enough


@dataclass(frozen=True)
class Cadence:
    """`step` is the minutes between polls, even behind changes. `heard` has each minute with a row.

    `has_ages` is whether the stations' times of report can be believed. With a `heartbeat`, stations report
    even when nothing changes. `blur` is the minutes by which old reports and rounded trips may be off.
    """

    polls: bool
    step: float
    heard: np.ndarray
    has_ages: bool
    heartbeat: bool
    blur: float

    @property
    def longest_silence(self) -> float:
        """Polls that are further apart have a gap between them."""
        return _longest_silence(self.step)


def cadence_of(stations: Sequence[np.ndarray], rounding: int) -> Cadence:
    """From each station's READING records, of which there must be some, and the trips' `rounding`."""
    stations = [readings for readings in stations if len(readings)]
    heard = _minutes_heard(stations)
    sample = stations[:: sum(map(len, stations)) // _SAMPLE_ROWS + 1]
    before, after = (  # by field, which NumPy joins much faster than records
        {name: np.concatenate([one[name][part] for one in sample]) for name in _FIELDS}
        for part in (np.s_[:-1], np.s_[1:])
    )
    interval = after["time"] - before["time"]
    same = (after["bikes"] == before["bikes"]) & (after["docks"] == before["docks"])
    if not len(interval):
        return Cadence(True, 1.0, heard, False, False, 0.0)

    step = float(np.median(interval[same])) if same.mean() > 0.02 else np.inf
    # A log that has only changes on some of its days is safely read as changes throughout.
    day = pd.factorize(after["time"].astype(np.int64) // DAY_MINUTES)[0]
    rows, repeats = np.bincount(day), np.bincount(day, same)
    # Rare repeats may also be the heartbeat of a log of changes, which has quicker rows between them.
    slowest = _SLOWEST_POLL_MINUTES if np.quantile(interval, 0.2) > step / 3 else SLOW_POLL_MINUTES
    polls = step <= slowest and ((rows > 200) & (repeats < 0.01 * rows)).mean() < 0.1
    if polls:
        # In polls, a station is seldom silent while the others are heard.
        running = np.concatenate([[0], np.cumsum(np.minimum(np.diff(heard), max(step, 1)))])
        silence = np.interp(after["time"], heard, running) - np.interp(before["time"], heard, running)
        polls = silence[silence > _longest_silence(step)].sum() <= 0.25 * silence.sum()
    if not polls:
        step = min(float(np.quantile(interval, 0.05)), 15.0)

    aged = np.isfinite(after["age"]) & np.isfinite(before["age"])
    age, same = after["age"][aged], same[aged]
    renewed = age < (before["age"] + interval)[aged] - 0.02
    has_ages = (
        bool(len(age)) and -5 < np.quantile(age, 0.1) < 45 and (~same & ~renewed).sum() <= 0.2 * (~same).sum()
    )
    heartbeat = has_ages and (same & renewed).sum() > min(0.5, step / 20) * same.sum()
    blur = rounding / 2 + (float(np.quantile(age, 0.75).clip(0, 20)) if heartbeat else 0.0)
    return Cadence(bool(polls), step, heard, bool(has_ages), bool(heartbeat), blur)


def gaps_of_changes(cadence: Cadence, trip_ends: np.ndarray, windows: Windows) -> np.ndarray:
    """[G, 2] the times in which a log of changes was not running: trips went on, and no station changed."""
    last, following = cadence.heard + 1, np.append(cadence.heard[1:], np.inf)
    first = np.searchsorted(trip_ends, last)
    missed = np.searchsorted(trip_ends, following - cadence.step - 5) - first
    length = following - last
    is_gap = (length > cadence.longest_silence) & (
        missed >= np.where(length > _LONG_SILENCE_MINUTES, 1, _TRIP_ENDS_IN_GAP)
    )
    closing = np.append(windows.end, np.inf)[np.searchsorted(windows.end, last[is_gap])]
    return np.column_stack([np.minimum(trip_ends[first[is_gap]], closing), following[is_gap]])


def _longest_silence(step: float) -> float:
    return max(SHORTEST_GAP_MINUTES, 2.5 * step)


def _minutes_heard(stations: Sequence[np.ndarray]) -> np.ndarray:
    first = int(min(readings["time"][0] for readings in stations))
    heard = np.zeros(int(max(readings["time"][-1] for readings in stations)) - first + 1, bool)
    for readings in stations:
        heard[readings["time"].astype(np.int64) - first] = True
    return np.flatnonzero(heard).astype(np.float64) + first
