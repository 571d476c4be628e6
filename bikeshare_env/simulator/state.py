"""What a policy sees and what it answers. Nothing here tells the future."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import EVERYWHERE, City
from bikeshare_env.simulator.kinds import usual_slots
from bikeshare_env.simulator.rules import mark_allowed
from bikeshare_env.simulator.situation import NOBODY, Rows

UNDECIDED = -1
EMPTY, FULL, NO_EBIKE = 1, 2, 4


class Role(IntEnum):
    """The decision that a day is waiting for."""

    INVENTORY = 0
    ROUTING = 1
    DONE = 2


class Activity(IntEnum):
    DRIVING = 0  # or waiting; an inventory decision comes next
    HANDLING = 1  # a routing decision comes next
    PAUSED = 2  # on a break, at its depot or bound for it; a routing decision or the shift's end comes next
    OFF_DUTY = 3


# All times in a State are on the episode's clock: minutes since its first midnight.
TURN = np.dtype(
    [
        ("minute", "f8"),
        ("truck", "i8"),
        ("role", "i8"),
        ("midnight", "f8"),  # when today began
        ("date", "i4"),  # today's, as `date.toordinal` gives it; 0 on a drawn day
        ("weekend", "?"),  # today, or a holiday
        ("weekend_next", "?"),  # tomorrow
    ],
    align=True,
)

STATION = np.dtype(
    [
        ("stock", "i4"),  # bikes that can be rented
        ("held_by", "i4"),  # the truck that is here, bound here or has reserved it
        ("closed", "i4"),  # not zero while it is out of service
        ("state", "i4"),  # EMPTY, FULL and NO_EBIKE, if it is open
        # Floats, so that dispatch can fill in a usual day's.
        ("rentals", "f8"),  # bikes that riders took today
        ("returns", "f8"),  # bikes that riders docked today
        ("riding", "f8"),  # bikes taken here that are still on the road
        ("ebikes", "i4"),  # a part of the stock
        ("flat", "i4"),  # these and the broken ones take docks, on top of the stock
        ("broken", "i4"),
        ("neighbour", "i4"),  # the nearest open station, where a fine needs it
        ("first_follower", "i4"),  # a list of the stations whose neighbour this is
        ("next_follower", "i4"),
        ("charged_at", "f8"),  # the minute up to which its e-bikes have been charged
        ("fine_from", "f8"),  # when the fine for being out begins, or was last counted; else infinite
    ],
    align=True,
)

TRUCK = np.dtype(
    [
        ("station", "i8"),  # where it is, or is bound for; depots are numbered after the stations
        ("previous", "i8"),  # where it is, or last left
        ("reserved", "i8"),  # a next station chosen on arrival
        ("load", "i8"),  # working bikes
        ("ebikes", "i8"),  # a part of the load
        ("broken", "i8"),  # on top of the load
        ("batteries", "i8"),  # fresh ones
        ("activity", "i8"),
        ("remaining", "i8"),  # classic bikes still to move at this stop; positive is a pick-up
        ("remaining_ebikes", "i8"),
        ("remaining_swaps", "i8"),
        ("remaining_broken", "i8"),
        ("moved", "i8"),  # items done so far in this part of the stop
        ("stop_began", "f8"),  # this part of it
        ("next_event", "f8"),  # the minute of its arrival, or of its next bike
        ("shift_end", "f8"),  # infinite for a truck that has no shifts
        ("next_shift", "f8"),  # when its next one begins, or infinite
        ("break_start", "f8"),  # of a break that is still to be taken in this shift, or infinite
        ("break_minutes", "f8"),  # and its length, or zero
        ("zone", "i8"),
        ("duty", "i8"),  # how many shifts it has begun
    ],
    align=True,
)

# One row of Decisions, as kernels take it. Unless it is `by_kind`, `bikes` are whichever there are.
_AMOUNTS = ("bikes", "station", "ebikes", "swaps", "broken")
ORDER = np.dtype([*((name, "i8") for name in _AMOUNTS), ("reserve", "?"), ("by_kind", "?")], align=True)


def blank_trucks(places: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """TRUCK records of trucks that have just arrived, and have no shift to end."""
    trucks = np.zeros(len(places), TRUCK)
    trucks["station"] = trucks["previous"] = places
    trucks["load"], trucks["reserved"], trucks["zone"] = loads, UNDECIDED, EVERYWHERE
    trucks["shift_end"] = trucks["next_shift"] = trucks["break_start"] = np.inf
    return trucks


def blank_stations(stocks: np.ndarray) -> np.ndarray:
    """STATION records, in the shape of `stocks`, that no rider or truck has come to."""
    stations = np.zeros(stocks.shape, STATION)
    stations["stock"], stations["held_by"], stations["fine_from"] = stocks, NOBODY, np.inf
    return stations


@dataclass(frozen=True, eq=False)
class State:
    """A batch of B episodes, each paused at one truck's decision. The simulator updates it in place.

    `turn` [B], `stations` [B, N] and `trucks` [B, V] are record arrays of TURN, STATION and TRUCK. The
    properties give the fields that most policies need. Rows whose role is DONE are to be ignored.
    `slots` holds the e-bikes' charges, as kinds.py says. If not given, it is made from the records' counts.
    """

    city: City
    turn: np.ndarray
    stations: np.ndarray
    trucks: np.ndarray
    slots: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        if not len(self.slots):
            object.__setattr__(self, "slots", usual_slots(self.city, self.stations, self.trucks))

    def __len__(self) -> int:
        return len(self.turn)

    def take(self, rows: np.ndarray | list[int]) -> "State":
        """A copy of these rows, which may repeat."""
        return State(self.city, self.turn[rows], self.stations[rows], self.trucks[rows], self.slots[rows])

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.city, self.turn, self.stations, self.trucks, self.slots)

    @property
    def minute(self) -> np.ndarray:
        """[B] minutes since today's midnight."""
        return self.turn["minute"] - self.turn["midnight"]

    @property
    def weekend(self) -> np.ndarray:
        """[B] whether today is a Saturday, a Sunday or a holiday."""
        return self.turn["weekend"]

    @property
    def shift_left(self) -> np.ndarray:
        """[B] minutes to the end of the deciding truck's shift; infinite if it has none."""
        return self.deciding["shift_end"] - self.turn["minute"]

    @property
    def role(self) -> np.ndarray:
        """[B] the Role of the decision."""
        return self.turn["role"]

    @property
    def truck(self) -> np.ndarray:
        """[B] the index of the deciding truck."""
        return self.turn["truck"]

    @property
    def deciding(self) -> np.ndarray:
        """[B] the deciding truck's record."""
        return self.trucks[np.arange(len(self)), self.truck]

    @property
    def here(self) -> np.ndarray:
        """[B] the deciding truck's station, or N + k at depot k."""
        return self.trucks["station"][np.arange(len(self)), self.truck]

    @property
    def load(self) -> np.ndarray:
        """[B] bikes on the deciding truck."""
        return self.trucks["load"][np.arange(len(self)), self.truck]

    @property
    def stock(self) -> np.ndarray:
        """[B, N] bikes that can be rented at each station."""
        return self.stations["stock"]

    @property
    def depot(self) -> np.ndarray:
        """[B] the deciding truck's depot, as N + k, or −1 if it has none."""
        return self.city.depot[self.truck]

    def charges(self, row: int, station: int) -> np.ndarray:
        """The charge of each working e-bike at a station, the emptiest first."""
        streets, here = self.city.streets, self.stations[row, station]
        if not streets.kinds:
            return np.zeros(0)
        gained = (
            streets.charges[station] * streets.charge_rate * (self.turn["minute"][row] - here["charged_at"])
        )
        stored = self.slots[row, streets.first_slot[station] :][: here["flat"] + here["ebikes"]]
        return np.minimum(stored + gained, streets.range_minutes)

    @property
    def allowed(self) -> np.ndarray:
        """[B, N] where the deciding truck may go. Its own station means a wait."""
        allowed = np.empty(self.stations.shape, bool)
        mark_allowed(self.rows, allowed)
        return allowed

    @property
    def _station_here(self) -> np.ndarray:
        # No inventory decision is made at a depot, so any station may stand in for one.
        return np.minimum(self.here, len(self.city.capacity) - 1)

    def bikes_to_reach(self, target: np.ndarray) -> np.ndarray:
        """The paper's equation 1: bikes to pick up (+) or drop (−) here, for target stocks [B] or [B, K]."""
        spare = self.stock[np.arange(len(self)), self._station_here] - target.T
        load = self.load
        return np.minimum(np.maximum(spare, -load), self.city.truck_capacity[self.truck] - load).T

    def bikes_to_fill(self, level: float | np.ndarray) -> np.ndarray:
        """Equation 1 for one fill level μ, giving [B], or for K of them, giving [B, K]."""
        target = np.floor(np.multiply.outer(self.city.capacity[self._station_here], level) + 0.5)
        return self.bikes_to_reach(target.astype(np.int64))


class Decisions(NamedTuple):
    """One answer for each row of a State, which reads only the field that its role asks for.

    `bikes` [B] answers an inventory decision: positive is a pick-up. `station` [B] answers a routing
    decision. With `reserve`, an inventory decision also reserves `station` as the truck's next one.

    Where there are kinds of bike, `bikes` moves whichever work, unless `ebikes` [B] is given: it then counts
    the classic ones. `swaps` [B] are batteries to swap, and `broken` [B] broken bikes to pick up.
    """

    bikes: np.ndarray
    station: np.ndarray
    reserve: bool = False
    ebikes: np.ndarray | None = None
    swaps: np.ndarray | None = None
    broken: np.ndarray | None = None

    @classmethod
    def of(cls, orders: np.ndarray) -> "Decisions":
        ebikes = orders["ebikes"] if orders["by_kind"].any() else None
        return cls(orders["bikes"], orders["station"], False, ebikes, orders["swaps"], orders["broken"])

    def orders(self, rows: int) -> np.ndarray:
        """As ORDER records. Kernels check no bounds, so the shapes are checked here."""
        orders = np.zeros(rows, ORDER)
        orders["reserve"], orders["by_kind"] = bool(self.reserve), self.ebikes is not None
        for name in _AMOUNTS:
            if name in self._field_defaults and getattr(self, name) is None:
                continue
            values = np.asarray(getattr(self, name))
            if values.shape != (rows,) or values.dtype.kind not in "iu":
                raise ValueError(
                    f"Decisions.{name} must be {rows} integers, one for each row of the state, "
                    f"not {values.dtype} of shape {values.shape}."
                )
            orders[name] = values
        return orders
