"""What e-bikes, broken bikes and fines do to policies, and how much that hangs on two unknown shares.

`lookahead` is tuned once for the instance, and keeps those parameters in every variant of it.
An instance with a status log is tested on its logged days.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import change, print_table
from bikeshare_env import Fine, Instance, Result, baseline, evaluate, load_instance
from bikeshare_env.evaluation.intervals import mean_interval, ratio_interval
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.importing.operations.street_options import parse_streets, with_traits
from bikeshare_env.instance.logged import tested_on_logged_days
from bikeshare_env.policies.daily import steered_by
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import tuned_parameters
from jobs.policies import load_policy

FINE_PRICES = (5.0, 20.0)  # in lost riders for a fine-hour
STRICT = Fine(15)
SHARES = {
    "flexible": ("flexible_share", (0.1, 0.5, 0.9)),
    "breaks": ("break_share", (0.002, 0.01, 0.03)),
}


def lookahead(city: Instance, parameters: Parameters, sees_streets: bool = True) -> Result:
    def make(flows):
        return Lookahead(city.city, flows, parameters, sees_streets=sees_streets)

    return evaluate(city, steered_by(forecast_of(city), make))


def with_interval(values: np.ndarray) -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(*mean_interval(values))


def against(values: np.ndarray, reference: np.ndarray) -> str:
    """Nothing where the reference is mostly zero, as no ratio to it has an interval."""
    has_ratio = values is not reference and np.median(reference) > 0
    return change(ratio_interval(values, reference)) if has_ratio else ""


def planning_blind(city: Instance, parameters: Parameters) -> None:
    results = {f"`{name}`": evaluate(city, baseline(name, city)) for name in ("static", "greedy")}
    results["`lookahead`, as if all were classic and sound"] = lookahead(city, parameters, sees_streets=False)
    results["`lookahead`"] = lookahead(city, parameters)
    costs = {name: result.daily_cost() for name, result in results.items()}
    measures = ("lost_demand", "walks", "substitutions", "swaps", "repairs", "fine_hours", "km")
    print_table(
        ["Policy", "Cost", "Against `greedy`", "Against `lookahead`", *measures],
        (
            [
                name,
                with_interval(costs[name]),
                *(against(costs[name], costs[other]) for other in ("`greedy`", "`lookahead`")),
                *(f"{result.means()[measure]:.1f}" for measure in measures),
            ]
            for name, result in results.items()
        ),
    )


def pricing_fines(city: Instance, parameters: Parameters) -> None:
    def row(fine: Fine, price: float) -> list[str]:
        free, priced = (
            lookahead(replace(city, fine=fine, costs=costs), parameters)
            for costs in ({}, {"lost_rider": 1.0, "fine_hour": price})
        )
        return [
            f"{fine.after_minutes:g} minutes" + ", with the neighbour" * fine.needs_neighbour,
            f"{price:g}",
            *(f"{result.fine_hours.mean():.2f}" for result in (free, priced)),
            against(priced.fine_hours, free.fine_hours),
            *(f"{result.lost_demand.mean():.1f}" for result in (free, priced)),
        ]

    headings = [
        "Fined after",
        "Price",
        "Fine-hours, no price",
        "With a price",
        "Change",
        "Lost, no price",
        "With a price",
    ]
    contracts = dict.fromkeys([city.fine or STRICT, STRICT])
    print_table(headings, (row(fine, price) for fine in contracts for price in FINE_PRICES))


def learned(city: Instance, runs: list[Path]) -> None:
    results = {name: evaluate(city, load_policy(name, city)) for name in ("lookahead", "pretrained", *runs)}
    costs = {name: result.daily_cost() for name, result in results.items()}
    measures = ("lost_demand", "swaps", "repairs", "km")
    print_table(
        ["Policy", "Cost", "Against `lookahead`", *measures],
        (
            [name, with_interval(costs[name]), against(costs[name], costs["lookahead"])]
            + [f"{result.means()[measure]:.1f}" for measure in measures]
            for name, result in results.items()
        ),
    )


def unknown_shares(city: Instance, parameters: Parameters) -> None:
    def row(trait: str, option: str, share: float) -> list[str]:
        options = parse_streets(ebikes=True, broken=True, **{option: share})
        other = replace(city, trips=with_traits(city.trips.drop(columns=trait), options, seed=0))
        greedy = evaluate(other, baseline("greedy", other)).daily_cost()
        blind, seeing = (lookahead(other, parameters, sees).daily_cost() for sees in (False, True))
        means = (f"{cost.mean():.1f}" for cost in (greedy, blind, seeing))
        return [f"`--{option.replace('_', '-')} {share}`", *means, against(seeing, greedy)]

    print_table(
        ["With", "`greedy`", "As if classic and sound", "`lookahead`", "`lookahead` against `greedy`"],
        (row(trait, option, share) for trait, (option, shares) in SHARES.items() for share in shares),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", help="a folder made with --ebikes and --broken, and without --costs")
    parser.add_argument("runs", nargs="*", type=Path, help="if given, only these are compared with lookahead")
    chosen = parser.parse_args()
    city = load_instance(chosen.instance)
    city = city if city.status is None else tested_on_logged_days(city)
    if chosen.runs:
        learned(city, chosen.runs)
        return
    print(f"{city.name}: {len(city.days('test'))} test days, with the shares")
    print(city.trips[["electric", "flexible", "breaks"]].mean().round(4).to_string())
    parameters = tuned_parameters(city)
    for part in (planning_blind, pricing_fines, unknown_shares):
        part(city, parameters)


if __name__ == "__main__":
    main()
