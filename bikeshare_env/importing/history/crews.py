"""How fast the real crews worked, where a log is fine enough to show their stops bike by bike.

A log does not name the van. But a pick-up that is followed, as the city's next stop, by a drop of just as
many bikes is nearly always one van's drive.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.stops import PAUSE_MINUTES
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import DAY_MINUTES

SLOWEST_POLL_MINUTES = 3.0

_LEAST_BIKES, _ENOUGH_DRIVES, _LONGEST_DRIVE_MINUTES = 3, 50, 90.0
_SPEEDS = (4.0, 60.0)  # km/h. Beyond these the stops were different vans'.


class CrewPace(NamedTuple):
    """The first three are options of the import. `drives` has each one's hour, km and minutes."""

    handling_minutes: float
    stop_minutes: float
    speed: float
    drives: pd.DataFrame


def crew_pace(instance: Instance, *, with_delays: bool = False) -> CrewPace | None:
    """On training days: the median pace or, `with_delays`, the mean, which has pauses and errands in it."""
    stops = _stops(instance)
    following = stops.shift(-1)
    minutes = following["start"] - stops["end"]
    driven = (stops["bikes"] >= _LEAST_BIKES) & (following["bikes"] == -stops["bikes"])
    driven &= (following["station"] != stops["station"]) & minutes.between(0, _LONGEST_DRIVE_MINUTES)
    if driven.sum() < _ENOUGH_DRIVES:
        return None
    from scipy.optimize import least_squares  # slow to import

    long = stops[stops["bikes"].abs() >= _LEAST_BIKES]
    each = (long["end"] - long["start"]) / (long["bikes"].abs() - 1)
    handling = float(each.mean() if with_delays else each.median())
    drives = pd.DataFrame(
        {
            "hour": stops["end"][driven] % DAY_MINUTES // 60,
            "km": instance.km[stops["station"][driven], following["station"][driven].astype(int)],
            "minutes": minutes[driven] - handling,  # the log sees a stop once its first bike is moved
        }
    )
    stop, per_km = least_squares(
        lambda line: line[0] + line[1] * drives["km"] - drives["minutes"],
        [2.0, 3.0],
        bounds=(0, np.inf),
        loss="linear" if with_delays else "soft_l1",
    ).x
    if handling < 0.1 or not _SPEEDS[0] * per_km < 60 < _SPEEDS[1] * per_km:
        return None
    return CrewPace(round(handling, 1), round(float(stop), 1), round(60 / float(per_km), 1), drives)


def _stops(instance: Instance) -> pd.DataFrame:
    """Those of more than one bike, in order of time. A lone bike is as often a glitch."""
    days = instance.days("train")
    assert days.moves is not None
    moves = days.moves[(days.moves["bikes"] != 0) & ~days.moves["in_place"]]
    time = np.array(days.names, "M8[D]").astype(np.float64)[moves["day"]] * DAY_MINUTES + moves["minute"]
    rows = pd.DataFrame({"station": moves["station"], "time": time, "bikes": moves["bikes"]})
    rows = rows.sort_values(["station", "time"])
    begins = (rows["station"].diff() != 0) | (rows["time"].diff() > PAUSE_MINUTES)
    stops = rows.groupby((begins | (np.sign(rows["bikes"]).diff() != 0)).cumsum()).agg(
        station=("station", "first"), start=("time", "min"), end=("time", "max"), bikes=("bikes", "sum")
    )
    return stops[stops["bikes"].abs() > 1].sort_values("start")
