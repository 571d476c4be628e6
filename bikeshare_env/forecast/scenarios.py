"""Fresh days of demand, resampled from recorded ones."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import CALENDAR, Days, concatenated_ranges, offsets_of

HELD_BACK_SHARE = 0.2
JITTER_MINUTES = 2.0
_WIDEST_SPREAD = 0.6


def hold_back(days: Days) -> tuple[Days, Days]:
    """Split training days into those to learn from and a fifth, evenly spread, to choose a checkpoint on.

    A single day has to serve as both.
    """
    if len(days) == 1:
        return days, days
    count = max(1, round(HELD_BACK_SHARE * len(days)))
    # The golden ratio spreads days over the weekdays too; every fifth day would always be the same one.
    held = np.argsort(np.arange(1, len(days) + 1) * 0.6180339887 % 1)[:count]
    return days.take(np.setdiff1d(np.arange(len(days)), held)), days.take(np.sort(held))


def affordable_days(instance: Instance, wanted: int) -> int:
    """Fewer days in a city where a day takes more work than in one of 100 stations, 5 trucks and 4 hours."""
    work = len(instance.stations) * len(instance.trucks) * (instance.end_minute - instance.start_minute)
    return max(1, min(wanted, int(wanted * 100 * 5 * 240 / max(work, 1))))


class Scenarios:
    """Draws days in which each station's departures come from a recorded day of its own.

    Resampling single trips would make every count Poisson. Taking a station's day whole keeps what
    regular riders give it: counts steadier than chance, and a busy hour followed by a quieter one.
    """

    def __init__(self, instance: Instance, days: Days) -> None:
        self._days, self._start, self._end = days, instance.start_minute, instance.end_minute
        self._stations = len(instance.stations)
        # Mixing days averages the weather away. A uniform level of the same variance puts it back.
        trips = np.diff(days.offsets)
        self._spread = min(np.sqrt(3) * trips.std() / max(trips.mean(), 1), _WIDEST_SPREAD)
        block = days.day_of_trip * self._stations + days.origin
        self._by_block = np.argsort(block, kind="stable")
        self._block_offsets = offsets_of(np.bincount(block, minlength=len(days) * self._stations))

    def draw(self, rng: np.random.Generator, count: int, extra_demand: float = 0.0) -> Days:
        """`count` days whose demand varies as much as the recorded days', and up to `extra_demand` beyond."""
        level = rng.uniform(1 - self._spread, 1 + self._spread + extra_demand, size=count)
        # A level of 1.3 is one whole layer of recorded days and 30% of a second.
        layers = [self._layer(rng, level - layer) for layer in range(int(np.ceil(level.max())))]
        day, trip = (np.concatenate(column) for column in zip(*layers, strict=True))
        recorded = self._days.depart[trip]
        depart = recorded + rng.uniform(-JITTER_MINUTES, JITTER_MINUTES, len(trip))
        depart = np.where((depart >= self._start) & (depart < self._end), depart, recorded)
        order = np.lexsort((depart, day))
        trip, depart = trip[order], depart[order]
        arrive = depart + (self._days.arrive[trip] - self._days.depart[trip])
        return Days(
            names=tuple(f"scenario {index}" for index in range(count)),
            offsets=offsets_of(np.bincount(day, minlength=count)),
            origin=self._days.origin[trip],
            destination=self._days.destination[trip],
            depart=depart,
            arrive=np.maximum(arrive, np.nextafter(depart, np.inf)),
            calendar=np.zeros(count, CALENDAR),
        )

    def _layer(self, rng: np.random.Generator, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source = rng.integers(len(self._days), size=(len(share), self._stations))
        block = (source * self._stations + np.arange(self._stations)).ravel()
        sizes = self._block_offsets[block + 1] - self._block_offsets[block]
        trip = self._by_block[concatenated_ranges(self._block_offsets[block], sizes)]
        day = np.repeat(np.arange(len(block)) // self._stations, sizes)
        kept = rng.random(len(trip)) < share[day]
        return day[kept], trip[kept]
