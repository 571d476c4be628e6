"""E-bikes and broken bikes, one by one, at stations and on trucks.

Each holder has a slot for every bike that it can hold. Its working e-bikes' charges fill them from the first,
the emptiest first, so the flat ones lead. Its broken bikes fill them from the last, in the order in which
they came. A bike in hand is a number too: a charge, or CLASSIC.
"""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.situation import Situation, deciding
from bikeshare_env.support.compiled import inlined

CLASSIC = -1.0


def usual_slots(city: City, stations: np.ndarray, trucks: np.ndarray) -> np.ndarray:
    """[B, slots] from counts alone: a station's charges are spread evenly, and a truck's are full."""
    streets = city.streets
    if not streets.kinds:
        return np.zeros((len(stations), 0))
    holder = np.repeat(np.arange(len(streets.first_slot) - 1), np.diff(streets.first_slot))
    flat = np.hstack([stations["flat"], np.zeros(trucks.shape, int)])[:, holder]
    ebikes = np.hstack([stations["ebikes"], trucks["ebikes"]])[:, holder]
    rank = np.arange(len(holder)) - streets.first_slot[holder] - flat + 1
    spread = (streets.range_minutes - streets.reserve_minutes) * rank / np.maximum(ebikes, 1)
    charges = np.where(holder < stations.shape[1], streets.reserve_minutes + spread, streets.range_minutes)
    return np.ascontiguousarray(np.select([rank < 1, rank <= ebikes], [0.0, charges], CLASSIC))


@inlined
def has_kind(holder: np.record, bikes: int, electric: bool) -> bool:
    """Among `bikes`, the stock of a STATION or the load of a TRUCK."""
    return (holder.ebikes if electric else bikes - holder.ebikes) > 0


@inlined
def undock(now: Situation, station: int, electric: bool) -> float:
    """A classic bike, or the fullest e-bike."""
    here = now.stations[station]
    here.stock -= 1
    if not (now.city.streets.kinds and electric):
        return CLASSIC
    charge_up(now, station)
    here.ebikes -= 1
    return now.slots[now.city.streets.first_slot[station] + here.flat + here.ebikes]


@inlined
def dock(now: Situation, station: int, bike: float) -> None:
    """One that works."""
    here = now.stations[station]
    if not now.city.streets.kinds or bike == CLASSIC:
        here.stock += 1
        return
    charge_up(now, station)
    _insert(now, station, here.flat + here.ebikes, bike)
    flat = bike < now.city.streets.reserve_minutes
    here.flat, here.ebikes, here.stock = here.flat + flat, here.ebikes + 1 - flat, here.stock + 1 - flat


@inlined
def dock_broken(now: Situation, station: int, bike: float) -> None:
    now.stations[station].broken += 1
    now.slots[now.city.streets.first_slot[station + 1] - now.stations[station].broken] = bike


@inlined
def unload(now: Situation, electric: bool) -> float:
    truck = deciding(now)
    truck.load -= 1
    if not (now.city.streets.kinds and electric):
        return CLASSIC
    truck.ebikes -= 1
    return now.slots[now.city.streets.first_slot[len(now.stations) + now.truck] + truck.ebikes]


@inlined
def load(now: Situation, bike: float) -> None:
    truck = deciding(now)
    truck.load += 1
    if now.city.streets.kinds and bike != CLASSIC:
        _insert(now, len(now.stations) + now.truck, truck.ebikes, bike)
        truck.ebikes += 1


@inlined
def load_broken(now: Situation, station: int) -> None:
    first_slot, here, truck = now.city.streets.first_slot, now.stations[station], deciding(now)
    last = first_slot[station + 1] - 1
    here.broken, truck.broken = here.broken - 1, truck.broken + 1
    now.slots[first_slot[len(now.stations) + now.truck + 1] - truck.broken] = now.slots[last]
    for slot in range(last, last - here.broken, -1):
        now.slots[slot] = now.slots[slot - 1]


@inlined
def repair(now: Situation) -> None:
    """The broken bike that the truck took last."""
    streets, truck = now.city.streets, deciding(now)
    bike = now.slots[streets.first_slot[len(now.stations) + now.truck + 1] - truck.broken]
    truck.broken -= 1
    load(now, CLASSIC if bike == CLASSIC else streets.range_minutes)


@inlined
def charge_of(now: Situation, station: int, rank: int) -> float:
    """Of a station's working e-bikes, from the emptiest. Beyond the last it is the whole range."""
    streets, here = now.city.streets, now.stations[station]
    if rank >= here.flat + here.ebikes:
        return streets.range_minutes
    gained = streets.charge_rate * (now.minute - here.charged_at) if streets.charges[station] else 0.0
    return min(now.slots[streets.first_slot[station] + rank] + gained, streets.range_minutes)


@inlined
def remove_emptiest(now: Situation, station: int) -> None:
    here, first = now.stations[station], now.city.streets.first_slot[station]
    flat = here.flat > 0
    here.flat, here.ebikes, here.stock = here.flat - flat, here.ebikes - 1 + flat, here.stock - 1 + flat
    for slot in range(first, first + here.flat + here.ebikes):
        now.slots[slot] = now.slots[slot + 1]


@inlined
def charge_up(now: Situation, station: int) -> None:
    """Bring the charges up to now. `revive` counts the flat ones that have enough."""
    streets, here = now.city.streets, now.stations[station]
    if streets.charges[station]:
        for rank in range(here.flat + here.ebikes):
            now.slots[streets.first_slot[station] + rank] = charge_of(now, station, rank)
        here.charged_at = now.minute


@inlined
def next_revival(now: Situation, station: int) -> float:
    """When a flat e-bike here will have charged enough to be rented."""
    streets, here = now.city.streets, now.stations[station]
    if not (streets.kinds and here.flat and streets.charges[station] and streets.charge_rate):
        return np.inf
    fullest = now.slots[streets.first_slot[station] + here.flat - 1]
    return here.charged_at + (streets.reserve_minutes - fullest) / streets.charge_rate


@inlined
def revive(now: Situation, station: int) -> None:
    charge_up(now, station)
    streets, here = now.city.streets, now.stations[station]
    here.flat, here.ebikes, here.stock = here.flat - 1, here.ebikes + 1, here.stock + 1
    slot = streets.first_slot[station] + here.flat
    now.slots[slot] = max(now.slots[slot], streets.reserve_minutes)  # whatever the rounding


@inlined
def _insert(now: Situation, holder: int, count: int, charge: float) -> None:
    first = now.city.streets.first_slot[holder]
    slot = first + count
    while slot > first and now.slots[slot - 1] > charge:
        now.slots[slot] = now.slots[slot - 1]
        slot -= 1
    now.slots[slot] = charge
