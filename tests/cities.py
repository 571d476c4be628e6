"""Small made-up cities."""

import numpy as np
import pandas as pd

from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Truck


def make_city(
    capacity, stock, trips, trucks=(), *, km=None, minutes=None, window=(0, 60), handling=1.0, days=(1, 1)
):
    """Stations s0, s1... on a line 1 km and 2 minutes apart, with the same trips on every day.

    A trip is (origin, destination, depart, arrive), a truck (capacity, load, station), and `days` counts
    training and test days.
    """
    ids = [f"s{index}" for index in range(len(capacity))]
    place = np.arange(len(ids), dtype=float)
    km = np.abs(place[:, None] - place) if km is None else np.array(km, float)
    dates = pd.date_range("2024-01-01", periods=sum(days)).strftime("%Y-%m-%d")
    rows = [
        (
            date,
            "train" if day < days[0] else "test",
            ids[origin],
            ids[destination],
            float(depart),
            float(arrive),
        )
        for day, date in enumerate(dates)
        for origin, destination, depart, arrive in sorted(trips, key=lambda trip: trip[2])
    ]
    return Instance(
        name="tiny",
        timezone="UTC",
        start_minute=window[0],
        end_minute=window[1],
        handling_minutes=handling,
        trucks=tuple(Truck(size, load, ids[station]) for size, load, station in trucks),
        stations=pd.DataFrame(
            {
                "station_id": ids,
                "name": ids,
                "lat": 0.0,
                "lon": place / 111,
                "capacity": capacity,
                "initial_bikes": stock,
            }
        ),
        trips=pd.DataFrame(rows, columns=["day", "split", "origin", "destination", "depart", "arrive"]),
        km=km,
        minutes=2 * km if minutes is None else np.array(minutes, float),
    )
