"""Fresh days of demand, resampled from recorded ones."""

from dataclasses import replace

import numpy as np

from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.weather import ordinals
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days, concatenated_ranges, offsets_of
from bikeshare_env.instance.open_ends import first_station

HELD_BACK_SHARE = 0.2
JITTER_MINUTES = 2.0
EPISODE_DAYS = 2  # of drawn days that carry over: the shortest in which an evening has a morning
_WIDEST_SPREAD = 0.6
_WEEK_DAYS = 7
_MOST_FILLED = 10.0
_BUSY_QUANTILE = 0.75  # of the days' levels, since busy days lose the most
_MOST_WEIGHED = 100  # about as many stations as a decision reads


def hold_back(days: Days) -> tuple[Days, Days]:
    """Split training days into those to learn from and a fifth, evenly spread, to choose a checkpoint on.

    A single day has to serve as both. Days that carry over are held back by the week, if there are enough.
    """
    if len(days) == 1:
        return days, days
    by_week = days.calendar["continues"].any() and len(days) >= _WEEK_DAYS / HELD_BACK_SHARE
    block = np.arange(len(days)) // (_WEEK_DAYS if by_week else 1)
    blocks = block[-1] + 1
    # The golden ratio spreads days over the weekdays too; every fifth day would always be the same one.
    order = np.argsort(np.arange(1, blocks + 1) * 0.6180339887 % 1)
    held = np.isin(block, order[: max(1, round(HELD_BACK_SHARE * blocks))])
    return days.take(np.flatnonzero(~held)), days.take(np.flatnonzero(held))


def learning_days(instance: Instance, quantile: float = _BUSY_QUANTILE) -> tuple[Days, Days]:
    """The training days, as `hold_back` splits them, and `steadied`."""
    learned, held = hold_back(instance.days("train"))
    return steadied(instance, learned, quantile), steadied(instance, held, quantile)


def steadied(instance: Instance, days: Days, quantile: float = _BUSY_QUANTILE) -> Days:
    """Training days for a policy that learns with one set of flows, and at work will have each day's own.

    Each is thinned or filled until its forecast is that `quantile` of the days'. What still sets the days
    apart is then what the forecast cannot foresee.
    """
    forecast = forecast_of(instance)
    if not forecast.follows:
        return days
    names = instance.days("train").names
    level = dict(zip(names, map(forecast.level, ordinals(names).tolist()), strict=True))
    busy = np.quantile(list(level.values()), quantile)
    factors = busy / np.maximum([level[name] for name in days.names], busy / _MOST_FILLED)
    return _rescaled(days, factors, np.random.default_rng(0))


def _rescaled(days: Days, factors: np.ndarray, rng: np.random.Generator) -> Days:
    """With each day's trips times its factor. Added trips come from other days of its kind."""
    day, weekend = days.day_of_trip, days.calendar["weekend"]
    kept = np.flatnonzero(rng.random(len(day)) < factors[day])
    trips, owners = [kept], [day[kept]]
    missing = np.round(np.diff(days.offsets) * (factors - 1).clip(0)).astype(np.int64)
    for kind in np.unique(weekend):
        owners.append(np.repeat(np.arange(len(days)), missing * (weekend == kind)))
        trips.append(rng.choice(np.flatnonzero(weekend[day] == kind), len(owners[-1])))
    trip, owner = np.concatenate(trips), np.concatenate(owners)
    trip = trip[np.lexsort((days.depart[trip], owner))]
    return replace(
        days,
        offsets=offsets_of(np.bincount(owner, minlength=len(days))),
        **{name: getattr(days, name)[trip] for name in ("origin", "destination", "depart", "arrive")},
        traits=None if days.traits is None else days.traits[trip],
    )


def day_work(instance: Instance) -> float:
    """The work of playing a day, against that in a city of 100 stations or more, 5 trucks and 4 hours."""
    weighed = min(len(instance.stations), _MOST_WEIGHED)
    work = weighed * len(instance.trucks) * (instance.end_minute - instance.start_minute)
    return max(work, 1) / (100 * 5 * 240)


def affordable_days(instance: Instance, wanted: int) -> int:
    """Fewer days in a city where a day takes more work."""
    return max(1, min(wanted, int(wanted / day_work(instance) + 1e-9)))


def latest_days(instance: Instance, days: Days, wanted: int, fewest: int = 1) -> Days:
    """As many as are affordable. Open ends would drain a city in months, so there each week starts afresh."""
    latest = days.take(range(len(days))[-max(fewest, affordable_days(instance, wanted)) :])
    latest.calendar["continues"][::_WEEK_DAYS] &= not any(instance.open_ends.values())
    return latest


def draw_recorded(
    instance: Instance,
    days: Days,
    rng: np.random.Generator,
    count: int,
    length: int = EPISODE_DAYS,
    favour_busy: bool = False,
) -> Days:
    """About `count` of the recorded days. Those that carry over come in episodes of up to `length`."""
    if not instance.has_calendar:
        return days.take(rng.integers(len(days), size=count))
    positions, continues = _draw_episodes(instance, days, rng, count, length, favour_busy)
    drawn = days.take(positions)
    drawn.calendar["continues"] = continues
    return drawn


def _draw_episodes(
    instance: Instance, days: Days, rng: np.random.Generator, count: int, length: int, favour_busy: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in `days`, and whether each continues the one before. An episode begins on a working day.

    Quiet days lose nothing whatever the trucks do, so `favour_busy` goes by the square of an episode's trips.
    """
    length, shifts = length if instance.carry_over else 1, instance.city.shifts
    positions = np.arange(len(days))[:, None] + np.arange(length)
    inside = positions < days.episode_offsets[days.episode_of_day + 1, None]
    works = np.where(days.calendar["weekend"], shifts["weekends"].any(), shifts["weekdays"].any())
    odds = (works | ~works.any()).astype(float)
    if favour_busy:
        odds *= (1 + np.sum(np.diff(days.offsets)[positions % len(days)] * inside, axis=1)) ** 2
    first = rng.choice(len(days), max(1, round(count / length)), p=odds / odds.sum())
    return positions[first][inside[first]], (positions[first] > first[:, None])[inside[first]]


class Scenarios:
    """Draws days in which each station's departures come from a recorded day of its own.

    Resampling single trips would make every count Poisson. Taking a station's day whole keeps what
    regular riders give it: counts steadier than chance, and a busy hour followed by a quieter one. Its
    arrivals from an open origin come with it.

    A share of the drawn days is one recorded day `intact`: only those have stations that are busy together,
    and riders who come in the morning and leave in the evening. It is by default all where there is a
    calendar, and else none. `stress` holds only with some: busy days are then drawn more often, and made up
    to that much busier. A drawn day takes after days of its own kind.
    """

    def __init__(
        self, instance: Instance, days: Days, stress: float = 0.0, intact: float | None = None
    ) -> None:
        self._intact = float(instance.has_calendar) if intact is None else intact
        self._stress = stress * (self._intact > 0 and instance.has_roster)
        self._instance, self._days, self._stations = instance, days, len(instance.stations)
        weekend, trips = days.calendar["weekend"], np.diff(days.offsets)
        self._by_kind, self._kind_sizes = (
            np.argsort(weekend, kind="stable"),
            np.bincount(weekend, minlength=2),
        )
        # Mixing days averages the weather away. A uniform level of the same variance puts it back.
        self._spread = np.zeros(2)
        for kind in np.flatnonzero(self._kind_sizes):
            alike = trips[weekend == kind]
            self._spread[kind] = min(np.sqrt(3) * alike.std() / max(alike.mean(), 1), _WIDEST_SPREAD)
        block = days.day_of_trip * self._stations + first_station(days)
        self._by_block = np.argsort(block, kind="stable")
        self._block_offsets = offsets_of(np.bincount(block, minlength=len(days) * self._stations))

    def draw(
        self, rng: np.random.Generator, count: int, extra_demand: float = 0.0, length: int = EPISODE_DAYS
    ) -> Days:
        """About `count` days, whose demand varies as much as the recorded days' and `extra_demand` beyond."""
        days, instance = self._days, self._instance
        # Each drawn day has the calendar and the opening stocks of a recorded one, its model.
        model, continues, intact = np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool)
        if instance.has_calendar or self._intact or days.opening is not None:
            model, continues = _draw_episodes(instance, days, rng, count, length, self._stress > 0)
            intact = rng.random(len(model)) < self._intact
        calendar = days.calendar[model]
        calendar["continues"] = continues
        kind = calendar["weekend"].astype(np.int64)
        spread = np.where(intact, 0.0, self._spread[kind])
        level = rng.uniform(1 - spread, 1 + spread + max(extra_demand, self._stress))
        # A level of 1.3 is one whole layer of recorded days and 30% of a second.
        layers = []
        for layer in range(int(np.ceil(level.max()))):
            source = self._sources(rng, kind)
            if layer == 0:
                source[intact] = model[intact, None]
            layers.append(self._layer(rng, source, level - layer))
        day, trip = (np.concatenate(column) for column in zip(*layers, strict=True))
        recorded = days.depart[trip]
        depart = recorded + rng.uniform(-JITTER_MINUTES, JITTER_MINUTES, len(trip))
        depart = np.where(
            (depart >= instance.start_minute) & (depart < instance.end_minute), depart, recorded
        )
        order = np.lexsort((depart, day))
        trip, depart = trip[order], depart[order]
        arrive = depart + (days.arrive[trip] - days.depart[trip])
        return Days(
            names=tuple(f"scenario {index}" for index in range(len(model))),
            offsets=offsets_of(np.bincount(day, minlength=len(model))),
            origin=days.origin[trip],
            destination=days.destination[trip],
            depart=depart,
            arrive=np.maximum(arrive, np.nextafter(depart, np.inf)),
            calendar=calendar,
            opening=None if days.opening is None else days.opening[model],
            traits=None if days.traits is None else days.traits[trip],
            opening_kinds=None if days.opening_kinds is None else days.opening_kinds[model],
        )

    def _sources(self, rng: np.random.Generator, kind: np.ndarray) -> np.ndarray:
        """[day, station] a recorded day of each day's kind."""
        first, sizes = offsets_of(self._kind_sizes)[kind, None], self._kind_sizes[kind, None]
        return self._by_kind[first + rng.integers(sizes, size=(len(kind), self._stations))]

    def _layer(
        self, rng: np.random.Generator, source: np.ndarray, share: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        block = (source * self._stations + np.arange(self._stations)).ravel()
        sizes = self._block_offsets[block + 1] - self._block_offsets[block]
        trip = self._by_block[concatenated_ranges(self._block_offsets[block], sizes)]
        day = np.repeat(np.arange(len(block)) // self._stations, sizes)
        kept = rng.random(len(trip)) < share[day]
        return day[kept], trip[kept]
