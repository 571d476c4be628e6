"""How the days before a date correct the training days' mean: for the whole city, and for each station."""

from typing import NamedTuple

import numpy as np

# All were chosen on the training days of Jersey City, San Francisco and Chicago.
_CITY_HALF_LIFE, _WEEKDAY_HALF_LIFE, _STATION_HALF_LIFE = 2.0, 90.0, 4.0  # days
_OTHER_KIND = 0.4  # what a weekend day says of a weekday, and the reverse
_MEAN_DAYS = 0.05  # the weight of the training mean, which takes over after a long gap
_WEEKDAY_DAYS = 6.0  # draws a weekday toward the others of its kind
_WASHOUT, _ROUNDS = (
    0.8,
    6,
)  # a day counts as at least this share of the level: a storm says little of tomorrow
_DOUBT = 8.0  # a station that is off by the root of this many standard deviations moves halfway
_STATION_DAYS = 40  # earlier ones weigh next to nothing


class Past(NamedTuple):
    """Days in the order of their `dates`, which are ordinals. A holiday's `weekday` is Sunday's, 6.

    `riders` [D, N] counts both ends of each trip, and `mean` is the training days' for each day's kind.
    `expected` [D] are the city's rentals by that mean and the day's weather.
    """

    dates: np.ndarray
    weekday: np.ndarray
    kind: np.ndarray
    riders: np.ndarray
    mean: np.ndarray
    rentals: np.ndarray
    expected: np.ndarray

    def take(self, days: np.ndarray | slice) -> "Past":
        return Past(*(field[days] for field in self))

    def before(self, date: int) -> "Past":
        return self.take(slice(np.searchsorted(self.dates, date)))

    def level(self, date: int, weekday: int) -> float:
        """The factor on what the mean and the weather expect of a date that comes after all these days."""
        if not self.expected.any():
            return 1.0
        day = self.expected.mean()
        by_weekday = self._by_weekday(self._weights(date, _WEEKDAY_HALF_LIFE), _WEEKDAY_DAYS * day)
        weights = self._weights(date, _CITY_HALF_LIFE)
        weights *= np.where((self.weekday >= 5) == (weekday >= 5), 1, _OTHER_KIND)
        expected, prior, level = self.expected * by_weekday[self.weekday], _MEAN_DAYS * day, 0.0
        for _ in range(_ROUNDS):
            seen = np.maximum(self.rentals, _WASHOUT * level * expected)
            level = (weights @ seen + prior) / (weights @ expected + prior)
        return by_weekday[weekday] * level

    def shares(self, date: int, mean: np.ndarray) -> np.ndarray:
        """[N] the stations' shares of the riders of such a date, whose kind of day has this `mean`.

        Chance moves a share little. One that is far off, as when a station opens or closes, goes all the way.
        """
        days = self.take(slice(-_STATION_DAYS, None))
        weights, usual = days._weights(date, _STATION_HALF_LIFE), _shares(mean)
        seen, expected = weights @ days.riders, (weights * 2 * days.rentals) @ _shares(days.mean)
        surprise = (seen - expected) ** 2 / np.maximum((seen + expected) / 2, 1)
        # A station with no riders yet on this kind of day can only go by the other kind.
        lately = np.where(expected > 0.1 * seen, usual * seen / np.maximum(expected, 1e-9), _shares(seen))
        return _shares(usual + (lately - usual) * surprise / (surprise + _DOUBT))

    def _weights(self, date: int, half_life: float) -> np.ndarray:
        return 0.5 ** ((date - 1 - self.dates) / half_life)

    def _by_weekday(self, weights: np.ndarray, prior: float) -> np.ndarray:
        """[7] each weekday against all the days of its kind."""
        seen, expected = weights * self.rentals, weights * self.expected
        of_kind = np.bincount(self.kind, seen) / np.maximum(np.bincount(self.kind, expected), 1e-9)
        seen, expected = (np.bincount(self.weekday, one, 7) for one in (seen, expected * of_kind[self.kind]))
        return (seen + prior) / (expected + prior)

    def errors(self, days: np.ndarray) -> np.ndarray:
        """[day, 2, 2] squared errors of the city's rentals, then of the shares: the mean's, then ours."""
        errors = np.zeros((len(days), 2, 2))
        for row, day in enumerate(days):
            date, mean, earlier = self.dates[day], self.mean[day], self.take(slice(day))
            rentals = np.array([mean.sum() / 2, self.expected[day] * earlier.level(date, self.weekday[day])])
            riders = 2 * self.rentals[day] * np.array([_shares(mean), earlier.shares(date, mean)])
            # Under a root, counts of every size vary alike.
            errors[row, 0] = (np.sqrt(rentals) - np.sqrt(self.rentals[day])) ** 2
            errors[row, 1] = np.sum((np.sqrt(riders + 0.4) - np.sqrt(self.riders[day] + 0.4)) ** 2, axis=1)
        return errors


def _shares(riders: np.ndarray) -> np.ndarray:
    return riders / np.maximum(riders.sum(axis=-1, keepdims=True), 1e-9)
