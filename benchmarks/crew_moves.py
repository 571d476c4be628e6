"""How many of the moves that an import books to the crews are true, and how many true ones it finds.

    python -m benchmarks.crew_moves

`greedy` serves a generated city for three unbroken weeks, and its trips and log are imported with the faults
that real ones have. A booked bike is true if a truck moved one that way at that station, within one poll and
five minutes. A booked move is true if most of its bikes are.
"""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import print_table
from benchmarks.served import Served, serve
from bikeshare_env import Instance, baseline, generate
from bikeshare_env.instance.fleet import DAY_MINUTES


class Faults(NamedTuple):
    """`jitter` is the most seconds by which a trip's times are off.

    A share of the trips is `unseen` by the log, and as many are missing from the files.
    """

    poll_minutes: float
    only_changes: bool = False
    jitter: float = 0.0
    unseen: float = 0.0


LOGS = {
    "Changes, by the minute": Faults(1, only_changes=True),
    "Polls every 2 minutes": Faults(2),
    "Polls every 15 minutes": Faults(15),
    "Changes, with faults": Faults(1, True, 90, 0.01),
    "Every 5 minutes, with faults": Faults(5, False, 90, 0.01),
    "Every 15 minutes, with faults": Faults(15, False, 90, 0.01),
}


def served_city(days: int = 21, stations: int = 30, seed: int = 0, ebikes: bool = False) -> Served:
    city = generate("gt1", seed=seed, stations=stations, all_day=True, ebikes=ebikes, broken=ebikes)
    names = list(city.trips["day"].unique()[:days])
    trips = city.trips[city.trips["day"].isin(names)]
    city = replace(city, trips=trips.assign(split=np.where(trips["day"] == names[-1], "test", "train")))
    return serve(city, baseline("greedy", city))


def imported(served: Served, faults: Faults, seed: int = 0) -> Instance:
    rng, trips, log = np.random.default_rng(seed), served.trips, served.polls(faults.poll_minutes)
    if faults.only_changes:
        log = log[log.drop(columns="time").groupby("station_id").diff().ne(0).any(axis=1)]
    times = ["start_time", "end_time"]
    unseen = trips.sample(frac=faults.unseen, random_state=rng)
    unseen[times] += pd.Timedelta(minutes=37)
    trips = pd.concat([trips.sample(frac=1 - faults.unseen, random_state=rng), unseen], ignore_index=True)
    trips[times] += pd.to_timedelta(rng.uniform(-1, 1, len(trips) * 2) * faults.jitter, "s").values.reshape(
        -1, 2
    )
    trips["end_time"] = trips[times].max(axis=1)
    kinds = dict.fromkeys(["ebikes", "broken"], served.instance.has_kinds)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        log.to_parquet(file := Path(name) / "log.parquet")
        return replace(served, trips=trips).imported(Path(name), file, demand="recorded", **kinds)


def agreement(served: Served, instance: Instance, poll_minutes: float) -> tuple[float, float]:
    """The shares of the booked moves that are true, and of the true bikes that are found.

    The last day is left out: the served city starts it afresh.
    """
    moves, true = instance.moves, served.changes[served.changes["by_truck"]]
    assert moves is not None
    moves = moves[(moves["bikes"] != 0) & ~moves.get("in_place", np.False_)]
    time = moves["day"].astype(str).to_numpy("M8[D]").astype(float) * DAY_MINUTES + moves["minute"]
    end = np.datetime64(served.instance.days("test").names[0]).astype(float) * DAY_MINUTES - 30
    moves, true = moves.assign(time=time)[time < end], true[true["time"] < end]
    left = {key: list(rows["time"]) for key, rows in true.groupby(["station", "bikes"])}
    station, found = served.instance.station_ids.get_indexer(moves["station_id"].astype(str)), []
    for at, minute, bikes in zip(station, moves["time"], moves["bikes"], strict=True):
        own = left.get((at, -np.sign(bikes)), [])
        near = [one for one in own if abs(one - minute) <= poll_minutes + 5][: abs(bikes)]
        found.append(len(near))
        for one in near:
            own.remove(one)
    return float(np.mean(np.array(found) > moves["bikes"].abs() / 2)), sum(found) / len(true)


def main() -> None:
    cities = served_city(), served_city(ebikes=True)

    def row(name: str, faults: Faults) -> list[str]:
        shares = [agreement(one, imported(one, faults), faults.poll_minutes) for one in cities]
        return [name, *(f"{share:.1%}" for share in np.ravel(shares))]

    headings = ["Log", "Moves that are true", "Bikes found", "With e-bikes: true", "Found"]
    print_table(headings, (row(*log) for log in LOGS.items()))


if __name__ == "__main__":
    main()
