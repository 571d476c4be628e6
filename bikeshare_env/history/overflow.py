"""Which returns may have been meant for a full station: those at its nearest neighbour with a free dock."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.history.station import Condition, Conditions
from bikeshare_env.support.compiled import kernel

_NEIGHBOURS = 64  # of the station that took the bike


def overflow_pairs(
    arrive: np.ndarray, destination: np.ndarray, conditions: Sequence[Conditions], nearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trips, and for each a full station from which the simulator would send it where it ended.

    A trip may appear several times in a row. `nearest` is that of a City.
    """
    time = np.concatenate([one.time for one in conditions])
    condition = np.concatenate([one.condition for one in conditions])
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
    pairs = [0 for _ in range(0)]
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
                        pairs.append(trip)
                        pairs.append(np.int64(wanted))
                    break
    return np.array(pairs)
