"""What each truck did and when, rebuilt from a trace."""

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import concatenated_ranges
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator, timetable
from bikeshare_env.simulator.batch import Deed

# A stop that moves `bikes` (positive is a pick-up), a drive to `place`, or a break. `load` is from before.
LEG = np.dtype(
    [("deed", "i8"), ("start", "f8"), ("end", "f8"), ("place", "i8"), ("load", "i8"), ("bikes", "i8")]
)


class Journeys:
    """Times are in minutes from the midnight of the day that is asked for."""

    def __init__(self, instance: Instance, simulator: Simulator, trace_rows: np.ndarray) -> None:
        self._instance, self._days, self._rows = instance, simulator.days, trace_rows
        self._last_loads = simulator.state.trucks["load"].copy()
        self._duties = timetable.duties_of(instance.city, simulator.days)
        self._episode_of_day = simulator.days.episode_of_day
        self._midnights = DAY_MINUTES * simulator.days.day_in_episode

    def shifts(self, day: int, truck: int) -> list[tuple[float, float]]:
        """The truck's time on duty within the day's window."""
        city, duties = self._instance.city, self._duties[self._episode_of_day[day], truck]
        start = np.maximum(duties["start"] - self._midnights[day], city.start)
        end = np.minimum(duties["end"] - self._midnights[day], city.end)
        return list(zip(start[start < end].tolist(), end[start < end].tolist(), strict=True))

    def legs(self, day: int, truck: int) -> np.ndarray:
        """LEG records of the day. The first ended before it, and tells where the truck was, with what."""
        city, legs = self._instance.city, self._episode_legs(day, truck)
        first = np.flatnonzero(legs["end"] < city.start)[-1]
        return legs[first : np.searchsorted(legs["start"], city.end)]

    def _episode_legs(self, day: int, truck: int) -> np.ndarray:
        instance, episode = self._instance, self._episode_of_day[day]
        own = self._rows[self._rows["truck"] == truck]
        rows, given = own[self._episode_of_day[own["day"]] == episode], instance.trucks[truck]
        home = instance.place_ids.index(str(given.station_id if given.depot_id is None else given.depot_id))
        began = rows["minute"] + self._midnights[rows["day"]]
        origin = np.append(home, rows["station"])[:-1]
        bikes = np.diff(rows["load"], append=self._last_loads[episode, truck])
        # A stop that was cut short ends with its last bike.
        minutes = rows["minutes"] * np.divide(
            bikes, rows["bikes"], out=np.ones(len(rows)), where=rows["bikes"] != 0
        )
        legs = np.empty(len(rows), LEG)
        legs["deed"], legs["place"], legs["load"] = rows["deed"], rows["station"], rows["load"]
        legs["start"] = began - self._midnights[day]
        legs["end"], legs["bikes"] = legs["start"] + minutes, bikes
        idle = (rows["deed"] != Deed.BREAK) & (bikes == 0) & (origin == rows["station"])
        before = -1.0 - self._midnights[day]
        opening = np.array([(Deed.LOAD, before, before, home, given.load, 0)], LEG)
        return np.concatenate([opening, legs[~idle]])


def single_bikes(legs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The minute, the station and the change of its stock for each bike that these legs move."""
    counts = np.abs(legs["bikes"])
    stops = np.repeat(legs, counts)
    done = concatenated_ranges(np.ones_like(counts), counts) / np.abs(stops["bikes"])
    return stops["start"] + done * (stops["end"] - stops["start"]), stops["place"], -np.sign(stops["bikes"])
