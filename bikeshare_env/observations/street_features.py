"""What `sees_streets` adds: the ways to work a stop, the depot as a stop, and their features."""

import numpy as np

from bikeshare_env.forecast.stop_value import Arrival, StopModel
from bikeshare_env.forecast.work import Work, plain_work, street_work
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
        tilt, upkeep = _WAYS[max(trial - 1, 0)]
        work = plain_work(now, 0) if trial == 1 else street_work(now, model, arrival, tilt, upkeep)
        is_new = count < len(works)
        for other in range(count):
            is_new &= work_at(works, other)[:4] != work[:4]
        if is_new:
            keep_work(works, count, work)
            count += 1
    return count


@inlined
def keep_work(works: np.ndarray, row: int, work: Work) -> None:
    works[row, 0], works[row, 1], works[row, 2], works[row, 3], works[row, 4], works[row, 5] = work


@inlined
def work_at(works: np.ndarray, row: int) -> Work:
    bikes, ebikes, swaps, broken, extra, minutes = works[row]
    return Work(int(bikes), int(ebikes), int(swaps), int(broken), extra, minutes)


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
def describe_depot(value: float, minutes: float, stop: np.record, detail: np.record, out: np.record) -> None:
    """As a stop that gains `value` in so many minutes, and is followed by nothing known."""
    out.depot, stop.drive, stop.gain = 1.0, minutes / 10, value / 3
    stop.lasting_gain = detail.wary_gain = detail.route_value = squash(value)
    stop.rate = stop.two_stop_rate = detail.wary_rate = detail.route_rate = squash(10 * value / minutes)
    detail.minutes, detail.lasting, detail.net_worth = min(minutes / 20, 4.0), value / 4, value / 3
