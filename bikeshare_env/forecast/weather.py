"""What the weather does to demand: a Poisson regression of each hour's rentals on warmth and rain."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

# In °C. Warmth has a slope for each stretch, so one that training never saw has no effect.
_KNOTS = (-20.0, 0.0, 10.0, 20.0, 28.0, 45.0)
_WET_MM = 0.3  # in an hour
_DRYING_HOURS = 4
_DAYTIME = slice(6, 22)
_SEASON_DAYS = 14
_RIDGE = 0.1
# The standard deviations of a forecast's errors for a day: °C, hours early or late, and log of the mm.
_DEGREES, _HOURS, _AMOUNT = 2.0, 2.0, 0.7
FEWEST_DAYS = 7
_EPOCH = 719163  # the ordinal of 1 January 1970


class Weather(NamedTuple):
    """[date, hour] °C and mm on the local clock, NaN where unknown. `dates` are rising ordinals."""

    dates: np.ndarray
    temperature: np.ndarray
    precipitation: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame | None) -> "Weather":
        """From a table like `Instance.weather`."""
        if table is None:
            return cls(np.zeros(0, np.int64), *np.zeros((2, 0, 24)))
        dates, row = np.unique(ordinals(table["day"].astype(str).to_numpy()), return_inverse=True)
        values = np.full((2, len(dates), 24), np.nan)
        values[:, row, table["hour"].to_numpy(int)] = table[["temperature", "precipitation"]].to_numpy().T
        return cls(dates, *values)

    def updated(self, newer: "Weather") -> "Weather":
        dates = np.union1d(self.dates, newer.dates)
        old, new = self.at(dates), newer.at(dates)
        return Weather(dates, *np.where(np.isnan(new), old, new))

    def as_foretold(self, dates: np.ndarray) -> "Weather":
        """With a forecast's errors on these dates. Each date has its own, whatever the others are."""
        temperature, rain = self.temperature.copy(), self.precipitation.copy()
        for row in np.flatnonzero(np.isin(self.dates, dates)):
            degrees, hours, amount = np.random.default_rng(self.dates[row]).normal(
                0, (_DEGREES, _HOURS, _AMOUNT)
            )
            temperature[row] += degrees
            rain[row] = np.roll(rain[row], round(hours)) * np.exp(amount)
        return Weather(self.dates, temperature, rain)

    def at(self, dates: np.ndarray) -> np.ndarray:
        """[2, date, hour] temperature and precipitation."""
        values, known = np.full((2, len(dates), 24), np.nan), np.isin(dates, self.dates)
        rows = np.searchsorted(self.dates, dates[known])
        values[:, known] = self.temperature[rows], self.precipitation[rows]
        return values

    def knows(self, dates: np.ndarray) -> np.ndarray:
        return ~np.isnan(self.at(dates)).all(axis=(0, 2))

    def features(self, dates: np.ndarray) -> np.ndarray:
        """[date, hour, F], NaN where unknown.

        A missing temperature is that of the same hour on the days around, so that a day with weather is not
        taken for warmer than the days without.
        """
        temperature = np.full((len(dates), 24), np.nan)
        for hour, column in enumerate(self.temperature.T):
            if (known := ~np.isnan(column)).any():
                temperature[:, hour] = np.interp(dates, self.dates[known], column[known])
        rain = self.at(dates)[1]
        wet = np.minimum(np.hstack([self.at(dates - 1)[1], rain]) / _WET_MM, 1)
        lately = np.lib.stride_tricks.sliding_window_view(wet, _DRYING_HOURS, axis=1)[:, -24:]
        all_day = np.repeat(_mean_known(wet[:, 24:][:, _DAYTIME], axis=1)[:, None], 24, axis=1)
        warmth = [np.clip(temperature, *stretch) / 10 for stretch in pairwise(_KNOTS)]
        return np.stack([*warmth, np.log1p(rain), _mean_known(lately, axis=2), all_day], axis=2)


class Effect(NamedTuple):
    """`slopes` [F] on the features' distance from their `usual` [hour, F] values. Without weather F is 0."""

    slopes: np.ndarray = np.zeros(0)
    usual: np.ndarray = np.zeros((24, 0))

    @classmethod
    def fit(cls, weather: Weather, dates: np.ndarray, rentals: np.ndarray, mean: np.ndarray) -> "Effect":
        """From the days' `rentals` and the `mean` of their kind, each [date, hour]."""
        known = weather.knows(dates)
        if known.sum() < FEWEST_DAYS or not rentals[known].any():
            return cls()
        from sklearn.linear_model import PoissonRegressor  # it takes a second to import

        dates, rentals, mean = dates[known], rentals[known], mean[known]
        features = weather.features(dates)
        usual = np.nan_to_num(_mean_known(features, axis=0))
        day, hour = np.nonzero(mean)
        # Each fortnight has a level of its own, or growth in spring would pass for an effect of warmth.
        controls = [(dates[day] - dates[0]) // _SEASON_DAYS, dates[day] % 7, hour]
        inputs = [np.nan_to_num(features - usual)[day, hour], *map(pd.get_dummies, controls)]
        model = PoissonRegressor(alpha=_RIDGE / len(dates), solver="newton-cholesky")
        model.fit(np.hstack(inputs), rentals[day, hour] / mean[day, hour], mean[day, hour])
        return cls(model.coef_[: usual.shape[1]], usual)

    def factors(self, weather: Weather, dates: np.ndarray) -> np.ndarray:
        """[date, hour] on demand. What is not known counts as usual."""
        if not len(self.slopes):
            return np.ones((len(dates), 24))
        return np.exp(np.nan_to_num(weather.features(dates) - self.usual) @ self.slopes)


def ordinals(names: np.ndarray | tuple[str, ...]) -> np.ndarray:
    """Of ISO dates."""
    return np.array(names, "datetime64[D]").astype(np.int64) + _EPOCH


def _mean_known(values: np.ndarray, axis: int) -> np.ndarray:
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)
