"""A simulated city on the far side of the service: riders who make a feed, and trucks that can be driven."""

from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.clock import drive_minutes
from bikeshare_env.simulator.kinds import repair
from bikeshare_env.simulator.state import Activity, Decisions, Role
from jobs.dispatch.move import Work
from jobs.dispatch.moves import work_between
from jobs.dispatch.snapshot import situation_of, usable_docks
from jobs.service.facts import Cargo


class Streets:
    """One episode of `days`. A truck does nothing until it is given a stop, which the simulator plays."""

    def __init__(self, instance: Instance, days: Days, zone: tzinfo | None) -> None:
        self.instance, self._midnight = instance, datetime.fromisoformat(days.names[0]).replace(tzinfo=zone)
        self.minute, self.end = instance.city.start, instance.city.end + DAY_MINUTES * (len(days) - 1)
        self.simulator = Simulator(instance, days, trucks_move=False, until=self.minute)
        self._state, self._trucks = self.simulator.state, self.simulator.state.trucks[0]
        self._stops: dict[int, tuple[Work, np.void]] = {}

    @property
    def time(self) -> float:
        """In seconds of the epoch."""
        return (self._midnight + timedelta(minutes=self.minute)).timestamp()

    def feed(self) -> dict[str, Any]:
        """A GBFS station_status document."""
        stations = self._state.stations[0]
        columns = {
            "station_id": self.instance.station_ids.tolist(),
            "num_bikes_available": stations["stock"].tolist(),
            "num_ebikes_available": stations["ebikes"].tolist(),
            "num_bikes_disabled": (stations["flat"] + stations["broken"]).tolist(),
            "num_docks_available": (
                usable_docks(stations, self.instance.capacity) - stations["stock"]
            ).tolist(),
            "is_installed": (stations["closed"] == 0).tolist(),
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return {"last_updated": int(self.time), "ttl": 60, "version": "2.3", "data": {"stations": rows}}

    def place(self, truck: int) -> str:
        return self.instance.place_ids[self._trucks["station"][truck]]

    def cargo(self, truck: int) -> Cargo:
        load, ebikes, broken, batteries = self._trucks[list(Cargo._fields)][truck].tolist()
        return Cargo(load + broken, ebikes, broken, batteries)

    def is_working(self, truck: int) -> bool:
        return bool(self._trucks["next_event"][truck] < np.inf)

    def minutes_to(self, truck: int, place: str) -> float:
        here, there = self._trucks["station"][truck], self.instance.place_ids.index(place)
        now = situation_of(self._state, truck)
        return 0.0 if here == there else float(drive_minutes(now, here, there, self.minute))

    def arrive(self, truck: int, place: str) -> None:
        record = self._trucks[truck]
        record["station"] = self.instance.place_ids.index(place)
        if record["station"] == self._state.city.depot[truck]:
            now, streets = situation_of(self._state, truck), self._state.city.streets
            record["batteries"] = streets.batteries[truck] if streets.kinds else 0
            while record["broken"]:
                repair(now)

    def begin_stop(self, truck: int, work: Work, ago: float = 0.0) -> None:
        """A stop that began long enough `ago` is over at once."""
        record = self._trucks[truck]
        self._stops[truck] = work, record.copy()
        record["activity"], record["next_event"] = Activity.DRIVING, self.minute - ago

    def play_to(self, minute: float) -> Iterator[tuple[int, Work]]:
        """Pauses at each stop that ends, with its truck and the work that could really be done."""
        state = self._state
        self.simulator.play_to(minute)
        while not self.simulator.done:
            truck, self.minute = int(state.truck[0]), max(self.minute, float(state.turn["minute"][0]))
            work, before = self._stops[truck]
            if state.role[0] == Role.INVENTORY:
                self.simulator.step(
                    Decisions(station=state.here, **dict(zip(Work._fields, np.c_[[*work]], strict=True)))
                )
                continue
            self._trucks["activity"][truck], self._trucks["next_event"][truck] = Activity.OFF_DUTY, np.inf
            yield truck, work_between(before, self._trucks[truck])
            self.simulator.play_to(minute)
        self.minute = float(minute)
