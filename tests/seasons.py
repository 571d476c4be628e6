"""A small city whose demand changes as a test asks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.cities import make_city

STATIONS = 6
FIRST = pd.Timestamp("2024-01-01")


def changing_city(level=lambda day, hour, station: 1.0, days=(42, 14), all_day=False, **changes):
    """Riders leave the first three stations early and the others later, at `level` times the usual."""
    rng, rows = np.random.default_rng(0), []
    hours = range(6, 20) if all_day else range(7, 11)
    for day in range(sum(days)):
        name, split = f"{FIRST + pd.Timedelta(days=day):%Y-%m-%d}", "train" if day < days[0] else "test"
        for hour in hours:
            rates = np.array([level(day, hour, station) for station in range(STATIONS)])
            tide = np.where((np.arange(STATIONS) < 3) == (hour < np.mean(hours)), 9, 3)
            origins = rng.permutation(np.repeat(np.arange(STATIONS), rng.poisson(rates * tide)))
            ends = rng.choice(STATIONS, len(origins), p=rates / rates.sum())
            departs = np.sort(rng.uniform(60 * hour, 60 * hour + 60, len(origins)))
            rows += [
                (name, split, f"s{a}", f"s{b}", at, at + 8)
                for a, b, at in zip(origins, ends, departs, strict=True)
            ]
    window = (0, 1440) if all_day else (420, 660)
    city = make_city([10] * STATIONS, [5] * STATIONS, [(0, 1, 430, 440)], [(8, 4, 0)], window=window)
    return replace(city, trips=pd.DataFrame(rows, columns=city.trips.columns), carry_over=all_day, **changes)


def growing(day, hour, station):
    return 0.5 * 1.025**day


def weather_table(rain, days=60):
    """`rain(day, hour)` is in mm."""
    rows = [
        (f"{FIRST + pd.Timedelta(days=day):%Y-%m-%d}", hour, 12.0, float(rain(day, hour)))
        for day in range(days)
        for hour in range(24)
    ]
    return pd.DataFrame(rows, columns=["day", "hour", "temperature", "precipitation"])
