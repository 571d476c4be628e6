"""Expected flows at each station, and how today's riders so far correct them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from bikeshare_env.forecast.expected_loss import BIN_MINUTES, interpolate
from bikeshare_env.forecast.habits import NO_HABITS, fit_habits
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.demand import mean_demand, period_count
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.instance.open_ends import OPEN, count_at
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined

HORIZON_BINS = 9
LIKELY_DESTINATIONS = 24
_SIGNS = 4
_RIDGE = 10.0
PRIOR_RENTALS = 50.0  # damps the demand level while few riders have been seen
_PRIOR_RIDERS = 500.0  # in all windows of all days; draws a quiet station's dispersion toward 1
_MOST_CELLS = 4_000_000  # days × bins × stations in the regression
# Days that carry over are forecast as Friday to Tuesday, which has every kind of day before every other.
_WEEK = (False, True, True, False, False)
_WEEK_DAY = ((3, 0), (2, 1))  # by whether today is a weekend, then tomorrow
_GAP_BINS = 24  # with no riders, after a window that does not carry over


@by_address
class Flows(NamedTuple):
    """Means over the training days, as [bin edge, station] tables.

    The bins are those of a few typical days in a row: `weekends` says which of them are weekends, and
    `first_bin` [2, 2] where today begins, by its kind and tomorrow's. A city without a calendar has one.

    `rented` and `returned` are cumulative, and `riding` counts bikes on the road by origin. `shares`
    [N, K] of a station's riders go to its likeliest `destinations` [N, K]. `weights` [bin, 4] turn the
    signs that surprise.py lists into extra bikes expected over the next 45 minutes. `dispersion` [N] is the
    variance of the net flow in that time, against that of riders who come at random. habits.py explains
    `habits`.
    """

    rented: np.ndarray
    returned: np.ndarray
    riding: np.ndarray
    destinations: np.ndarray
    shares: np.ndarray
    weights: np.ndarray
    weekends: np.ndarray
    first_bin: np.ndarray
    dispersion: np.ndarray
    habits: np.ndarray = NO_HABITS

    @property
    def day_bins(self) -> int:
        return len(self.weights) // len(self.weekends)

    def heading(self) -> sparse.csr_array:
        """[origin, destination] the share of a station's riders that go to another."""
        stations, likely = self.shares.shape
        origins = np.repeat(np.arange(stations), likely)
        return sparse.csr_array((self.shares.ravel(), (origins, self.destinations.ravel())), (stations,) * 2)

    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Rentals and returns in each [bin, station], lightly smoothed over time."""
        rentals, returns = (
            gaussian_filter1d(np.diff(total, axis=0), 0.7, axis=0, mode="reflect")
            for total in (self.rented, self.returned)
        )
        return rentals, returns

    def scaled(
        self, by_bin: float | np.ndarray, own: float | np.ndarray = 1.0, borrowed: float | np.ndarray = 0.0
    ) -> "Flows":
        """Times `by_bin` [bin, 1]: `own` [N] of a station's riders, and `borrowed` [N] of the city's."""

        def scale(table: np.ndarray) -> np.ndarray:
            return by_bin * (own * table + borrowed * table.sum(axis=1, keepdims=True))

        rented, returned = (
            np.pad(scale(np.diff(total, axis=0)).cumsum(axis=0), ((1, 0), (0, 0)))
            for total in (self.rented, self.returned)
        )
        riding = np.vstack([self.riding[:1], scale(self.riding[1:])])
        return self._replace(rented=rented, returned=returned, riding=riding)

    def from_bin(self, first: int) -> "Flows":
        """Of a week, only the day that begins there and those up to the next weekday: tables cost time."""
        if len(self.weekends) < len(_WEEK):
            return self
        today = first // self.day_bins
        weekends = self.weekends[today : _WEEK.index(False, today + 1) + 1]
        last = first + len(weekends) * self.day_bins
        return self._replace(
            rented=self.rented[first : last + 1] - self.rented[first],
            returned=self.returned[first : last + 1] - self.returned[first],
            riding=self.riding[first : last + 1],
            weights=self.weights[first:last],
            weekends=weekends,
            first_bin=(self.first_bin - first).clip(0, last - first - self.day_bins),
        )


def fit_flows(city: City, days: Days) -> Flows:
    """A kind of day that `days` lack is forecast as the other kind."""
    destinations, shares = _likely_destinations(len(city.capacity), days)
    weekend, habits = days.calendar["weekend"], fit_habits(city, days)
    by_kind = {}
    for kind in np.unique(weekend).tolist():
        alike = days.take(np.flatnonzero(weekend == kind))
        weights = np.zeros((period_count(city.start, city.end, BIN_MINUTES), _SIGNS))
        calendar = np.array([kind]), np.zeros((2, 2), np.int64)
        flows = Flows(*_totals(city, alike), destinations, shares, weights, *calendar, np.ones(len(shares)))
        by_kind[kind] = _with_deviations(city, alike, flows)._replace(habits=habits)
    if city.carry_over:
        return _in_a_row([by_kind.get(kind, by_kind[weekend[0]]) for kind in _WEEK], _WEEK, _WEEK_DAY, gap=0)
    if len(by_kind) == 2:
        return _in_a_row(list(by_kind.values()), (False, True), ((0, 0), (1, 1)), _GAP_BINS)
    return by_kind[weekend[0]]


def position(city: City, flows: Flows, turn: np.ndarray) -> np.ndarray:
    """[B] the bin of each TURN record's minute in the flows' tables, with its fraction."""
    return (turn["minute"] - turn["midnight"] - city.start) / BIN_MINUTES + _first_bins(flows, turn)


def usual_so_far(city: City, flows: Flows, turn: np.ndarray) -> dict[str, np.ndarray]:
    """The STATION fields `rentals`, `returns` and `riding` [B, N] on a usual day, at each TURN record."""
    exact = position(city, flows, turn)
    period = np.minimum(exact.astype(int), len(flows.weights) - 1)

    def now(table: np.ndarray) -> np.ndarray:
        return table[period] + (exact - period)[:, None] * (table[period + 1] - table[period])

    first = _first_bins(flows, turn)
    return {
        "rentals": now(flows.rented) - flows.rented[first],
        "returns": now(flows.returned) - flows.returned[first],
        "riding": now(flows.riding),
    }


def _first_bins(flows: Flows, turn: np.ndarray) -> np.ndarray:
    return flows.first_bin[turn["weekend"].astype(int), turn["weekend_next"].astype(int)]


def _likely_destinations(stations: int, days: Days) -> tuple[np.ndarray, np.ndarray]:
    closed = (days.origin != OPEN) & (days.destination != OPEN)
    pairs = days.origin[closed], days.destination[closed]
    counts = sparse.coo_array((np.ones(closed.sum()), pairs), (stations, stations)).toarray()
    destinations = np.ascontiguousarray(np.argsort(-counts, axis=1, kind="stable")[:, :LIKELY_DESTINATIONS])
    rentals = np.maximum(count_at(days.origin, stations), 1)
    return destinations, np.take_along_axis(counts, destinations, axis=1) / rentals[:, None]


def _in_a_row(
    days: list[Flows], weekends: Sequence[bool], day_of: Sequence[Sequence[int]], gap: int
) -> Flows:
    def joined(tables: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.pad(table, ((0, gap), (0, 0))) for table in tables])

    def cumulative(totals: Iterable[np.ndarray]) -> np.ndarray:
        return np.pad(joined(np.diff(total, axis=0) for total in totals).cumsum(axis=0), ((1, 0), (0, 0)))

    return days[0]._replace(
        rented=cumulative(day.rented for day in days),
        returned=cumulative(day.returned for day in days),
        riding=np.pad(joined(day.riding[1:] for day in days), ((1, 0), (0, 0))),
        weights=joined(day.weights for day in days),
        weekends=np.array(weekends),
        first_bin=np.array(day_of, np.int64) * (len(days[0].weights) + gap),
    )


def _totals(city: City, days: Days) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    def cumulative(trips: Days) -> list[np.ndarray]:
        means = mean_demand(trips, len(city.capacity), city.start, city.end, BIN_MINUTES)
        return [np.pad(mean.cumsum(axis=0), ((1, 0), (0, 0))) for mean in means]

    # Riders who come back after midnight stand in for those who left the evening before.
    rented, returned = cumulative(
        replace(days, arrive=days.arrive % DAY_MINUTES) if city.carry_over else days
    )
    _, ended = cumulative(replace(days, destination=days.origin))
    return rented, returned, rented - ended


def _with_deviations(city: City, days: Days, flows: Flows) -> Flows:
    """From the latest days: the dispersion, and a ridge regression for each bin, pooled over stations."""
    bins, stations = len(flows.weights), len(city.capacity)
    heading = flows.heading()
    later = np.minimum(np.arange(bins + 1) + HORIZON_BINS, bins)
    net = flows.returned - flows.rented
    gram, moment = np.tile(_RIDGE * np.eye(_SIGNS), (bins + 1, 1, 1)), np.zeros((bins + 1, _SIGNS, 1))
    latest, squares = range(len(days))[-max(1, _MOST_CELLS // (bins * stations)) :], np.zeros(stations)
    for day in latest:
        totals = _totals(city, days.take([day]))
        rented, returned, riding = (today - mean for today, mean in zip(totals, flows, strict=False))
        level = rented.sum(axis=1) / (flows.rented.sum(axis=1) + PRIOR_RENTALS)
        signs = np.stack([rented, returned, riding @ heading, level[:, None] * (net[later] - net)], axis=1)
        extra = (returned - rented)[later] - (returned - rented)
        gram += signs @ signs.transpose(0, 2, 1)
        moment += signs @ extra[:, :, None]
        squares += np.sum(extra**2, axis=0)
    riders = flows.returned + flows.rented
    by_chance = (len(latest) - 1) * np.sum(riders[later] - riders, axis=0)
    return flows._replace(
        weights=np.ascontiguousarray(np.linalg.solve(gram, moment)[:bins, :, 0]),
        dispersion=(squares + _PRIOR_RIDERS) / (by_chance + _PRIOR_RIDERS),
    )


@inlined
def net_inflow(flows: Flows, period: int, through: float, station: int) -> float:
    """Returns less rentals expected at a station since the first bin."""
    returned = interpolate(flows.returned, period, through, station)
    return returned - interpolate(flows.rented, period, through, station)
