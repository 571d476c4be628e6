"""What happened on each day of one policy's evaluation, in the form that the page draws."""

from typing import Any

import numpy as np

from bikeshare_env.evaluation import play
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NOWHERE, Deed
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace


class Playback:
    def __init__(self, instance: Instance, policy: Policy, days: Days) -> None:
        self._instance, self._city, trace = instance, instance.city, Trace()
        simulator = Simulator(instance, days, trucks_move=policy.moves_trucks)
        self.result = play(simulator, policy, trace)
        self._decisions, self._last_loads = trace.rows(), simulator.state.trucks["load"]
        self._events, self._offsets = simulator.events, 2 * days.offsets
        events = self._events
        self._is_rental = events["rental"] == NOWHERE
        # A return has no outcome if it never happened, and another station's if it was turned away.
        turned_away = (events["outcome"] != NOWHERE) & (events["outcome"] != events["station"])
        self._is_lost = np.where(self._is_rental, events["outcome"] == NOWHERE, turned_away)

    def losses(self, bin_minutes: float) -> dict[str, Any]:
        """Daily means of lost rentals and returns, by station and by time of day."""
        city, days = self._city, len(self.result.days)
        bins = int(np.ceil((city.end - city.start) / bin_minutes))
        means = {}
        for kind, chosen in (("rentals", self._is_rental), ("returns", ~self._is_rental)):
            lost = self._events[self._is_lost & chosen]
            period = ((lost["minute"] - city.start) // bin_minutes).astype(int)
            means[kind] = {
                "byStation": _rounded(np.bincount(lost["station"], minlength=len(city.capacity)) / days, 3),
                "byTime": _rounded(np.bincount(period, minlength=bins) / days, 3),
            }
        return means

    def replay(self, day: int) -> dict[str, Any]:
        """Every change of a stock and every loss by time, and each truck's stops."""
        rows = slice(self._offsets[day], self._offsets[day + 1])
        events, is_rental, is_lost = self._events[rows], self._is_rental[rows], self._is_lost[rows]
        served = events["outcome"] != NOWHERE
        changes = [(events["minute"][served], events["outcome"][served], np.where(is_rental[served], -1, 1))]
        trucks = [self._stops(day, truck) for truck in range(len(self._instance.trucks))]
        for stop in (stop for stops in trucks for stop in stops):
            count = abs(stop["bikes"])
            minutes = stop["from"] + self._city.handling * np.arange(1, count + 1)
            changes.append(
                (minutes, np.full(count, stop["station"]), np.full(count, -np.sign(stop["bikes"])))
            )
        minute, station, step = (np.concatenate(column) for column in zip(*changes, strict=True))
        order = np.argsort(minute, kind="stable")
        return {
            "changes": {
                "minute": _rounded(minute[order], 2),
                "station": station[order].tolist(),
                "step": step[order].tolist(),
            },
            "losses": {
                "minute": _rounded(events["minute"][is_lost], 2),
                "station": events["station"][is_lost].tolist(),
                "isRental": is_rental[is_lost].astype(int).tolist(),
            },
            "trucks": trucks,
        }

    def _stops(self, day: int, truck: int) -> list[dict[str, Any]]:
        """Each has its station, the minutes of arriving and leaving, the load before, and the bikes moved."""
        city, first = self._city, self._instance.trucks[truck]
        rows = self._decisions[(self._decisions["day"] == day) & (self._decisions["truck"] == truck)]
        station, arrival, load = self._instance.station_ids.get_loc(first.station_id), city.start, first.load
        stops = []
        for drive in rows[rows["deed"] == Deed.DRIVE]:
            stops.append((station, arrival, drive["minute"], load, drive["load"] - load))
            arrival = drive["minute"] + city.minutes[station, drive["station"]]
            station, load = drive["station"], drive["load"]
        stops.append((station, arrival, max(arrival, city.end), load, self._last_loads[day, truck] - load))
        return [
            {
                "station": int(at),
                "from": round(came, 3),
                "to": round(left, 3),
                "load": int(had),
                "bikes": int(moved),
            }
            for at, came, left, had, moved in stops
        ]


def _rounded(values: np.ndarray, digits: int) -> list[float]:
    return np.round(values, digits).tolist()
