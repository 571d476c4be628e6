"""San Francisco's whole days of 2014 with two vans, and what looking past midnight is worth.

    python -m benchmarks.whole_days [--minutes 10] [--seeds 3] [--out runs/whole-days]

The trainings need the machine to themselves. Finished ones are kept: the same command goes on where it
stopped.
"""

import argparse
from pathlib import Path

from benchmarks.common import all_day_sf, hardware, print_comparison, summary, trained
from bikeshare_env import Result, evaluate, load_instance
from bikeshare_env.policies.tuning import tuned_lookahead
from jobs.policies import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/whole-days"))
    chosen = parser.parse_args()
    source = all_day_sf(2014, chosen.out, "--forecast=mean")
    city = load_instance(source)

    def runs(name: str, *options: str) -> list[Path]:
        return [
            trained(chosen.out / f"{name}-seed{seed}", str(source), f"--seed={seed}", *options)
            for seed in range(chosen.seeds)
        ]

    def tested(*policies: str | Path) -> list[Result]:
        return [evaluate(city, load_policy(policy, city)) for policy in policies]

    timed = runs(f"{chosen.minutes:g}min", f"--minutes={chosen.minutes}")
    results = {f"`{name}`": tested(name) for name in ("static", "greedy", "lookahead", "pretrained")}
    print(f"{hardware()}; {', '.join(format(summary(run)['steps'], ',') for run in timed)} steps")
    print_comparison(results | {"`dprl-plus`": tested(*timed)}, "`lookahead`")

    blind = [evaluate(city, tuned_lookahead(city, past_midnight=False))]
    print_comparison({"`lookahead`": results["`lookahead`"], "up to midnight": blind}, "`lookahead`")


if __name__ == "__main__":
    main()
