"""Where the riders who found no dock had wanted to go.

They were recorded at the full station's nearest neighbour with a free dock. Each return there is shared out
between the two by their usual rates, which are fitted again with those shares.
"""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.importing.history.disabled import Counts
from bikeshare_env.importing.history.rates import best_smoothing, fit_rates
from bikeshare_env.importing.history.rides import Rides
from bikeshare_env.importing.history.station import Condition
from bikeshare_env.importing.history.usage import HAS_DOCKS, Usage
from bikeshare_env.importing.history.windows import NO_DAY
from bikeshare_env.support.compiled import kernel

_ROUNDS = 6
_NEIGHBOURS = 64  # of the station that took the bike


def wanted_destinations(rides: Rides, usage: Usage, nearest: np.ndarray) -> np.ndarray:
    """Each trip's destination, with some pointed back at a full station. `nearest` is that of a City."""
    windows = usage.windows
    cells, minutes = (
        usage.cells(rides.arrive, rides.destination),
        usage.total(lambda station: usage.minutes(station, HAS_DOCKS)),
    )
    trip, wanted = _overflow_pairs(rides.arrive, rides.destination, usage.conditions, nearest)
    trip, wanted = trip[cells.day[trip] != NO_DAY], wanted[cells.day[trip] != NO_DAY]
    kind, own = windows.kind[cells.day], np.ones(len(rides.arrive))
    if not len(trip):
        return rides.destination
    smoothing = best_smoothing(usage.total_riders(cells, own), minutes)
    for _ in range(_ROUNDS):
        rates = fit_rates(usage.total_riders(cells, own).sum(axis=0), minutes.sum(axis=0), smoothing)
        claim = rates[kind[trip], wanted, cells.bin[trip]]
        usual = rates[kind, cells.station, cells.bin] + 1e-12
        total = usual + np.bincount(trip, claim, len(own))
        own = usual / total

    # One draw a trip falls on one of its full stations, or beyond them all.
    draw = usage.uniform(0, rides.depart)
    share = claim / total[trip]
    reached, first = np.cumsum(share), np.diff(trip, prepend=-1) != 0
    reached -= (reached - share)[first][np.cumsum(first) - 1]
    chosen = (draw[trip] < reached) & (draw[trip] >= reached - share)
    destination = rides.destination.copy()
    destination[trip[chosen]] = wanted[chosen]
    return destination


def _overflow_pairs(
    arrive: np.ndarray, destination: np.ndarray, conditions: Sequence[Counts], nearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trips, and for each a full station from which the simulator would send it where it ended.

    A trip may appear several times in a row.
    """
    time = np.concatenate([one.time for one in conditions])
    condition = np.concatenate([one.count for one in conditions])
    station = np.repeat(np.arange(len(conditions)), [len(one.time) for one in conditions])
    changes, trips = np.argsort(time, kind="stable"), np.argsort(arrive, kind="stable")
    due = np.searchsorted(time[changes], arrive[trips])
    pairs = _sweep(due, destination[trips].astype(np.int64), station[changes], condition[changes], nearest)
    return trips[pairs[0::2]], pairs[1::2]


@kernel
def _sweep(
    due: np.ndarray, destination: np.ndarray, station: np.ndarray, condition: np.ndarray, nearest: np.ndarray
) -> np.ndarray:
    now, done = np.zeros(nearest.shape[1], np.int8), 0
    pairs = [np.int64(0)][:0]  # empty, with a type
    for trip in range(len(due)):
        while done < due[trip]:
            now[station[done]] = condition[done]
            done += 1
        for wanted in nearest[destination[trip], :_NEIGHBOURS]:
            if now[wanted] != Condition.FULL:
                continue
            for other in nearest[wanted]:
                if now[other] != Condition.FULL and now[other] != Condition.CLOSED:
                    if other == destination[trip]:
                        pairs.append(np.int64(trip))
                        pairs.append(np.int64(wanted))
                    break
    return np.array(pairs)
