"""What a larger budget buys: lost demand on the test days after trainings of several lengths.

    python -m benchmarks.compute CITY ... [--minutes 1 4 16] [--seeds 3] [--out runs/results] [--plot FILE]
                                 [--against CHECKOUT]

Trainings run one after another, each with every core that this command may use, so run nothing else on those.
Finished ones are kept: the same command goes on where it stopped. CHECKOUT is a folder with another release,
which then trains for the longest of the budgets too. It may not read today's instances, so import each CITY
with that release as well, into CHECKOUT and under the same name.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import hardware, lost_demand, print_comparison, summary, timed_run
from bikeshare_env import Result, evaluate, load_instance
from bikeshare_env.evaluation.intervals import ratio_interval
from jobs.policies import load_policy


def plot(curves: dict[str, dict[str, list[Result]]], file: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for city, results in curves.items():
        (_, lookahead), *rest = results.items()
        mean, low, high = 100 * (
            np.array([ratio_interval(lost_demand(seeds), lost_demand(lookahead)) for _, seeds in rest]).T - 1
        )
        names = [name.strip("`") for name, _ in rest]
        axes.errorbar(names, mean, [mean - low, high - mean], marker="o", capsize=3, label=city)
    axes.set(xlabel="Training", ylabel="Lost demand against lookahead, %", ylim=(None, 0))
    axes.legend(frameon=False)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cities", nargs="+")
    parser.add_argument("--minutes", type=float, nargs="*", default=[1, 4, 16])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/results"))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--against", type=Path)
    chosen, curves = parser.parse_args(), {}
    for source in chosen.cities:
        runs = {
            f"{minutes:g} min": [timed_run(chosen.out, source, minutes, seed) for seed in range(chosen.seeds)]
            for minutes in chosen.minutes
        }
        city, groups = load_instance(source), {f"`{name}`": [name] for name in ("lookahead", "pretrained")}
        curves[Path(source).name] = results = {
            name: [evaluate(city, load_policy(policy, city)) for policy in policies]
            for name, policies in (groups | runs).items()
        }
        steps = (
            f"{name}: {np.mean([summary(run)['steps'] for run in runs[name]]):,.0f} steps" for name in runs
        )
        print(f"\n{Path(source).name}", *steps, sep="; ")
        print_comparison(results, "`lookahead`", stepwise=True)
        if chosen.against:
            minutes, rival = max(chosen.minutes), chosen.against.name
            theirs = [
                timed_run(chosen.out, source, minutes, seed, chosen.against) for seed in range(chosen.seeds)
            ]
            played = [evaluate(city, load_policy(run, city)) for run in theirs]
            print_comparison({rival: played, f"{minutes:g} min": results[f"{minutes:g} min"]}, rival)
    print(hardware())
    if chosen.plot:
        plot(curves, chosen.plot)


if __name__ == "__main__":
    main()
