"""An instance's days on one clock."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import calendar_of
from bikeshare_env.instance.fleet import DAY_MINUTES

NO_DAY = -1


@dataclass(frozen=True)
class Windows:
    """Arrays over the days of both splits. `kind` is 1 for a weekend, where the instance tells them apart."""

    names: list[str]
    midnight: np.ndarray
    start: np.ndarray
    end: np.ndarray
    training: np.ndarray
    kind: np.ndarray
    episode: np.ndarray
    carry_over: bool

    @classmethod
    def of(cls, instance: Instance) -> "Windows":
        days = instance.trips.drop_duplicates("day")
        names, training = [str(name) for name in days["day"]], (days["split"] == "train").to_numpy()
        midnight = np.array(names, "M8[D]").astype(np.float64) * DAY_MINUTES
        calendar = calendar_of(names, set(instance.holidays), instance.carry_over, set(instance.workdays))
        continues = calendar["continues"] & (training == np.roll(training, 1))
        kind = (calendar["weekend"] & instance.has_calendar).astype(np.int64)
        start, end = midnight + instance.start_minute, midnight + instance.end_minute
        return cls(
            names, midnight, start, end, training, kind, np.cumsum(~continues) - 1, instance.carry_over
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def episode_starts(self) -> np.ndarray:
        return self.start[np.diff(self.episode, prepend=-1) > 0]

    def day_of(self, time: np.ndarray) -> np.ndarray:
        """The day whose window holds each time, or NO_DAY."""
        day = np.searchsorted(self.start, time, "right") - 1
        return np.where((day >= 0) & (time < self.end[day]), day, NO_DAY)

    def minutes_in(self, time: np.ndarray, holds: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
        """[D, B] minutes in which a condition holds, between any `edges` after each window's start."""
        edges = np.array([0, self.end[0] - self.start[0]]) if edges is None else edges
        return np.diff(np.interp(self.start[:, None] + edges, *self.running_total(time, holds)))

    def running_total(self, time: np.ndarray, holds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the minutes up to each in which a condition held. It changes at `time`."""
        knots = np.append(time, np.inf).clip(self.start[0], self.end[-1])
        return knots, np.concatenate([[0.0], np.cumsum(np.diff(knots) * holds)])
