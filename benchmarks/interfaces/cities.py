"""A city, and the files that its operator would have."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.served import serve
from bikeshare_env import Instance, baseline, generate, save_instance
from tests.jobs.snapshots import feed

DAYS = 20, 10  # of training and of tests


class City(NamedTuple):
    instance: Instance
    seed: int
    folder: Path


def prepared(stations: int, seed: int) -> City:
    """The folder has the `city`, its trips, stations and status log, a feed, and trucks that have arrived."""
    city, folder = generate("gt1", stations=stations, seed=seed, split=DAYS), Path(str(stations)).absolute()
    save_instance(city, folder / "city")
    served, rng = serve(city, baseline("greedy", city)), np.random.default_rng(seed)
    served.trips.to_csv(folder / "trips.csv", index=False)
    served.polls(5).to_csv(folder / "log.csv", index=False)
    city.stations.drop(columns="initial_bikes").to_csv(folder / "stations.csv", index=False)
    (folder / "status.json").write_text(json.dumps(feed(city, rng.integers(city.capacity + 1))))
    places = rng.choice(city.station_ids, len(city.trucks), replace=False)
    rows = [f"van {index},{place},10,arrived,0" for index, place in enumerate(places)]
    (folder / "trucks.csv").write_text("\n".join(["truck,station_id,load,state,minutes_left", *rows]))
    (folder / "study.yaml").write_text("seeds: 1\nsteps: 10000\nbaselines: []")
    return City(city, seed, folder)
