"""How often a 95% interval on unbroken days holds the true figure (docs/reference/policies.md).

    python -m benchmarks.coverage

A small generated city plays many runs of 20 weeks, each of days drawn afresh for their day of the week. The
mean of all runs is the truth, and every stretch of days gives an interval.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.common import print_table
from bikeshare_env import Depot, Shift, Truck, baseline, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.intervals import difference_interval, mean_interval, ratio_interval

WEEKS, SETTLING_DAYS = 20, 14
CITIES: dict[str, dict[str, Any]] = {
    "busy": {"trips_per_day": 900},
    "quiet": {"trips_per_day": 150},
    "with broken bikes": {"trips_per_day": 150, "broken": True, "break_share": 0.05},
}


def long_runs(runs: int, seed: int = 0, **options: Any) -> np.ndarray:
    """[policy, run, day] the lost demand of `greedy`, on duty two hours a day, and of `static`."""
    fleet = [Truck(20, 10, depot_id="yard", shifts=(Shift(360, 480),))]
    plain = generate("gt1", seed=seed, stations=12, trips_per_day=1)
    yard = Depot("yard", *plain.stations[["lat", "lon"]].mean())
    city = generate("gt1", seed=seed, stations=12, all_day=True, fleet=fleet, depots=[yard], **options)
    rng, lost = np.random.default_rng(seed), []
    names, rows = zip(*sorted(city.trips.groupby("day", observed=True).indices.items()), strict=True)
    for _ in range(runs):
        drawn = [rows[7 * rng.integers(WEEKS) + day % 7] for day in range(7 * WEEKS)]
        day = np.repeat(names[: len(drawn)], list(map(len, drawn)))
        run = replace(city, trips=city.trips.iloc[np.concatenate(drawn)].assign(day=day, split="train"))
        played = (play_days(run, baseline(name, city), run.days("train")) for name in ("greedy", "static"))
        lost.append([result.lost_demand[SETTLING_DAYS:] for result in played])
    return np.swapaxes(lost, 0, 1)


def coverage(lost: np.ndarray, days: int) -> dict[str, float]:
    """The share of the stretches of so many days whose interval holds the figure of all."""
    own, other = lost[..., : lost.shape[-1] // days * days].reshape(2, -1, days)
    error = 1.96 * own.std(axis=1) / np.sqrt(days)
    found = {
        "mean": (own.mean(), list(map(mean_interval, own))),
        "difference": (own.mean() - other.mean(), list(map(difference_interval, own, other))),
        "ratio": (own.mean() / other.mean(), list(map(ratio_interval, own, other))),
    }
    shares = {
        name: float(np.mean([one.low <= true <= one.high for one in intervals]))
        for name, (true, intervals) in found.items()
    }
    return shares | {"independent": float(np.mean(np.abs(own.mean(axis=1) - own.mean()) <= error))}


def main() -> None:
    lost = {name: long_runs(40, **options) for name, options in CITIES.items()}
    print_table(
        ["City", "Days", "A mean", "A difference", "A ratio", "A mean, if days were independent"],
        (
            [name, days, *(f"{share:.0%}" for share in coverage(lost[name], days).values())]
            for name in CITIES
            for days in (7, 21, 63)
        ),
    )


if __name__ == "__main__":
    with np.errstate(divide="ignore", invalid="ignore"):  # a ratio to no loss at all counts as a miss
        main()
