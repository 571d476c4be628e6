"""The benchmark's instances (docs/reference/suite.md). Any change to one makes a new version of all."""

from dataclasses import replace
from typing import Any

from bikeshare_env.cities.synthetic import KM_PER_DEGREE, generate
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Depot, Shift, Truck
from bikeshare_env.instance.streets import HOURS, Pace

VERSION = 1

_EARLY = Shift(360, 840, break_start=660, break_end=690)
_LATE = Shift(840, 1320, break_start=1170, break_end=1200)
_WEEKDAY = Shift(420, 1140, "weekdays", break_start=720, break_end=780)
_NIGHT = Shift(1320, 1800, zone="centre")
_DEPOTS = [
    Depot(name, km / KM_PER_DEGREE, km / KM_PER_DEGREE) for name, km in (("south", 6.0), ("north", 10.0))
]
_STREETS = {
    "ebikes": True,
    "broken": True,
    "walking": True,
    "charging_share": 0.1,
    "traffic": Pace(tuple(1.4 if hour in (7, 8, 16, 17) else 1.0 for hour in range(HOURS)), (1.0,) * HOURS),
    "fine_after": 60.0,
    "costs": {"lost_rider": 1.0, "walk": 0.25, "substitution": 0.25, "fine_hour": 5.0},
}


def _fleet(*crews: tuple[int, tuple[Shift, ...]]) -> dict[str, Any]:
    """So many trucks with each set of shifts, from the two depots in turn."""
    rosters = [shifts for count, shifts in crews for _ in range(count)]
    trucks = [
        Truck(40, 20, depot_id=_DEPOTS[index % 2].depot_id, shifts=shifts)
        for index, shifts in enumerate(rosters)
    ]
    return {"all_day": True, "fleet": trucks, "depots": _DEPOTS, "holidays": ["2024-01-15"]}


_RECIPES: dict[str, dict[str, Any]] = {
    "gt1": {"name": "gt1", "split": (100, 30)},
    "gt2": {"name": "gt2", "split": (100, 30)},
    "rush": {"name": "gt1-rush", "split": (100, 30)},
    "shifts": {"name": "gt2", "split": (56, 28), **_fleet((2, (_EARLY, _LATE)), (1, (_WEEKDAY,)))},
    "streets": {"name": "gt1", "split": (100, 30), **_STREETS},
    "large": {
        "name": "gt2",
        "stations": 600,
        "trips_per_day": 9_000,
        "split": (21, 7),
        "zones": {"centre": [str(station) for station in range(120)]},
        "batteries": 50,
        **_fleet((4, (_EARLY, _LATE)), (3, (_WEEKDAY,)), (1, (_NIGHT,))),
        **_STREETS,
    },
}
# No other city of the project has any of these seeds.
SUITE: dict[str, dict[str, Any]] = {
    f"suite{VERSION}-{name}": recipe | {"seed": seed}
    for seed, (name, recipe) in enumerate(_RECIPES.items(), 710_001)
}


def suite_instance(name: str) -> Instance:
    return replace(generate(**SUITE[name]), name=name)
