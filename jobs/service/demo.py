"""The demo: the simulator plays the test days, as the feed and as every driver whose page is not open."""

import time
from datetime import tzinfo

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.instance import Instance
from jobs.service import views
from jobs.service.drivers import Drivers, Json
from jobs.service.events import EVENT, Conflict
from jobs.service.service import Service
from jobs.service.store import Store
from jobs.service.streets import Streets

_MORNING = 7 * 60  # the minute at which a whole day begins to be shown
_VISIT = 300  # seconds without a request, after which a visitor has left
_LONGEST_STEP = 2.0  # seconds that count between steps, so that a slow machine just plays slower
_LONG_AGO = 1440.0  # minutes


class Demo:
    """It goes on from where it was stopped, though the stations then forget the trucks' earlier work."""

    def __init__(self, instance: Instance, zone: tzinfo | None, store: Store, speed: float) -> None:
        self._instance, self._zone, self._speed = instance, zone, speed
        opening = _MORNING if instance.carry_over else instance.city.start
        episode, minute, visited = store.setting("demo", [0, opening, []])
        self._visits: dict[str, float] = dict.fromkeys(visited, time.monotonic())
        self._open(episode, minute)

    def now(self) -> float:
        return self._streets.time

    def visit(self, truck: str) -> None:
        self._visits = self._visits | {truck: time.monotonic()}

    def begin(self, service: Service) -> None:
        self._service, self._stepped = service, time.monotonic()
        self._played = dict.fromkeys(service.names, self.now())
        self._drivers = Drivers(self._streets, service.names, self._phone, self._publish)
        self.step()

    def step(self) -> None:
        """Play as much as the speed allows since the last step."""
        streets, service, now = self._streets, self._service, time.monotonic()
        visited = [
            name for name, seen in self._visits.items() if now - seen < _VISIT and name in service.names
        ]
        self._drivers.taken = frozenset(map(service.names.index, visited))
        for name in visited:
            self._follow_visitor(name)
        minutes, self._stepped = min(now - self._stepped, _LONGEST_STEP) * self._speed / 60, now
        self._drivers.play_to(streets.minute + minutes)
        with service.city.lock, service.store.transaction:
            service.store.put_setting("demo", [self._episode, streets.minute, visited])
        if streets.minute >= streets.end:
            self._open(self._episode + 1, self._instance.city.start)
            self.begin(service)

    def _open(self, episode: int, minute: float) -> None:
        days = self._instance.days("test")
        self._episode = episode % (len(days.episode_offsets) - 1)
        streets = Streets(
            self._instance, days.take(np.flatnonzero(days.episode_of_day == self._episode)), self._zone
        )
        list(streets.play_to(np.clip(minute, streets.minute, streets.end)))
        self._streets = streets

    def _follow_visitor(self, name: str) -> None:
        """What a visitor reports is done in the simulated city too, as far as it can be."""
        index, truck = self._service.names.index(name), self._service.trucks[name]
        if self._streets.is_working(index):
            return
        stop = next((stop for stop in truck.known.stops if stop.ended > self._played[name]), None)
        self._streets.arrive(index, stop.place if stop else truck.task.origin)
        if stop:
            self._played[name] = stop.ended
            self._streets.begin_stop(index, stop.work, _LONG_AGO)

    def _phone(self, name: str, event: Json | None) -> Json | None:
        service = self._service
        with service.city.lock:
            # A visitor may have come since this step began.
            if event and time.monotonic() - self._visits.get(name, -np.inf) >= _VISIT:
                try:
                    service.report(name, EVENT.validate_python(event))
                except (Conflict, InputError):
                    return None
                self._played[name] = self.now()
            return views.task(service, name)

    def _publish(self, feed: Json) -> None:
        self._service.city.take(station_status(feed, "the demo's feed"), self._service.trucks)
        self._service.review()
