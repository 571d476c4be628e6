"""pretrained and dprl-plus against the baselines on the test days: the tables of docs/results.md.

    python -m benchmarks.results [CITY=MINUTES ...] [--seeds 3] [--out runs/results]

A CITY is a built-in one, sf, or an instance's folder. With 0 minutes nothing is trained there.
Trainings run one after another, each with the whole machine, so run nothing else. Finished ones are kept:
the same command goes on where it stopped.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import change, hardware, lost_demand, print_table, source_of, summary, timed_run
from bikeshare_env import Decisions, Instance, Policy, State, evaluate, load_instance
from bikeshare_env.cities.synthetic import RECIPES
from bikeshare_env.evaluation.intervals import mean_interval, ratio_interval
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.flows import usual_so_far
from jobs.policies import load_policy

UNTRAINED = ("static", "greedy", "lookahead", "pretrained")


class FromSnapshots(Policy):
    """A policy that, as in dispatch, is not told how many have ridden today."""

    def __init__(self, policy: Policy, instance: Instance) -> None:
        self._policy, self._flows = policy, forecast_of(instance).usual

    def decide(self, state: State) -> Decisions:
        blind = replace(state, stations=state.stations.copy())
        for field, counts in usual_so_far(state.city, self._flows, state.turn).items():
            blind.stations[field] = counts
        return self._policy.decide(blind)


def scores(city: str, instance: Instance, runs: list[Path]) -> list[list[str]]:
    groups = {name: [name] for name in UNTRAINED} | ({"dprl-plus": runs} if runs else {})
    results = {
        name: [evaluate(instance, load_policy(source, instance)) for source in sources]
        for name, sources in groups.items()
    }
    lost = {name: lost_demand(seeds) for name, seeds in results.items()}
    return [
        [
            f"{Path(city).name}, {'true' if city in RECIPES else 'recorded'}" if name == "static" else "",
            f"`{name}`",
            "{:.2f} ({:.1f} to {:.1f})".format(*mean_interval(lost[name])),
            f"{np.mean([one.km for one in seeds]):.0f}",
            f"{np.mean([one.bikes_moved for one in seeds]):.0f}",
            change(ratio_interval(lost[name], lost["lookahead"])) * (name in ("pretrained", "dprl-plus")),
        ]
        for name, seeds in results.items()
    ]


def trainings(city: str, minutes: str, runs: list[Path]) -> list[str]:
    summaries = [summary(run) for run in runs]
    held_back = [one["validation"]["cost"] / one["validation"]["lookahead_cost"] - 1 for one in summaries]
    return [
        Path(city).name,
        minutes,
        f"{np.mean([one['steps'] / one['seconds'] for one in summaries]):,.0f}",
        ", ".join(f"{one['test']['lost_demand']:.2f}" for one in summaries),
        ", ".join(f"{share:+.0%}" for share in held_back).replace("-", "−"),
    ]


def from_snapshots(city: str, instance: Instance, runs: list[Path]) -> list[str]:
    lookahead, pretrained, *learned = (
        evaluate(instance, FromSnapshots(load_policy(source, instance), instance)).lost_demand
        for source in ("lookahead", "pretrained", *runs)
    )

    def against(lost: np.ndarray) -> str:
        return f"{lost.mean():.2f}, {change(ratio_interval(lost, lookahead))}" if lost.size else ""

    return [Path(city).name, f"{lookahead.mean():.2f}", against(pretrained), against(np.array(learned))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("budgets", nargs="*", default=["gt1-rush=3", "gt1=3", "gt2=3", "sf=3"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/results"))
    chosen = parser.parse_args()
    budgets = dict(budget.split("=") for budget in chosen.budgets)
    sources = {city: source_of(city, chosen.out) for city in budgets}
    runs: dict[str, list[Path]] = {city: [] for city in budgets}
    for seed in range(chosen.seeds):
        for city, minutes in budgets.items():
            if float(minutes):
                runs[city].append(timed_run(chosen.out, sources[city], float(minutes), seed))

    cities = {city: load_instance(source) for city, source in sources.items()}
    print(hardware())
    print_table(
        ["City, demand", "Policy", "Lost demand", "km", "Bikes moved", "Against `lookahead`"],
        [row for city in cities for row in scores(city, cities[city], runs[city])],
    )
    print_table(
        [
            "City",
            "Minutes",
            "Steps a second",
            "Each seed's lost demand",
            "Held-back days, against `lookahead`",
        ],
        [trainings(city, budgets[city], runs[city]) for city in cities if runs[city]],
    )
    print_table(
        ["From snapshots alone", "`lookahead`", "`pretrained`", "`dprl-plus`"],
        [from_snapshots(city, cities[city], runs[city]) for city in cities],
    )


if __name__ == "__main__":
    main()
