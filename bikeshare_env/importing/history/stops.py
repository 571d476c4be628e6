"""Which changes of a stock were the crews' work.

A log also strays from the trips by a bike here and there: it misses a trip, or the files lack one. A replay
must follow it all the same, so those changes stay among the moves, marked as strays.
"""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.importing.history.jumps import Jumps, confirmed
from bikeshare_env.importing.history.moves import GROUP, Steps, Stock
from bikeshare_env.importing.history.timeline import SETTLING_MINUTES

PAUSE_MINUTES = 5.0  # a longer one ends a stop

Stops = tuple[Steps, np.ndarray, np.ndarray]


def stops_of(stocks: Sequence[Stock], disablings: Jumps, jumps: Jumps | None) -> Stops:
    """A station's steps but those of disabled bikes, each one's stop's size, and which a jump confirms."""
    steps = Steps(*map(np.concatenate, zip(*(one.steps for one in stocks), strict=True)))
    steps = steps.take(np.argsort(steps.after + steps.until, kind="stable"))
    time = (steps.after + steps.until) / 2
    bikes = steps.bikes - np.sign(steps.bikes) * confirmed(time, steps.bikes, disablings)
    sure = np.zeros(len(time), bool) if jumps is None else confirmed(time, bikes, jumps) > 0
    rows = np.append(np.flatnonzero(bikes < 0), np.flatnonzero(bikes > 0))
    steps = steps._replace(bikes=bikes).take(rows)
    pause = steps.after - np.roll(steps.until, 1)
    stop = np.cumsum((pause > PAUSE_MINUTES) | (np.diff(np.sign(steps.bikes), prepend=0) != 0))
    return steps, np.bincount(stop, np.abs(steps.bikes)).astype(int)[stop], sure[rows]


def crews_work(stations: Sequence[Stops]) -> list[Jumps]:
    """When the crews took and brought each bike, at each station.

    A lone bike that undoes a trip is not theirs. Nor is any stop of one bike, or then of two, if such stops
    far outnumber the next larger: crews do not work so, and riders do.
    """
    bikes, size = np.hstack([(np.abs(steps.bikes), size) for steps, size, _ in stations])
    stops, least = np.bincount(size, bikes / size, GROUP + 2), 1
    while least <= GROUP and stops[least] > 2 * stops[least + 1] + 3 * np.sqrt(stops[least]):
        least += 1
    work = []
    for steps, size, sure in stations:
        steps = steps.take(sure | (size >= np.maximum(least, 1 + steps.undoes)))
        steps = steps.take(np.argsort(steps.until, kind="stable"))
        spans = np.column_stack([steps.after - SETTLING_MINUTES, steps.until + SETTLING_MINUTES])
        work.append(Jumps.of(spans, steps.bikes))
    return work
