"""What an operator would have on file, had a policy served a city whose true demand is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bikeshare_env import Instance, Policy, import_trips
from bikeshare_env.evaluation import play
from bikeshare_env.instance.days import Days, concatenated_ranges
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NOWHERE, Deed, Happening
from bikeshare_env.simulator.kinds import CLASSIC
from bikeshare_env.simulator.trace import Trace


@dataclass(frozen=True)
class Served:
    """Times are minutes since 1970. `trips` are the riders who got a bike, and end where they found a dock.

    `changes` has every bike that came to a station or left it: time, station, bikes and by_truck. Where
    there are kinds of bike, it also has the changes of the `ebikes` among them, and of the `disabled` ones.
    """

    instance: Instance
    trips: pd.DataFrame
    changes: pd.DataFrame

    def polls(self, minutes: float) -> pd.DataFrame:
        """Every station's bikes and free docks, so many minutes apart from the start of each window."""
        city, parts = self.instance, []
        for split in ("train", "test"):
            days = city.days(split)
            clock = np.arange(city.start_minute, city.end_minute + (not city.carry_over), minutes)
            time = (_midnights(days)[:, None] + clock).ravel()
            start = np.repeat(
                (_midnights(days) + city.start_minute)[days.episode_offsets[days.episode_of_day]], len(clock)
            )
            for station, changes in self.changes.groupby("station"):
                kinds, row = city.initial_kinds[station], {}
                first = {"bikes": city.stations["initial_bikes"].iloc[station]}
                if city.has_kinds:
                    first |= {"ebikes": kinds["ebikes"], "disabled": kinds["flat"] + kinds["broken"]}
                for name, count in first.items():
                    net = np.append(0, changes[name].cumsum())
                    since, until = (net[np.searchsorted(changes["time"], edge)] for edge in (start, time))
                    row[name] = count + until - since
                row["docks"] = city.capacity[station] - row["bikes"] - row.get("disabled", 0)
                parts.append(
                    pd.DataFrame({"station_id": city.station_ids[station], "time": as_times(time)} | row)
                )
        return pd.concat(parts, ignore_index=True).rename(columns={"disabled": "disabled_bikes"})

    def imported(self, folder: Path, status: Path, **options: object) -> Instance:
        """Through `import`, from files written to the folder, with the city's own roads and fleet."""
        city = self.instance
        city.stations.drop(columns="initial_bikes").to_csv(folder / "stations.csv", index=False)
        self.trips.to_parquet(folder / "trips.parquet")
        roads = {"detour": 1, "speed": 30, "stop_minutes": 0}
        fleet = {"trucks": len(city.trucks), "truck_capacity": city.trucks[0].capacity}
        options = roads | fleet | {"all_day": city.carry_over, "status": status} | options
        return import_trips(folder / "trips.parquet", folder / "stations.csv", **options)


def serve(instance: Instance, policy: Policy) -> Served:
    trips, changes = [], []
    for split in ("train", "test"):
        days, trace = instance.days(split), Trace(with_changes=instance.has_kinds)
        simulator = Simulator(instance, days, trucks_move=policy.moves_trucks)
        play(simulator, policy, trace)
        events = simulator.events
        first_midnights = _midnights(days)[days.episode_offsets[:-1]]
        time = events["minute"] + np.repeat(first_midnights, np.diff(simulator.event_offsets))
        back = np.flatnonzero(events["kind"] == Happening.RETURN)
        back = back[events["outcome"][events["rental"][back]] != NOWHERE]
        out, docked = events["rental"][back], events["outcome"][back] >= 0
        ends = events["outcome"][out], np.where(docked, events["outcome"][back], events["station"][back])
        times = {"start_time": as_times(time[out]), "end_time": as_times(time[back])}
        ids = {
            "start_station_id": instance.station_ids[ends[0]],
            "end_station_id": instance.station_ids[ends[1]],
        }
        trips.append(pd.DataFrame(times | ids))
        if instance.has_kinds:
            trips[-1]["electric"] = simulator.batch.details["bike"][out] != CLASSIC
            changes.append(_changes_of_kinds(days, trace))
            continue
        changes += [
            pd.DataFrame({"time": time[out], "station": ends[0], "bikes": -1, "by_truck": False}),
            pd.DataFrame({"time": time[back], "station": ends[1], "bikes": 1, "by_truck": False})[docked],
            _handled(instance, days, trace),
        ]
    return Served(
        instance,
        pd.concat(trips).sort_values("start_time", ignore_index=True),
        pd.concat(changes).sort_values("time", kind="stable", ignore_index=True),
    )


def as_times(minutes: np.ndarray) -> np.ndarray:
    return np.round(minutes * 60e6).astype("M8[us]")


def _midnights(days: Days) -> np.ndarray:
    return np.array(days.names, "M8[D]").astype(np.float64) * DAY_MINUTES


def _changes_of_kinds(days: Days, trace: Trace) -> pd.DataFrame:
    """A swap or a broken bike's pick-up moves no bike that can be rented."""
    rows = pd.DataFrame(trace.changes()).eval("disabled = flat + broken").rename(columns={"stock": "bikes"})
    steps = rows.groupby(["day", "station"])[["bikes", "ebikes", "disabled"]].diff().dropna().astype(int)
    return steps.assign(
        time=_midnights(days)[rows["day"]] + rows["minute"],
        station=rows["station"],
        by_truck=(rows["truck"] >= 0) & (steps["bikes"] != 0) & (steps["disabled"] == 0),
    ).loc[steps.index]


def _handled(instance: Instance, days: Days, trace: Trace) -> pd.DataFrame:
    """Each bike that a truck moved. Its load at its next decision tells if a stop was cut short."""
    rows = pd.DataFrame(trace.rows())
    rows["episode"] = days.episode_of_day[rows["day"]]
    picked = (rows.groupby(["episode", "truck"])["load"].shift(-1) - rows["load"]).fillna(rows["bikes"])
    stops = rows.assign(bikes=picked.astype(np.int64))[rows["deed"] == Deed.LOAD]
    sizes = stops["bikes"].abs().to_numpy()
    bikes = stops.iloc[np.repeat(np.arange(len(stops)), sizes)]
    time = _midnights(days)[bikes["day"]] + bikes["minute"]
    time += instance.handling_minutes * concatenated_ranges(np.ones_like(sizes), sizes)
    ends = _midnights(days)[days.episode_offsets[1:] - 1] + instance.end_minute
    moved = {"time": time, "station": bikes["station"], "bikes": -np.sign(bikes["bikes"]), "by_truck": True}
    return pd.DataFrame(moved)[time < ends[bikes["episode"]]]
