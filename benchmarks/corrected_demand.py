"""How well a status log recovers the riders who were turned away (docs/reference/status-logs.md).

    python -m benchmarks.corrected_demand [--seed 0] [--no-lookahead] [--out runs/corrected-demand]

Generated cities are served by greedy, and imported from the trips and polls that this leaves. San Francisco
needs sf-2013 in BIKESHARE_DATA. Finished rows are kept: the same command goes on where it stopped.
"""

import argparse
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import change, print_table
from benchmarks.served import serve
from bikeshare_env import Instance, baseline, evaluate, generate, import_trips
from bikeshare_env.evaluation.intervals import ratio_interval

CITIES, POLL_MINUTES = ("gt1", "gt2", "gt1-rush"), (2, 10)
STRETCH_MINUTES, HIDDEN_SHARE = (30, 60, 120), 0.05

Figures = dict[str, Any]


def known_truth(out: Path, seed: int = 0, lookahead: bool = True) -> None:
    """What static loses on each kind of demand, and what lookahead built from it loses on the truth."""
    print_table(
        ["City", "Demand", "static: lost demand", "Lost rentals", "Lost returns", "Bikes moved by greedy"]
        + ["lookahead built from it, on the truth"] * lookahead,
        (row for city in CITIES for row in _city_rows(city, out, seed, lookahead)),
    )


def hidden_trips(out: Path, seed: int = 0) -> None:
    """San Francisco's riders in stretches that are marked as empty, against those that are inferred there."""
    if "BIKESHARE_DATA" not in os.environ:
        print("\nSet BIKESHARE_DATA to a folder with sf-2013 for the test on real data.")
        return
    rows = []
    for minutes in STRETCH_MINUTES:
        found = _kept(out / f"sf-2013-{minutes}-{seed}.json", lambda minutes=minutes: _hide(minutes, seed))
        for split in ("train", "test"):
            hidden, inferred = found[f"{split}_hidden"], found[f"{split}_inferred"]
            rows.append([f"{minutes} minutes", split, f"{hidden:,}", _beside(inferred, hidden, ",")])
    print_table(["Stretches of", "Days", "Trips hidden", "Riders inferred"], rows)


def _city_rows(city: str, out: Path, seed: int, lookahead: bool) -> Iterator[list[str]]:
    truth = generate(city, seed=seed)
    served = serve(truth, baseline("greedy", truth))

    def imported(demand: str, minutes: int) -> Instance:
        with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
            served.polls(minutes).to_parquet(Path(name) / "status.parquet")
            return served.imported(Path(name), Path(name) / "status.parquet", demand=demand, seed=seed)

    def measure(demand: str, minutes: int) -> Figures:
        instance = imported(demand, minutes) if minutes else truth
        figures: Figures = evaluate(instance, baseline("static", instance)).means()
        crews = baseline("operator" if minutes else "greedy", instance)
        figures["bikes_moved"] = evaluate(instance, crews).means()["bikes_moved"]
        if lookahead:
            figures["lookahead"] = evaluate(truth, baseline("lookahead", instance)).lost_demand.tolist()
        return figures

    keys = ["lost_demand", "lost_rentals", "lost_returns", "bikes_moved"]
    true = None
    for demand, minutes in [
        ("true", 0),
        ("recorded", POLL_MINUTES[0]),
        *(("corrected", one) for one in POLL_MINUTES),
    ]:
        file = out / f"{city}-{demand}-{minutes}-{seed}{'-lookahead' * lookahead}.json"
        figures = _kept(file, lambda demand=demand, minutes=minutes: measure(demand, minutes))
        cells = [_beside(figures[key], true[key], ".1f") if true else f"{figures[key]:.1f}" for key in keys]
        if lookahead:
            lost = np.array(figures["lookahead"])
            versus = f", {change(ratio_interval(lost, np.array(true['lookahead'])))}" if true else ""
            cells.append(f"{lost.mean():.1f}{versus}")
        true = true or figures
        yield [city, f"{demand}, polls every {minutes} min" if minutes else demand, *cells]


def _hide(minutes: int, seed: int) -> Figures:
    """A share of the stretches from 06:00 to 22:00 in which a station had bikes. Nobody walked on."""
    data = Path(os.environ["BIKESHARE_DATA"]) / "sf-2013"
    trips = pd.read_csv(data / "trips.csv.gz", parse_dates=["start_date"])
    log = pd.read_csv(data / "status.csv.gz", parse_dates=["time"]).sort_values("time", kind="stable")
    grid = pd.date_range(log["time"].min().ceil("D"), log["time"].max().floor("D"), freq=f"{minutes}min")
    starts = grid[(grid.hour >= 6) & (grid.hour < 22)].to_numpy()
    ends, rng = starts + np.timedelta64(minutes, "m"), np.random.default_rng(seed)
    spans, marked = {}, []
    for station in pd.read_csv(data / "stations.csv")["station_id"]:
        own = log[log["station_id"] == station]
        first, last = (np.searchsorted(own["time"], edge, "right") - 1 for edge in (starts, ends))
        empty = np.append(0, np.cumsum(own["bikes_available"] == 0))
        chosen = (first >= 0) & (empty[last + 1] == empty[first]) & (rng.random(len(starts)) < HIDDEN_SHARE)
        spans[station] = np.column_stack([starts[chosen], ends[chosen]]).ravel()
        docks = (own["bikes_available"] + own["docks_available"]).to_numpy()[first[chosen]]
        marked += [
            own[~_within(spans[station], own["time"])],
            own.iloc[last[chosen]].assign(time=ends[chosen]),
            own.iloc[first[chosen]].assign(time=starts[chosen], bikes_available=0, docks_available=docks),
        ]

    def is_hidden(origins: pd.Series, times: pd.Series) -> np.ndarray:
        return np.any([(origins == one) & _within(edges, times) for one, edges in spans.items()], axis=0)

    hidden = is_hidden(trips["start_terminal"], trips["start_date"])
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        files = Path(name) / "trips.parquet", Path(name) / "status.parquet"
        trips[~hidden].to_parquet(files[0])
        pd.concat(marked).to_parquet(files[1])
        instance = import_trips(
            files[0],
            data / "stations.csv",
            status=files[1],
            all_day=True,
            holidays="US",
            seed=seed,
            walk_scale=0,
        )
    added = instance.trips[instance.trips["inferred"]]
    departs = pd.to_datetime(added["day"].astype(str)) + pd.to_timedelta(added["depart"], "min")
    inferred = added["split"][is_hidden(added["origin"].astype(int), departs)]
    training = trips["start_date"][hidden] < pd.Timestamp(instance.days("test").names[0])
    figures = {"train_hidden": int(training.sum()), "test_hidden": int((~training).sum())}
    return figures | {f"{split}_inferred": int((inferred == split).sum()) for split in ("train", "test")}


def _within(edges: np.ndarray, times: pd.Series) -> np.ndarray:
    return np.searchsorted(edges, times.to_numpy(edges.dtype), "right") % 2 == 1


def _kept(file: Path, measure: Callable[[], Figures]) -> Figures:
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(".draft")
        draft.write_text(json.dumps(measure()))
        draft.replace(file)
    return json.loads(file.read_text())


def _beside(figure: float, true: float, spelling: str) -> str:
    difference = f" ({figure / true - 1:+z.0%})" if true else ""
    return f"{figure:{spelling}}{difference}".replace("-", "−")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0, help="of the cities, the stretches and the riders")
    parser.add_argument("--no-lookahead", action="store_true", help="its tuning takes most of the time")
    parser.add_argument("--out", type=Path, default=Path("runs/corrected-demand"))
    chosen = parser.parse_args()
    known_truth(chosen.out, chosen.seed, not chosen.no_lookahead)
    hidden_trips(chosen.out, chosen.seed)


if __name__ == "__main__":
    main()
