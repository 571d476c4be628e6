"""A truck's stop: its parts in their order, and each part item by item."""

import numpy as np

from bikeshare_env.simulator import kinds
from bikeshare_env.simulator.batch import Batch
from bikeshare_env.simulator.rules import items_in_time
from bikeshare_env.simulator.scoring import recount, review_fines
from bikeshare_env.simulator.situation import Situation, deciding, free_docks, truck_room
from bikeshare_env.support.compiled import inlined

_SWAPS, _CLASSIC_DROPS, _EBIKE_DROPS, _BROKEN, _CLASSIC_PICK_UPS, _EBIKE_PICK_UPS, _OVER = range(7)


@inlined
def plan_stop(now: Situation, order: np.record) -> float:
    """Give the truck what it has time for of an order, and start on that. Returns its minutes."""
    truck, streets = deciding(now), now.city.streets
    ebikes = (
        _ebikes_among(now, order.bikes)
        if streets.kinds and not order.by_kind
        else order.ebikes * order.by_kind
    )
    truck.remaining = order.bikes if order.by_kind else order.bikes - ebikes
    truck.remaining_ebikes, truck.remaining_swaps, truck.remaining_broken = 0, 0, 0
    if streets.kinds:
        truck.remaining_ebikes = ebikes
        truck.remaining_swaps, truck.remaining_broken = max(order.swaps, 0), max(order.broken, 0)
    minutes, is_cut = 0.0, now.stations[truck.station].closed != 0
    for part in range(_OVER):
        wanted, each = _left(truck, part), _minutes_each(now, part)
        if wanted and not is_cut:
            items = items_in_time(now, truck.station, now.minute + minutes, wanted, each)
            minutes += items * each
            wanted -= items
        _take_off(truck, part, wanted)
        is_cut |= wanted > 0
    truck.stop_began, truck.moved = now.minute, 0
    truck.next_event = now.minute + _minutes_each(now, _part(truck))
    return minutes


@inlined
def is_working(truck: np.record) -> bool:
    return (truck.remaining | truck.remaining_ebikes | truck.remaining_swaps | truck.remaining_broken) != 0


@inlined
def do_item(now: Situation, batch: Batch, score: np.record) -> None:
    """If it cannot be done, the rest of its part is left out."""
    truck = deciding(now)
    part = _part(truck)
    is_done = not now.stations[truck.station].closed and _try(now, part)
    _take_off(truck, part, 1 if is_done else _left(truck, part))
    if is_done:
        score.swaps += part == _SWAPS
        score.bikes_moved += part != _SWAPS
        truck.moved += 1
        if recount(now, batch, truck.station):
            review_fines(now, batch, truck.station)
    if not _left(truck, part):
        part, truck.stop_began, truck.moved = _part(truck), now.minute, 0
    truck.next_event = truck.stop_began + (truck.moved + 1) * _minutes_each(now, part)


@inlined
def _try(now: Situation, part: int) -> bool:
    truck, full = deciding(now), now.city.streets.range_minutes
    station, electric = truck.station, part in (_EBIKE_DROPS, _EBIKE_PICK_UPS)
    here = now.stations[station]
    if (
        now.city.streets.kinds
        and part == _SWAPS
        and truck.batteries > 0
        and kinds.charge_of(now, station, 0) < full
    ):
        truck.batteries -= 1
        kinds.remove_emptiest(now, station)
        kinds.dock(now, station, full)
    elif (
        _SWAPS < part < _BROKEN
        and kinds.has_kind(truck, truck.load, electric)
        and free_docks(now, station) > 0
    ):
        kinds.dock(now, station, kinds.unload(now, electric))
    elif now.city.streets.kinds and part == _BROKEN and here.broken > 0 and truck_room(now) > 0:
        kinds.load_broken(now, station)
    elif part > _BROKEN and kinds.has_kind(here, here.stock, electric) and truck_room(now) > 0:
        kinds.load(now, kinds.undock(now, station, electric))
    else:
        return False
    return True


@inlined
def _ebikes_among(now: Situation, bikes: int) -> int:
    """Of bikes of no stated kind: their share of those that the station, or the truck, has."""
    truck, here = deciding(now), now.stations[deciding(now).station]
    total, ebikes = (np.int64(here.stock), np.int64(here.ebikes)) if bikes > 0 else (truck.load, truck.ebikes)
    return np.sign(bikes) * ((2 * min(abs(bikes), total) * ebikes + total) // (2 * total)) if ebikes else 0


@inlined
def _part(truck: np.record) -> int:
    if truck.remaining_swaps:
        return _SWAPS
    if truck.remaining < 0 or truck.remaining_ebikes < 0:
        return _CLASSIC_DROPS if truck.remaining < 0 else _EBIKE_DROPS
    if truck.remaining_broken:
        return _BROKEN
    return _CLASSIC_PICK_UPS if truck.remaining else _EBIKE_PICK_UPS if truck.remaining_ebikes else _OVER


@inlined
def _left(truck: np.record, part: int) -> int:
    if part == _SWAPS:
        return truck.remaining_swaps
    if part == _BROKEN:
        return truck.remaining_broken
    signed = truck.remaining if part in (_CLASSIC_DROPS, _CLASSIC_PICK_UPS) else truck.remaining_ebikes
    return max(signed if part > _BROKEN else -signed, 0)


@inlined
def _take_off(truck: np.record, part: int, items: int) -> None:
    if part == _SWAPS:
        truck.remaining_swaps -= items
    elif part == _BROKEN:
        truck.remaining_broken -= items
    elif part in (_CLASSIC_DROPS, _CLASSIC_PICK_UPS):
        truck.remaining -= items * np.sign(truck.remaining)
    else:
        truck.remaining_ebikes -= items * np.sign(truck.remaining_ebikes)


@inlined
def _minutes_each(now: Situation, part: int) -> float:
    return now.city.streets.swap_minutes if part == _SWAPS else now.city.handling * (part != _OVER)
