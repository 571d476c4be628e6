"""Days of trips as flat arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

# `weekend` and `weekend_next` are the kinds of the day and of the one after it; a holiday is a weekend.
# A day that `continues` follows the one before it unbroken, in one episode.
CALENDAR = np.dtype([("weekend", "?"), ("weekend_next", "?"), ("continues", "?")])
# Of a move's `bikes`, none or all are `ebikes`. One `in_place` is a bike that was disabled or mended where it
# stood, or else a `stray`: nobody's work, which only keeps a replay with the log. From then on, disabled
# bikes and docks have `held` so many of the station's docks.
MOVE = np.dtype(
    [
        ("day", "i8"),
        ("minute", "f8"),
        ("station", "i8"),
        ("bikes", "i8"),
        ("ebikes", "i4"),
        ("held", "i4"),
        ("in_place", "?"),
        ("stray", "?"),
    ]
)
OUTAGE = np.dtype([("day", "i8"), ("station", "i8"), ("start", "f8"), ("end", "f8")])
TRAITS = np.dtype([("electric", "?"), ("flexible", "?"), ("breaks", "?"), ("walk_km", "f8")], align=True)
# `ebikes` are a part of a station's stock. `flat` and `broken` bikes come on top of it.
KINDS = np.dtype([("ebikes", "i4"), ("flat", "i4"), ("broken", "i4")])


@dataclass(frozen=True, eq=False)
class Days:
    """The trips of several days, one day after another, each day in trip order.

    Day `k` owns the rows `offsets[k]:offsets[k + 1]`. Stations are indices in station order, and
    times are minutes since that day's midnight. `calendar` [D] holds CALENDAR records.

    `opening` [D, N] has the stocks of an episode that begins on each day, where they are not the instance's
    `initial_bikes`. `moves` (the operator's) and `outages` (times out of service) are sorted by day.

    `traits` holds a TRAITS record for each trip, and `opening_kinds` [D, N] the KINDS records that go with
    `opening`. Both are None where the instance has no use for them.
    """

    names: tuple[str, ...]
    offsets: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    depart: np.ndarray
    arrive: np.ndarray
    calendar: np.ndarray
    opening: np.ndarray | None = None
    moves: np.ndarray | None = None
    outages: np.ndarray | None = None
    traits: np.ndarray | None = None
    opening_kinds: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.names)

    @property
    def day_of_trip(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @property
    def episode_offsets(self) -> np.ndarray:
        """Episode `e` is the days `episode_offsets[e]:episode_offsets[e + 1]`."""
        return np.append(np.flatnonzero(~self.calendar["continues"]), len(self))

    @property
    def episode_of_day(self) -> np.ndarray:
        return np.cumsum(~self.calendar["continues"]) - 1

    @property
    def day_in_episode(self) -> np.ndarray:
        """[D] 0 for the first day of an episode, 1 for its second, and so on."""
        return np.arange(len(self)) - self.episode_offsets[self.episode_of_day]

    def take(self, days: Sequence[int] | np.ndarray, *, apart: bool = False) -> "Days":
        """The days at these positions, in this order; a day may repeat.

        Neighbours stay one episode, unless they are taken `apart`.
        """
        positions = np.arange(len(self))[np.asarray(days, dtype=np.int64)]
        sizes = np.diff(self.offsets)[positions]
        rows = concatenated_ranges(self.offsets[positions], sizes)
        calendar = self.calendar[positions]
        calendar["continues"] &= (np.diff(positions, prepend=-2) == 1) & (not apart)
        return Days(
            names=tuple(self.names[day] for day in positions),
            offsets=offsets_of(sizes),
            origin=self.origin[rows],
            destination=self.destination[rows],
            depart=self.depart[rows],
            arrive=self.arrive[rows],
            calendar=calendar,
            opening=None if self.opening is None else self.opening[positions],
            moves=_take_rows(self.moves, positions),
            outages=_take_rows(self.outages, positions),
            traits=None if self.traits is None else self.traits[rows],
            opening_kinds=None if self.opening_kinds is None else self.opening_kinds[positions],
        )


def is_weekend(day: date, holidays: Collection[str], workdays: Collection[str] = ()) -> bool:
    return day.isoformat() not in workdays and (day.weekday() >= 5 or day.isoformat() in holidays)


def calendar_of(
    names: Sequence[str], holidays: Collection[str], carry_over: bool, workdays: Collection[str] = ()
) -> np.ndarray:
    """CALENDAR records for these ISO dates."""
    dates, one_day = [date.fromisoformat(name) for name in names], timedelta(days=1)
    return np.array(
        [
            (
                is_weekend(day, holidays, workdays),
                day < date.max and is_weekend(day + one_day, holidays, workdays),
                carry_over and index > 0 and day - dates[index - 1] == one_day,
            )
            for index, day in enumerate(dates)
        ],
        CALENDAR,
    )


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`range(start, start + size)` for each pair, joined."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def _take_rows(table: np.ndarray | None, positions: np.ndarray) -> np.ndarray | None:
    if table is None:
        return None
    first, last = np.searchsorted(table["day"], [positions, positions + 1])
    taken = table[concatenated_ranges(first, last - first)]
    taken["day"] = np.repeat(np.arange(len(positions)), last - first)
    return taken
