"""The city as it is now: the time, the feed's counts, and today's forecast and policy."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.instance.fleet import DAY_MINUTES
from jobs.dispatch.moment import STALE_AFTER, Moment, local_moment
from jobs.dispatch.planner import Planner
from jobs.dispatch.stocks import Stocks, read_stocks
from jobs.dispatch.today import RECENT_DAYS, extra_riders, thinned, whole_day
from jobs.record.log import Log
from jobs.service.clock import FAR, Clock
from jobs.service.counts import HOLDS_FOR, LEAST_LAG, Counts
from jobs.service.records import Truck
from jobs.service.store import SLOT_MINUTES, Store

Mode = Literal["live", "shadow", "demo"]
_STALE_AFTER_FAILURES = 2  # polls in a row
_RIDERS_EVERY = 240  # seconds
_CACHED = 3600  # seconds by which a snapshot may be older than the last, and be a cache's old copy


class NotReady(Exception):
    """There is no feed yet."""


class LiveCity:
    """`lock` is held for every change to the service, and one thread alone calls `take`."""

    def __init__(self, planner: Planner, store: Store, clock: Clock, mode: Mode) -> None:
        self.store, self.clock, self.mode, self.lock = store, clock, mode, threading.RLock()
        self._planner = planner
        self.counts: Counts | None = None
        self.extra_riders: dict[str, np.ndarray] | None = None
        self.error, self._failures = "", 0
        self._feed: StatusFeed | None = None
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
        if self.counts is None or self._failures >= _STALE_AFTER_FAILURES or self.clock.is_doubtful:
            return True
        return timedelta(seconds=self.now() - self.counts.updated) > STALE_AFTER

    def require_counts(self) -> Counts:
        if self.counts is None:
            raise NotReady("The feed has not answered yet.")
        return self.counts

    def stocks(self, trucks: Mapping[str, Truck]) -> Stocks:
        """With these trucks' stops."""
        stops = [stop for truck in trucks.values() for stop in truck.stops]
        return self.require_counts().estimate(
            self.area, self.now(), stops, self.is_stale, self.mode == "shadow"
        )

    @property
    def demand_level(self) -> float:
        return self._planned[1]

    def take(self, feed: StatusFeed, trucks: Mapping[str, Truck]) -> None:
        """A poll's answer. One that cannot be used raises an InputError."""
        last, stamp = self._feed, feed.last_updated
        later = (stamp - last.last_updated).total_seconds() if stamp and last and last.last_updated else None
        is_old = later is not None and -_CACHED < later < 0
        if not (is_old or (later == 0 and last and last.stations == feed.stations)):
            stocks, time = read_stocks(self.area, feed), self.now()
            if stamp and later != 0:  # some feeds give no time, or always the same
                self.clock.hear(stamp.timestamp())
                time = min(stamp.timestamp(), self.now())
            self._count(stocks, time, trucks)
            self._feed = feed
        self.error, self._failures = "", 0

    def fail(self, cause: str) -> None:
        self.error, self._failures = cause, self._failures + 1

    def recall(self, log: Log) -> None:
        """After a restart, read again the last day that the log has. Its measures are stored already."""
        latest = log.latest() if log.begun else None
        if latest is None or (end := latest.status.last_updated) is None:
            return
        for time in thinned([time.timestamp() for time in log.times(end - timedelta(days=1), end)]):
            if answer := log.read(datetime.fromtimestamp(time, UTC)):
                with suppress(InputError):
                    stocks = read_stocks(self.area, answer.status)
                    self.counts = Counts.after(self.counts, self.area, stocks, time, [])
        if log.last_poll - end.timestamp() > FAR:  # it was a replay, which is to go on from there
            self.clock.hear(end.timestamp())
        self._feed = latest.status
        self.keep_up()
        self._read_riders()

    def keep_up(self) -> None:
        """On a new day, learn from the last one, and make the new one's forecast."""
        moment, (date, _) = self.moment(self.now()), self._planned
        if moment.day.toordinal() == date:
            return
        with self.lock:
            if self.counts and moment.day.toordinal() == date + 1:
                end = Moment(moment.day - timedelta(days=1), self.area.city.end)
                minutes, docked = self._docked(
                    end, self.now() - 60 * (moment.minute + DAY_MINUTES - end.minute)
                )
                if (riders := whole_day(self._plain, end.day, minutes, docked)) is not None:
                    days = self.store.setting("recent days", [])[1 - RECENT_DAYS :]
                    with self.store.transaction:
                        self.store.put_setting("recent days", [*days, [date, riders.round(2).tolist()]])
            self._plan(moment)

    def set_demand(self, level: float) -> None:
        """For the rest of today."""
        with self.lock:
            moment = self.moment(self.now())
            with self.store.transaction:
                self.store.put_setting("demand", [moment.day.toordinal(), level])
            self._plan(moment)

    def read_weather(self) -> None:
        planner = self._planner.with_weather()
        with self.lock:
            self._planner = planner
            self._plan(self.moment(self.now()))

    def _plan(self, moment: Moment) -> None:
        date, forecast = moment.day.toordinal(), self._planner.area.forecast
        for day, riders in self.store.setting("recent days", []):
            if day < date and len(riders) == len(self._planner.area.station_ids):
                forecast = forecast.after({day: np.array(riders)})
        day, level = self.store.setting("demand", [0, 1.0])
        self._plain, self._planned = (
            replace(self._planner.area, forecast=forecast),
            (date, level if day == date else 1.0),
        )
        self.warnings = self._planner.warnings(moment.day)
        self.area = self._plain.on(moment.day, self._planned[1])
        self.dispatcher = self._planner.dispatcher(self.area)
        self._read_riders()

    def _count(self, stocks: Stocks, time: float, trucks: Mapping[str, Truck]) -> None:
        last, places = self.counts, [one.task.place for one in trucks.values() if one.task.action == "work"]
        places += [
            stop.place for one in trucks.values() for stop in one.stops if stop.ended > time - 2 * LEAST_LAG
        ]
        served = [] if self.mode == "shadow" else [self.area.places.index[place] for place in places]
        counts = Counts.after(
            last, self.area, stocks, time, [one for one in served if one < len(stocks.open)]
        )
        with self.lock:
            self.counts = counts
            if last and time - last.updated <= HOLDS_FOR:
                self._measure(last, time)
        self.keep_up()
        if not last or last.updated // _RIDERS_EVERY != time // _RIDERS_EVERY:
            self._read_riders()

    def _measure(self, counts: Counts, until: float) -> None:
        start, length = counts.updated, 60 * SLOT_MINUTES
        with self.store.transaction:
            while start < until:
                end, moment = min((start // length + 1) * length, until), self.moment(start)
                if moment.is_in_window(self.area):
                    slot, measures = (
                        int(moment.minute // SLOT_MINUTES),
                        counts.measures(self.area, start, end),
                    )
                    self.store.add_measures(moment.day.isoformat(), slot, self.mode, measures)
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
