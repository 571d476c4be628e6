"""An instance's forecast of its riders. Everything that needs `Flows` gets them here."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bikeshare_env.forecast.expected_loss import BIN_MINUTES
from bikeshare_env.forecast.flows import Flows, fit_flows
from bikeshare_env.forecast.recent import Past
from bikeshare_env.forecast.weather import Effect, Weather, ordinals
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.open_ends import OPEN, count_by_day
from bikeshare_env.instance.validation import SPLITS

# The gain in squared error, in units of one count's, at which following is trusted: the city's, a station's.
_EVIDENCE = (10.0, 30.0)
_MOST_GROWTH = 3.0  # of a station's own daily pattern; riders beyond that come at the city's hours


class Counts(NamedTuple):
    """`riders` [D, N] took or left a bike on each of the `dates`, which are rising ordinals."""

    dates: np.ndarray = np.zeros(0, np.int64)
    riders: np.ndarray = np.zeros((0, 0))
    trained: np.ndarray = np.zeros(0, bool)


class Clock(NamedTuple):
    """The window's first minute, the days that swap kinds, as ordinals, and whether there are two kinds."""

    start: float = 0.0
    holidays: np.ndarray = np.zeros(0, np.int64)
    workdays: np.ndarray = np.zeros(0, np.int64)
    has_calendar: bool = False


@dataclass(frozen=True, eq=False)
class Forecast:
    """`usual` are the flows of the mean training day. docs/model.md says how a date's differ from them.

    A date is a proleptic ordinal, and 0 for a drawn day. Of `counts`, only the days before it are read.
    Without counts this is the plain mean. A test day's weather is seen with errors, unless in `hindsight`.
    """

    usual: Flows
    clock: Clock = field(default_factory=Clock)
    counts: Counts = field(default_factory=Counts)
    weather: Weather = field(default_factory=lambda: Weather.of(None))
    effect: Effect = field(default_factory=Effect)
    hindsight: bool = False

    def on(self, date: int, demand_level: float = 1.0) -> Flows:
        """That day's flows, times `demand_level`. Where nothing differs, they are `usual` itself."""
        if date <= self._since:
            return self.usual if demand_level == 1 else self.usual.scaled(demand_level)
        flows = self.usual.from_bin(self.first_bin(self.usual, date))
        today, tomorrow = demand_level * self._hourly(date, np.array([date, date + 1]))[:, self._hours]
        factors = np.tile(tomorrow, (len(flows.weekends), 1))
        factors[self.first_bin(flows, date) // flows.day_bins] = today
        usual, shares = self._shares(date)
        own = np.minimum(shares / np.maximum(usual, 1e-12), _MOST_GROWTH)
        return flows.scaled(factors.reshape(-1, 1), own, np.maximum(shares - own * usual, 0))

    def rentals(self, date: int) -> float:
        """Expected in the whole city in that day's window."""
        factors = self._hourly(date, np.array([date]))[0] if date > self._since else 1.0
        return float(np.sum(self._profiles(np.array([date]))[0] * factors))

    def level(self, date: int) -> float:
        """That day's rentals against those of the mean day of its kind."""
        return (self.rentals(date) + 1) / (self.mean.rentals(date) + 1)

    def station_rentals(self, date: int) -> np.ndarray:
        """[N] expected in that day's window."""
        flows = self.on(date)
        first = self.first_bin(flows, date)
        return flows.rented[first + flows.day_bins] - flows.rented[first]

    def first_bin(self, flows: Flows, date: int) -> int:
        """Where that day begins in the tables of these flows."""
        return int(flows.first_bin[tuple(self._kinds(np.array([date, date + 1])))])

    @property
    def follows(self) -> bool:
        """Whether it ever departs from the mean."""
        return bool(self._since < np.inf)

    @cached_property
    def mean(self) -> "Forecast":
        """The one that gives every day the usual flows."""
        return Forecast(self.usual, self.clock)

    @property
    def key(self) -> str:
        """What a cache must know of it, beside the instance's fingerprint."""
        return f"-recent-{zlib.crc32(b''.join(map(np.ndarray.tobytes, self.weather))):x}" * self.follows

    def with_weather(self, table: pd.DataFrame) -> "Forecast":
        """With these hours, in the form of `Instance.weather`, over those that it knows."""
        return replace(self, weather=self.weather.updated(Weather.of(table)))

    def after(self, surplus: Mapping[int, np.ndarray]) -> "Forecast":
        """With more days: by date, each station's rentals plus returns less those that `on(date)` expects.

        A day that it has counted already stays as it is, and the plain mean takes no notice.
        """
        old = self.counts
        dates = [date for date in surplus if len(old.dates) and date not in old.dates]
        if not dates:
            return self
        riders = [np.maximum(self._riders(date) + surplus[date], 0) for date in dates]
        return replace(
            self, counts=_joined(old, Counts(np.array(dates), np.array(riders), np.zeros(len(dates), bool)))
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """All but `usual`, to be stored. There are no trips among them, only counts."""
        parts = {name: getattr(self, name)._asdict() for name in _PARTS}
        return {
            f"forecast.{name}.{key}": np.array(value) for name in parts for key, value in parts[name].items()
        }

    @classmethod
    def from_arrays(cls, usual: Flows, arrays: Mapping[str, np.ndarray]) -> "Forecast":
        """The plain mean, if there are none of ours among them."""
        if "forecast.counts.dates" not in arrays:
            return cls(usual)
        parts = {
            name: kind(*(arrays[f"forecast.{name}.{key}"] for key in kind._fields))
            for name, kind in _PARTS.items()
        }
        return cls(usual, **parts)

    @cached_property
    def _since(self) -> float:
        """The date after which it departs from the mean, or inf for never.

        That is from the start if the training days show a gain, and else once the days so far do.
        """
        trained = self.counts.trained
        if not trained.any():
            return np.inf
        if len(self.effect.slopes):
            return 0
        past = self._past
        training = past.take(trained).errors(np.arange(trained.sum())).sum(axis=0, keepdims=True)
        errors = np.concatenate([training, past.errors(np.flatnonzero(~trained))]).cumsum(axis=0)
        counted = np.outer(trained.sum() + np.arange(len(errors)), [1, past.riders.shape[1]])
        unit = np.maximum(errors[..., 1] / counted, 0.25)  # the error of a count that is purely random
        proven = np.any(errors[..., 0] - errors[..., 1] > unit * _EVIDENCE, axis=1)
        return np.append(0, past.dates[~trained])[proven.argmax()] if proven.any() else np.inf

    @cached_property
    def _past(self) -> Past:
        dates, riders, _ = self.counts
        expected = np.sum(self._profiles(dates) * self.effect.factors(self.weather, dates), axis=1)
        kind = self._kinds(dates)
        return Past(
            dates, self._weekdays(dates), kind, riders, self._mean[kind], riders.sum(axis=1) / 2, expected
        )

    @cached_property
    def _mean(self) -> np.ndarray:
        """[kind of day, N] riders on the training days. A kind that they lack is as the other."""
        dates, riders, trained = self.counts
        alike = [trained & (self._kinds(dates) == kind) for kind in (0, 1)]
        return np.array([riders[days if days.any() else trained].mean(axis=0) for days in alike])

    def _hourly(self, today: int, dates: np.ndarray) -> np.ndarray:
        """[date, hour] the factor on the mean, from the days before `today`."""
        past = self._past.before(today)
        levels = [past.level(today, weekday) for weekday in self._weekdays(dates)]
        return np.array(levels)[:, None] * self.effect.factors(self._foretold, dates)

    @cached_property
    def _foretold(self) -> Weather:
        """An instance holds the weather as it was recorded, which is better than any forecast of it."""
        tested = self.counts.dates[~self.counts.trained]
        return self.weather if self.hindsight else self.weather.as_foretold(tested)

    def _shares(self, date: int) -> tuple[np.ndarray, np.ndarray]:
        """[N] each station's share of the riders: on the training days, and on this one."""
        mean = self._mean[self._kinds(np.array([date]))[0]]
        usual = mean / max(mean.sum(), 1e-9)
        return usual, self._past.before(date).shares(date, mean) if date > self._since else usual

    def _riders(self, date: int) -> np.ndarray:
        return 2 * self.rentals(date) * self._shares(date)[1]

    def _weekdays(self, dates: np.ndarray) -> np.ndarray:
        weekday = np.where(np.isin(dates, self.clock.holidays), 6, (dates - 1) % 7)
        return np.where(np.isin(dates, self.clock.workdays), 0, weekday)

    def _kinds(self, dates: np.ndarray) -> np.ndarray:
        return ((self._weekdays(dates) >= 5) & self.clock.has_calendar).astype(np.int64)

    @cached_property
    def _hours(self) -> np.ndarray:
        """[bin of a day] its hour of the clock."""
        return ((self.clock.start + BIN_MINUTES * np.arange(self.usual.day_bins)) // 60 % 24).astype(np.int64)

    def _profiles(self, dates: np.ndarray) -> np.ndarray:
        """[date, hour] the city's rentals on the training days of each one's kind."""
        return self._profile[self._kinds(dates)]

    @cached_property
    def _profile(self) -> np.ndarray:
        rentals, firsts = np.diff(self.usual.rented.sum(axis=1)), self.usual.first_bin.diagonal()
        return np.array(
            [np.bincount(self._hours, rentals[first:][: len(self._hours)], 24) for first in firsts]
        )


_PARTS: dict[str, Any] = {"clock": Clock, "counts": Counts, "weather": Weather, "effect": Effect}
_MADE: WeakKeyDictionary[Instance, Forecast] = WeakKeyDictionary()


def forecast_of(instance: Instance, days: Days | None = None) -> Forecast:
    """The instance's own, which is made once and shared. With `days`, the plain mean of those."""
    clock = Clock(
        instance.start_minute, ordinals(instance.holidays), ordinals(instance.workdays), instance.has_calendar
    )
    if days is not None:
        return Forecast(fit_flows(instance.city, days), clock)
    if instance not in _MADE:
        mean = forecast_of(instance, instance.days("train"))
        _MADE[instance] = mean if instance.forecast == "mean" else _following(instance, mean)
    return _MADE[instance]


def seen_with(instance: Instance, forecast: str) -> Instance:
    """The instance for a policy that learns, or has learned, with that forecast."""
    return (
        replace(instance, forecast="mean")
        if forecast == "mean" and forecast_of(instance).follows
        else instance
    )


def _following(instance: Instance, mean: Forecast) -> Forecast:
    counts = _joined(*(_counts(instance, split) for split in SPLITS if instance.has_days(split)))
    days, weather = instance.days("train"), Weather.of(instance.weather)
    dates, hour = ordinals(days.names), (days.depart // 60 % 24).astype(np.int64)
    rentals = count_by_day(days, np.where(days.origin == OPEN, OPEN, hour), 24)
    effect = Effect.fit(weather, dates, rentals, mean._profiles(dates))
    return replace(mean, counts=counts, weather=weather, effect=effect)


def _counts(instance: Instance, split: str) -> Counts:
    days, stations = instance.days(split), len(instance.capacity)
    rentals, returns = (count_by_day(days, end, stations) for end in (days.origin, days.destination))
    # A day's level is read as half of its riders, though with open ends its returns and rentals differ.
    riders = rentals + returns
    scale = 2 * rentals.sum(axis=1) / np.maximum(riders.sum(axis=1), 1)
    return Counts(ordinals(days.names), riders * scale[:, None], np.full(len(days), split == "train"))


def _joined(*parts: Counts) -> Counts:
    counts = Counts(*map(np.concatenate, zip(*parts, strict=True)))
    return Counts(*(field[np.argsort(counts.dates, kind="stable")] for field in counts))
