"""What `sees_streets` adds: the ways to work a stop, the depot as a stop, and their features."""

import numpy as np

from bikeshare_env.forecast.stop_value import Arrival, StopModel
from bikeshare_env.forecast.work import Work, depot_visit, street_work
from bikeshare_env.observations.stop_features import floats, plenty, squash
from bikeshare_env.simulator.clock import pace_at
from bikeshare_env.simulator.situation import Situation, deciding, truck_capacity
from bikeshare_env.support.compiled import inlined

# docs/features.md explains each. Stored policies depend on the order and the scales.
STREET = floats(
    "depot", "street_gain", "swaps", "broken", "ebikes_picked", "ebikes_dropped", "ebikes_left", "dead_left",
    "ebikes_aboard", "broken_aboard", "batteries_aboard", "fine_due", "pace_later",
)  # fmt: skip

# Bikes more to pick up than `lookahead` would, and what swaps and repairs are worth against its own.
_WAYS = np.array(
    [(0, 1), (0, 0), (0, 3), *((tilt, 1) for tilt in (1, -1, 3, -3, 6, -6)), (0, 8), (0, 0.4)], float
)


@inlined
def list_works(now: Situation, model: StopModel, arrival: Arrival, works: np.ndarray) -> int:
    """Fill the rows of `works` with distinct Works: `lookahead`'s, none, and others. Returns how many."""
    count = 0
    for trial in range(len(_WAYS) + 1):
        way = _WAYS[max(trial - 1, 0)]
        work = (
            Work(0, 0, 0, 0, 0.0, 0.0, 0.0)
            if trial == 1
            else street_work(now, model, arrival, way[0], way[1])
        )
        is_new = count < len(works)
        for other in range(count):
            is_new &= work_at(works, other)[:4] != work[:4]
        if is_new:
            keep_work(works, count, work)
            count += 1
    return count


@inlined
def keep_work(works: np.ndarray, row: int, work: Work) -> None:
    kept = works[row]
    kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6] = work


@inlined
def work_at(works: np.ndarray, row: int) -> Work:
    work = works[row]
    return Work(int(work[0]), int(work[1]), int(work[2]), int(work[3]), work[4], work[5], work[6])


@inlined
def describe_street(now: Situation, arrival: Arrival, work: Work, out: np.record) -> None:
    here, truck = now.stations[arrival.station], deciding(now)
    revived = min(work.swaps, here.flat)
    out.street_gain, out.swaps, out.broken = squash(work.extra), work.swaps / 5, work.broken / 3
    out.ebikes_picked, out.ebikes_dropped = max(work.ebikes, 0) / 10, max(-work.ebikes, 0) / 10
    out.ebikes_left = plenty(here.ebikes + revived - work.ebikes)
    out.dead_left = plenty(here.flat + here.broken - revived - work.broken)
    out.ebikes_aboard = plenty(truck.ebikes + work.ebikes)
    out.broken_aboard = (truck.broken + work.broken) / truck_capacity(now)
    out.batteries_aboard = plenty(truck.batteries - work.swaps)
    out.fine_due = np.exp(min(now.minute + arrival.drive - here.fine_from, 0.0) / 30) * (
        now.city.costs.fine_hour > 0
    )
    out.pace_later = np.log(pace_at(now, now.minute + 60) / pace_at(now, now.minute))


@inlined
def describe_depot(now: Situation, model: StopModel, out: np.record) -> float:
    """As a stop that is followed by nothing known. Returns its worth."""
    value, minutes = depot_visit(now, model)
    out.depot, out.drive, out.gain = 1.0, minutes / 10, value / 3
    out.lasting_gain = out.wary_gain = out.route_value = squash(value)
    out.rate = out.two_stop_rate = out.wary_rate = out.route_rate = squash(10 * value / minutes)
    out.minutes, out.lasting, out.net_worth = min(minutes / 20, 4.0), value / 4, value / 3
    return value
