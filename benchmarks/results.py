"""dprl-plus against the baselines on the test days: the tables of docs/results.md.

    python -m benchmarks.results [CITY=MINUTES ...] [--seeds 3] [--out runs/results]

Trainings run one after another, each with the whole machine, so run nothing else. Finished ones are kept:
the same command goes on where it stopped.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import change, hardware, lost_by_day, print_table, source_of, summary, trained
from bikeshare_env import Decisions, Instance, Policy, State, evaluate, load_instance
from bikeshare_env.cities.synthetic import RECIPES
from bikeshare_env.evaluation.intervals import mean_interval, ratio_interval
from bikeshare_env.forecast.flows import fit_flows
from jobs.dispatch.scene import assume_usual_day
from jobs.policies import load_policy

BASELINES = ("static", "greedy", "lookahead")


class FromSnapshots(Policy):
    """A policy that, as in dispatch, is not told how many have ridden today."""

    def __init__(self, policy: Policy, instance: Instance) -> None:
        self._policy, self._flows = policy, fit_flows(instance.city, instance.days("train"))

    def decide(self, state: State) -> Decisions:
        blind = replace(state, stations=state.stations.copy())
        assume_usual_day(blind, self._flows)
        return self._policy.decide(blind)


def scores(city: str, instance: Instance, runs: list[Path]) -> list[list[str]]:
    groups = {name: [name] for name in BASELINES} | {"dprl-plus": runs}
    results = {
        name: [evaluate(instance, load_policy(source, instance)) for source in sources]
        for name, sources in groups.items()
    }
    lost = {name: np.array([one.lost_demand for one in seeds]) for name, seeds in results.items()}
    return [
        [
            f"{city}, {'true' if city in RECIPES else 'recorded'}" if name == "static" else "",
            f"`{name}`",
            "{:.2f} ({:.1f} to {:.1f})".format(*mean_interval(lost[name])),
            f"{np.mean([one.km for one in seeds]):.0f}",
            f"{lost[name].mean() / lost['static'].mean():.1%}",
            change(ratio_interval(lost[name], lost["lookahead"])) if name == "dprl-plus" else "",
        ]
        for name, seeds in results.items()
    ]


def trainings(city: str, minutes: str, runs: list[Path]) -> list[str]:
    summaries = [summary(run) for run in runs]
    held_back = [one["validation"]["cost"] / one["validation"]["lookahead_cost"] - 1 for one in summaries]
    return [
        city,
        minutes,
        f"{np.mean([one['steps'] / one['seconds'] for one in summaries]):,.0f}",
        ", ".join(f"{one['test']['lost_demand']:.2f}" for one in summaries),
        ", ".join(f"{share:+.0%}" for share in held_back).replace("-", "−"),
    ]


def from_snapshots(city: str, instance: Instance, runs: list[Path]) -> list[str]:
    lookahead, *learned = (
        evaluate(instance, FromSnapshots(load_policy(source, instance), instance)).lost_demand
        for source in ("lookahead", *runs)
    )
    ratio = ratio_interval(np.array(learned), lookahead)
    return [city, f"{lookahead.mean():.2f}", f"{np.mean(learned):.2f}", change(ratio)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("budgets", nargs="*", default=["gt1=10", "gt2=10", "gt1-rush=10", "sf=10"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/results"))
    chosen = parser.parse_args()
    budgets = dict(budget.split("=") for budget in chosen.budgets)
    sources = {city: source_of(city, chosen.out) for city in budgets}
    runs: dict[str, list[Path]] = {city: [] for city in budgets}
    for seed in range(chosen.seeds):
        for city, minutes in budgets.items():
            run = chosen.out / f"{Path(city).name}-{minutes}min-seed{seed}"
            runs[city].append(trained(run, sources[city], f"--minutes={minutes}", f"--seed={seed}"))

    cities = {city: load_instance(source) for city, source in sources.items()}
    print(hardware())
    print_table(
        ["City, demand", "Policy", "Lost demand", "km", "Of `static`", "Against `lookahead`"],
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
        [trainings(city, budgets[city], runs[city]) for city in cities],
    )
    print_table(
        ["From snapshots alone", "`lookahead`", "`dprl-plus`", "Against `lookahead`"],
        [from_snapshots(city, cities[city], runs[city]) for city in cities],
    )
    formula = {city: lost_by_day(["lookahead"], instance) for city, instance in cities.items()}
    print_table(
        ["Trained on", *(f"tested on {city}" for city in cities)],
        [
            [home, *(change(ratio_interval(lost_by_day(runs[home], cities[c]), formula[c])) for c in cities)]
            for home in cities
        ],
    )


if __name__ == "__main__":
    main()
