"""The stations as the service knows them: by the feed, the trucks' own stops, and at need the forecast."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from bikeshare_env.forecast.expected_loss import BIN_MINUTES
from bikeshare_env.forecast.flows import position
from jobs.dispatch.area import Area
from jobs.dispatch.fines import Out, fined, has_fine, out_now
from jobs.dispatch.moment import Moment, local_moment
from jobs.dispatch.stocks import Stocks
from jobs.dispatch.today import thinned
from jobs.service.facts import Stop

# Seconds by which a station's counts may trail the feed's own time: always, and if it has not reported.
LEAST_LAG, MOST_LAG = 120, 900
HOLDS_FOR = 3600  # seconds up to which counts are taken to have held until the next snapshot
LONGEST_GAP = 12 * 3600  # and over which a station that is out at both ends is taken to have stayed so
_DAY, _BIN = 86_400, 60 * BIN_MINUTES
_RISK_BINS = 12


@dataclass(frozen=True)
class Counts:
    """The feed's `stocks` at the time `updated`.

    `out` [2, N] says how each station is out, plainly and as a fine counts it, and `since` [2, N] from when.
    `docked` has the bikes in docks at some of the last day's times, with NaN where they tell nothing.
    """

    stocks: Stocks
    updated: float
    out: np.ndarray
    since: np.ndarray
    docked: dict[float, np.ndarray] = field(default_factory=dict)

    @classmethod
    def after(
        cls, last: "Counts | None", area: Area, stocks: Stocks, time: float, served: list[int]
    ) -> "Counts":
        """A change at a station that is being `served` is not the riders'."""
        plain = out_now(stocks.bikes, stocks.docks - stocks.bikes, stocks.open)
        out, since = np.stack([plain, fined(area.city, plain, stocks.open)]), np.full((2, len(plain)), time)
        row = np.where(stocks.open, stocks.bikes + stocks.disabled, np.nan)
        row[served] = np.nan
        if last is None or time < last.updated:
            return cls(stocks, time, out, since, {time: row})
        if time - last.updated <= LONGEST_GAP:
            since = np.where(out == last.out, last.since, time)
        docked = last.docked | {time: row}
        kept = thinned([one for one in docked if one > time - 1.1 * _DAY])
        return cls(stocks, time, out, since, {one: docked[one] for one in kept})

    def measures(
        self, area: Area, start: float, until: float, after_gap: "Counts | None" = None
    ) -> dict[str, float | None]:
        """Summed over stations, if these counts held for that time. In a gap, where its ends agree."""
        minutes, other, fine_hours = (until - start) / 60, after_gap or self, None
        out = self.out * (self.out == other.out)
        if has_fine(area.city):
            begins = np.maximum(self.since[1] + 60 * area.city.streets.fine_after, start)
            fine_hours = float(np.maximum(until - begins, 0)[out[1] != Out.NOT].sum() / 3600)
        no_ebike = minutes * int((self.stocks.open & (self.stocks.ebikes + other.stocks.ebikes == 0)).sum())
        return {
            "minutes": 0.0 if after_gap else minutes,
            "minutes_gap": minutes if after_gap else 0.0,
            "minutes_empty": minutes * int((out[0] == Out.EMPTY).sum()),
            "minutes_full": minutes * int((out[0] == Out.FULL).sum()),
            "minutes_no_ebike": no_ebike if area.city.streets.electric else None,
            "fine_hours": fine_hours,
        }

    def estimate(self, area: Area, now: float, stops: Iterable[Stop], stale: bool, pretend: bool) -> Stocks:
        """The stocks by now. With `pretend` the stops were never made, so no feed will show them."""
        stocks = self.stocks
        bikes, ebikes, disabled, docks = (
            part.astype(float) for part in (stocks.bikes, stocks.ebikes, stocks.disabled, stocks.docks)
        )
        time, swapped = max(self.updated, now - _DAY), set()
        for stop in sorted(stops, key=lambda stop: stop.ended):
            if stale and stop.ended > time:
                bikes, time = _drifted(area, bikes, docks, time, stop.ended), stop.ended
            station, work = area.places.index[stop.place], stop.work
            if not (share := 1.0 if pretend else self._unseen(stop, station, bikes[station])):
                continue
            if work.swaps:
                swapped.add(station)
            revived = min(share * work.swaps, area.flat_share * disabled[station])
            freed = min(revived + share * work.broken, disabled[station])
            disabled[station] -= freed
            docks[station] += freed
            ebikes[station] += revived - share * work.ebikes
            gained = revived - share * (work.bikes + work.ebikes)
            bikes[station] = np.clip(bikes[station] + gained, 0, docks[station])
        if stale:
            bikes = _drifted(area, bikes, docks, time, now)
        bikes, ebikes, disabled, docks = np.rint([bikes, ebikes, disabled, docks]).astype(np.int64)
        still_out = (out_now(bikes, docks - bikes, stocks.open) == self.out[1]) & (self.out[1] != Out.NOT)
        return replace(
            stocks,
            bikes=bikes,
            docks=docks,
            ebikes=ebikes.clip(0, bikes),
            disabled=disabled,
            charges=stocks.charges | dict.fromkeys(swapped, (1.0,)),
            minutes_out=np.where(still_out, np.maximum(now - self.since[1], 0) / 60, np.nan),
        )

    def _unseen(self, stop: Stop, station: int, bikes: float) -> float:
        """The share of a stop that the feed lacks: no more than its age or the count suggests."""
        counted = min(max(self.stocks.reported[station], self.updated - MOST_LAG), self.updated - LEAST_LAG)
        share = (stop.ended - counted) / max(stop.ended - stop.began, 1e-3)
        if taken := stop.work.bikes + stop.work.ebikes:
            share = min(share, 1 - (stop.bikes_before - bikes) / taken)
        return min(max(share, 0.0), 1.0)


def risks(area: Area, stocks: Stocks, now: float) -> tuple[np.ndarray, np.ndarray]:
    """[N] how each station is out, or is expected to be within the hour, and in how many minutes."""
    free = stocks.docks - stocks.bikes
    flow = np.cumsum(np.pad(_inflows(area, local_moment(area, now), _RISK_BINS), ((1, 0), (0, 0))), axis=0)
    out = out_now(np.rint(stocks.bikes + flow), np.rint(free - flow), stocks.open)
    first = (out != Out.NOT).argmax(axis=0)
    return out[first, np.arange(len(first))], first * BIN_MINUTES


def usual_rentals(area: Area, is_open: np.ndarray, since: float, until: float) -> float:
    """At the open stations, in up to a day."""
    bins = int(min(until - since, _DAY) // _BIN)
    return float(
        _flows(area, local_moment(area, until - bins * _BIN), bins, area.flows.rented)[:, is_open].sum()
    )


def _drifted(area: Area, bikes: np.ndarray, docks: np.ndarray, since: float, until: float) -> np.ndarray:
    bins = max(until - since, 0) / _BIN
    for done, inflow in enumerate(_inflows(area, local_moment(area, since), int(np.ceil(bins)))):
        bikes = np.clip(bikes + min(bins - done, 1) * inflow, 0, docks)
    return bikes


def _inflows(area: Area, moment: Moment, bins: int) -> np.ndarray:
    """[bins, N] returns less rentals expected from then on."""
    return _flows(area, moment, bins, area.flows.returned) - _flows(area, moment, bins, area.flows.rented)


def _flows(area: Area, moment: Moment, bins: int, so_far: np.ndarray) -> np.ndarray:
    """[bins, N] the steps of a running total from then on. Outside the window there are none."""
    city, minutes = area.city, moment.minute + BIN_MINUTES * np.arange(bins)
    inside = city.carry_over | ((city.start <= minutes) & (minutes < city.end))
    period = np.where(inside, position(city, area.flows, moment.turns(area, minutes)), 0).astype(int)
    return (so_far[period + 1] - so_far[period]) * inside[:, None]
