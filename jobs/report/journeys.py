"""What each truck did and when, from a trace that kept its changes."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator, timetable
from bikeshare_env.simulator.batch import Deed
from bikeshare_env.simulator.trace import Trace

# A stop at `place`, a drive to it, or a break.
LEG = np.dtype([("deed", "i8"), ("start", "f8"), ("end", "f8"), ("place", "i8")])
# The working bikes aboard from a minute on, and by how many that changed at `place`.
LOAD = np.dtype([("minute", "f8"), ("load", "i8"), ("place", "i8"), ("step", "i8")])


class Journeys:
    """Times are in minutes from the midnight of the day that is asked for."""

    def __init__(self, instance: Instance, simulator: Simulator, trace: Trace) -> None:
        self._instance, self._rows, changes = instance, trace.rows(), trace.changes()
        self._items = changes[changes["truck"] >= 0]
        self._last_loads = simulator.state.trucks["load"].copy()
        self._duties = timetable.duties_of(instance.city, simulator.days)
        self._episode_of_day = simulator.days.episode_of_day
        self._midnights = DAY_MINUTES * simulator.days.day_in_episode

    def __len__(self) -> int:
        return len(self._rows) + len(self._items)

    def shifts(self, day: int, truck: int) -> list[tuple[float, float]]:
        """The truck's time on duty within the day's window."""
        city, duties = self._instance.city, self._duties[self._episode_of_day[day], truck]
        start = np.maximum(duties["start"] - self._midnights[day], city.start)
        end = np.minimum(duties["end"] - self._midnights[day], city.end)
        return list(zip(start[start < end].tolist(), end[start < end].tolist(), strict=True))

    def legs(self, day: int, truck: int) -> np.ndarray:
        """LEG records of the day. The first ended before it, and tells where the truck was."""
        rows, given = self._own(self._rows, day, truck), self._instance.trucks[truck]
        home = self._instance.place_ids.index(str(given.depot_id or given.station_id))
        legs = np.empty(len(rows), LEG)
        legs["deed"], legs["place"], legs["start"] = rows["deed"], rows["station"], rows["minute"]
        # A stop that is cut short ends with the truck's next deed.
        legs["end"] = np.minimum(rows["minute"] + rows["minutes"], np.append(rows["minute"], np.inf)[1:])
        waits = (rows["deed"] == Deed.DRIVE) & (np.append(home, rows["station"])[:-1] == rows["station"])
        before = -1.0 - self._midnights[day]
        legs = np.append(
            np.array([(Deed.LOAD, before, before, home)], LEG), legs[~waits & (rows["minutes"] > 0)]
        )
        return self._of_the_day(legs, legs["start"], legs["end"])

    def loads(self, day: int, truck: int) -> np.ndarray:
        """LOAD records of the day. The first is from before it."""
        rows, items = self._own(self._rows, day, truck), self._own(self._items, day, truck)
        # Broken bikes become working ones on arrival at the depot, which the next deed's load shows.
        next_load = np.append(rows["load"], self._last_loads[self._episode_of_day[day], truck])[1:]
        home = (rows["deed"] == Deed.DRIVE) & (rows["station"] >= len(self._instance.stations))
        loads = np.zeros(1 + home.sum() + len(items), LOAD)
        arrivals = (rows["minute"] + rows["minutes"])[home]
        loads["minute"] = np.concatenate([[-1.0 - self._midnights[day]], arrivals, items["minute"]])
        loads["load"] = np.concatenate([[self._instance.trucks[truck].load], next_load[home], items["load"]])
        loads["place"] = np.concatenate([[0], rows["station"][home], items["station"]])
        loads = loads[np.argsort(loads["minute"], kind="stable")]
        loads["step"][1:] = np.diff(loads["load"])
        loads = np.append(loads[:1], loads[loads["step"] != 0])
        return self._of_the_day(loads, loads["minute"], loads["minute"])

    def _own(self, records: np.ndarray, day: int, truck: int) -> np.ndarray:
        """The truck's in the day's episode."""
        own = records[records["truck"] == truck]
        own = own[self._episode_of_day[own["day"]] == self._episode_of_day[day]]
        own["minute"] += self._midnights[own["day"]] - self._midnights[day]
        return own

    def _of_the_day(self, records: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        city = self._instance.city
        return records[np.flatnonzero(end < city.start)[-1] : np.searchsorted(start, city.end)]
