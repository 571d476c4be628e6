"""Simulated drivers, who know the service only as its routes show it."""

import secrets
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jobs.dispatch.move import Work
from jobs.service.streets import Streets

Json = dict[str, Any]
# Takes a truck's name, and an event or None. Gives its task, or None if the event is refused.
Phone = Callable[[str, Json | None], Json | None]


class Drivers:
    """They drive all trucks but those `taken` over. Each minute, `publish` gets a feed a minute old."""

    feed_minutes = 1

    def __init__(
        self, streets: Streets, names: Sequence[str], phone: Phone, publish: Callable[[Json], None]
    ) -> None:
        self.streets, self.names, self._phone, self._publish = streets, names, phone, publish
        self.taken: frozenset[int] = frozenset()
        self._tasks: dict[int, Json] = {}
        self._due = np.full(len(names), np.inf)
        self._feeds, self._next_feed = deque([streets.feed()], maxlen=2), streets.minute + self.feed_minutes
        publish(self._feeds[0])

    def play_to(self, minute: float) -> None:
        streets, minute = self.streets, min(minute, self.streets.end)
        for truck in range(len(self.names)):
            if truck in self.taken:
                self._tasks.pop(truck, None)
                self._due[truck] = np.inf
            elif truck not in self._tasks:
                self.start(truck)
        while streets.minute < minute:
            pause = max(min(minute, self._next_feed, self._due.min(initial=np.inf)), streets.minute)
            for truck, work in streets.play_to(pause):
                if truck in self._tasks:
                    self.finish(truck, work)
            if pause >= self._next_feed:
                self._next_feed += self.feed_minutes
                self._feeds.append(streets.feed())
                self._publish(self._feeds[0])
                for truck in self._tasks:
                    self.look(truck, self._tasks[truck])
            while (due := np.flatnonzero(self._due <= pause)).size:
                self._due[due[0]] = np.inf
                self.act(int(due[0]), self._tasks[due[0]])

    def look(self, truck: int, task: Json) -> None:
        """At the phone, for advice that has changed."""
        if task["action"] != "work":
            self._take(truck, self._phone(self.names[truck], None))

    def act(self, truck: int, task: Json) -> None:
        """The time that a task takes to begin, or to pass, is over."""
        if task["action"] in ("drive", "home"):
            self.streets.arrive(truck, task["station_id"])
            self.say(truck, "arrived")
        elif task["action"] == "work" and task["at_depot"]:  # the simulator restocked it as it arrived
            load, ebikes, broken, batteries = np.subtract(
                self.streets.cargo(truck), [*task["cargo"].values()]
            ).tolist()
            self.finish(truck, Work(load - ebikes - broken, ebikes, -batteries, broken))
        elif task["action"] == "work" and task["work"]:
            self.streets.begin_stop(truck, Work(*(task[name] for name in Work._fields)))
        else:
            self.say(truck, "done")

    def finish(self, truck: int, work: Work) -> None:
        self.say(truck, "done", **work._asdict())

    def start(self, truck: int) -> None:
        self._tasks[truck] = {"task_id": None}
        self.say(truck, "start", station_id=self.streets.place(truck), **self.streets.cargo(truck)._asdict())

    def say(self, truck: int, kind: str, **fields: Any) -> None:
        """A driver whose word is refused tells the service where the truck is, and what it holds."""
        event = {"event_id": secrets.token_hex(8), "kind": kind, "task_id": self._tasks[truck]["task_id"]}
        if (task := self._phone(self.names[truck], event | fields)) is None and kind != "start":
            self.start(truck)
        else:
            self._take(truck, task)

    def _take(self, truck: int, task: Json | None) -> None:
        assert task is not None
        if not task["on_duty"]:  # the next shift's driver
            self.start(truck)
            return
        if task["task_id"] == self._tasks[truck]["task_id"]:
            return
        minutes = np.inf if task["action"] == "off" else task["minutes"]
        if task["action"] in ("drive", "home"):
            minutes = self.streets.minutes_to(truck, task["station_id"])
        elif task["action"] == "work" and task["work"] and not task["at_depot"]:
            minutes = 0.0
        self._tasks[truck], self._due[truck] = task, self.streets.minute + minutes
