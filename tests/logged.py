"""A made-up city whose days run unbroken, with shifts, a depot, outages and an operator's moves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from bikeshare_env import Depot, Shift, Truck, generate
from bikeshare_env.policies.simple import Operator
from jobs.report.playback import Playback

STATUS_COLUMNS = ["day", "minute", "station_id", "bikes", "docks"]


@cache
def whole_days():
    """Eight training days, and eight test days with one missing in their middle."""
    plain = generate("gt1", stations=8, trucks=2, trips_per_day=500, all_day=True, warn=lambda _: None)
    names = list(plain.trips["day"].unique())
    kept = [*names[92:104], *names[105:109]]
    lat, lon = plain.stations[["lat", "lon"]].mean()
    fleet = [
        Truck(20, 10, depot_id="yard", name="day", shifts=(Shift(360, 840, "weekdays", 600, 630),)),
        Truck(12, 6, depot_id="yard", name="night", shifts=(Shift(1200, 1560, "all", 1425, 1455),)),
        Truck(12, 6, station_id=plain.station_ids[0], name="always"),
    ]
    city = generate(
        "gt1", stations=8, trips_per_day=500, all_day=True, fleet=fleet, depots=[Depot("yard", lat, lon)]
    )
    rng, ids = np.random.default_rng(0), city.station_ids
    moves = pd.DataFrame(
        {
            "day": np.repeat(kept, 12),
            "minute": np.tile(np.arange(400.0, 1300.0, 75.0), len(kept)),
            "station_id": rng.choice(ids, 12 * len(kept)),
            "bikes": rng.choice([-6, -1, 1, 6], 12 * len(kept)),
        }
    )
    outages = pd.DataFrame({"day": kept, "station_id": ids[2], "start": 480.0, "end": 700.0})
    trips = city.trips[city.trips["day"].isin(kept)].reset_index(drop=True)
    return replace(city, trips=trips, moves=moves, outages=outages)


@cache
def logged_city():
    """`whole_days` with the log that its operator leaves, and every 20th rider marked as inferred."""
    city, stocks, status = whole_days(), [], []
    for days in map(city.days, ("train", "test")):
        playback = Playback(city, Operator(), days)
        for index, day in enumerate(days.names):
            replay = playback.replay(index)
            bikes = replay["opening"]["stock"]
            stocks += [(day, station, held) for station, held in zip(city.station_ids, bikes, strict=True)]
            changes = [(0.0, station, 0) for station in range(len(bikes))]
            for minute, at, step in [*changes, *zip(*replay["changes"].values(), strict=True)]:
                bikes[at] += step
                status.append((day, minute, city.station_ids[at], bikes[at], city.capacity[at] - bikes[at]))
    return replace(
        city,
        trips=city.trips.assign(inferred=city.trips.index % 20 == 0),
        stocks=pd.DataFrame(stocks, columns=["day", "station_id", "bikes"]),
        status=pd.DataFrame(status, columns=STATUS_COLUMNS),
    )
