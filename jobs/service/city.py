"""The city as it is now: the time, the feed's counts, and today's forecast and policy."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.instance.fleet import DAY_MINUTES
from jobs.dispatch.moment import STALE_AFTER, Moment, local_moment, zone_of
from jobs.dispatch.planner import Planner
from jobs.dispatch.stocks import Stocks, read_stocks
from jobs.dispatch.today import RECENT_DAYS, extra_riders, thinned, whole_day
from jobs.record.log import Log
from jobs.service.clock import Clock
from jobs.service.counts import HOLDS_FOR, LEAST_LAG, LONGEST_GAP, MOST_LAG, Counts
from jobs.service.facts import Stop
from jobs.service.pulse import Pulse
from jobs.service.records import Truck
from jobs.service.store import SLOT_MINUTES, Store

Mode = Literal["live", "shadow", "demo"]
_STALE_AFTER_FAILURES = 2  # polls in a row
_RIDERS_EVERY = 240  # seconds
_SHADOW_MEMORY = 3600  # seconds for which a stop that was never made is taken to have been


class NotReady(Exception):
    """There is no feed yet."""


class LiveCity:
    """`lock` is held for every change to the service, and one thread alone calls `take`.

    `take`, `keep_up`, `set_demand` and `read_weather` may plan afresh, so their caller must not hold it.
    """

    def __init__(self, planner: Planner, store: Store, clock: Clock, mode: Mode) -> None:
        self.store, self.clock, self.mode, self.lock = store, clock, mode, threading.RLock()
        self._planner, self._planning = planner, threading.RLock()
        self.counts: Counts | None = None
        self.extra_riders: dict[str, np.ndarray] | None = None
        self.error, self._failures = "", 0
        self._feed: StatusFeed | None = None
        self._pulse, self._is_frozen, self.is_disk_full = Pulse(), False, False
        clock.was_live = self._was_live = store.setting("was live", False)
        self._plan(self.moment(self.now()))

    def now(self) -> float:
        return self.clock.now()

    def moment(self, time: float) -> Moment:
        return local_moment(self._planner.area, time)

    @property
    def in_window(self) -> bool:
        return self.moment(self.now()).is_in_window(self.area)

    @property
    def is_stale(self) -> bool:
        is_failing = self._failures >= _STALE_AFTER_FAILURES or self._is_frozen
        if self.counts is None or is_failing or self.clock.is_doubtful:
            return True
        return timedelta(seconds=self.now() - self.counts.updated) > STALE_AFTER

    def require_counts(self) -> Counts:
        if self.counts is None:
            raise NotReady("The feed has not answered yet.")
        return self.counts

    def stocks(self, trucks: Mapping[str, Truck]) -> Stocks:
        """With those of these trucks' stops that the feed may not show yet."""
        counts, now, is_shadow = self.require_counts(), self.now(), self.mode == "shadow"
        stops = self._stops(trucks, now - _SHADOW_MEMORY if is_shadow else counts.updated - MOST_LAG)
        return counts.estimate(self.area, now, stops, self.is_stale, is_shadow)

    @property
    def demand_level(self) -> float:
        return self._planned[1]

    def take(self, feed: StatusFeed, trucks: Mapping[str, Truck]) -> None:
        """A poll's answer. One that cannot be used raises an InputError."""
        last, counts = self._feed, self.counts
        if not (
            last
            and feed.last_updated
            and (last.last_updated, last.stations) == (feed.last_updated, feed.stations)
        ):
            stocks, stamp = read_stocks(self.area, feed), feed.last_updated
            time = self.clock.date(stamp.timestamp() if stamp else None, counts.updated if counts else None)
            self._feed = feed
            if time is not None:
                self._is_frozen = self._pulse.has_stopped(self.area, feed, stocks, time)
                if not (self._is_frozen and counts):
                    self._count(stocks, time, trucks)
        self.error, self._failures = "Its time moves on, but its counts do not." * self._is_frozen, 0

    def fail(self, cause: str) -> None:
        self.error, self._failures = cause, self._failures + 1

    def recall(self, log: Log) -> None:
        """After a restart, read again the last day that the log has. Its measures are stored already."""
        latest = log.latest(datetime.fromtimestamp(self.now(), UTC) if self._was_live else None)
        if latest is None or (end := latest.status.last_updated) is None:
            return
        if not self._was_live:  # a replay is to go on from there
            self.clock.date(end.timestamp(), None)
        for time, answer in log.answers(end - timedelta(days=1), end, thinned):
            with suppress(InputError):
                stocks = read_stocks(self.area, answer.status)
                if not (self._pulse.has_stopped(self.area, answer.status, stocks, time) and self.counts):
                    self.counts = Counts.after(self.counts, self.area, stocks, time, [])
        self.keep_up()
        self._read_riders()

    def keep_up(self) -> None:
        """On a new day, learn from the last one, and make the new one's forecast."""
        with self._planning:
            now, (date, _) = self.now(), self._planned
            if (moment := self.moment(now)).day.toordinal() == date:
                return
            self.extra_riders = None
            if self.counts and moment.day.toordinal() == date + 1:
                end = Moment(moment.day - timedelta(days=1), self.area.city.end)
                minutes, docked = self._docked(end, now - 60 * (moment.minute + DAY_MINUTES - end.minute))
                if (riders := whole_day(self._plain, end.day, minutes, docked)) is not None:
                    with self.lock, self._if_room():
                        days = self.store.setting("recent days", [])[1 - RECENT_DAYS :]
                        self.store.put_setting("recent days", [*days, [date, riders.round(2).tolist()]])
            self._plan(moment)

    def set_demand(self, level: float) -> None:
        """For the rest of today."""
        with self._planning:
            self.keep_up()
            moment = self.moment(self.now())
            with self.lock, self.store.transaction:
                self.store.put_setting("demand", [moment.day.toordinal(), level])
            self._plan(moment)

    def read_weather(self) -> None:
        planner = self._planner.with_weather()
        with self._planning:
            self.keep_up()
            self._planner = planner
            self._plan(self.moment(self.now()))

    def _plan(self, moment: Moment) -> None:
        """A large city's tables take seconds to make. Meanwhile drivers are advised by the old ones."""
        date, planner, forecast = moment.day.toordinal(), self._planner, self._planner.area.forecast
        with self.lock:
            recent, demand = self.store.setting("recent days", []), self.store.setting("demand", [0, 1.0])
        for day, riders in recent:
            if day < date and len(riders) == len(planner.area.station_ids):
                forecast = forecast.after({day: np.array(riders)})
        plain, level = replace(planner.area, forecast=forecast), demand[1] if demand[0] == date else 1.0
        dispatcher = planner.dispatcher(plain.on(moment.day, level))
        with self.lock:
            self.area, self.dispatcher = dispatcher.area, dispatcher
            self._plain, self._planned, self.warnings = plain, (date, level), planner.warnings(moment.day)
        self._read_riders()

    @contextmanager
    def _if_room(self) -> Iterator[None]:
        """A transaction that a full disk may lose: the counts are needed all the same."""
        try:
            with self.store.transaction:
                yield
            self.is_disk_full = False
        except sqlite3.OperationalError:
            self.is_disk_full = True

    def _stops(self, trucks: Mapping[str, Truck], since: float) -> list[Stop]:
        now, stations = self.now(), self.area.places.index
        stops = (stop for truck in trucks.values() for stop in truck.known.stops if stop.place in stations)
        return [stop for stop in stops if max(since, now - 86_400) < stop.ended <= now + MOST_LAG]

    def _count(self, stocks: Stocks, time: float, trucks: Mapping[str, Truck]) -> None:
        last, places = self.counts, [one.task.place for one in trucks.values() if one.task.action == "work"]
        places += [stop.place for stop in self._stops(trucks, time - 2 * LEAST_LAG)]
        served = [] if self.mode == "shadow" else [self.area.places.index[place] for place in places]
        counts = Counts.after(
            last, self.area, stocks, time, [one for one in served if one < len(stocks.open)]
        )
        with self.lock, self._if_room():
            self.counts = counts
            if last:
                self._measure(last, counts)
            if self.clock.was_live and not self._was_live:
                self.store.put_setting("was live", True)
                self._was_live = True
        self.keep_up()
        if not last or last.updated // _RIDERS_EVERY != time // _RIDERS_EVERY:
            self._read_riders()

    def _measure(self, last: Counts, counts: Counts) -> None:
        start, until, length = last.updated, counts.updated, 60 * SLOT_MINUTES
        if until - start > LONGEST_GAP and self.moment(start).day != self.moment(until).day:
            return  # those days end early and begin late, and say so
        after_gap = counts if until - start > HOLDS_FOR else None
        while start < until:
            end, moment = min((start // length + 1) * length, until), self.moment(start)
            if moment.is_in_window(self.area):
                slot, fold = (
                    int(moment.minute // SLOT_MINUTES),
                    datetime.fromtimestamp(start, zone_of(self.area)).fold,
                )
                measures = last.measures(self.area, start, end, after_gap)
                self.store.add_measures(moment.day.isoformat(), slot, fold, self.mode, measures)
            start = end

    def _read_riders(self) -> None:
        now = self.now()
        moment, riders = self.moment(now), None
        if self.counts and moment.is_in_window(self.area):
            riders = extra_riders(self.area, moment, *self._docked(moment, now))
        self.extra_riders = riders

    def _docked(self, moment: Moment, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The minutes [T] and the bikes in docks [T, N] of a day, up to a moment that is at this time."""
        docked = self.require_counts().docked
        minutes = moment.minute + (np.array(list(docked)) - time) / 60
        today = (self.area.city.start <= minutes) & (minutes <= moment.minute)
        return minutes[today], np.array(list(docked.values()))[today]
