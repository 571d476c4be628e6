"""A short training from another city's policy, beside the same training from nothing.

python -m benchmarks.fine_tuning RUN_FOLDER CITY [--steps 200000] [--seeds 3]
"""

import argparse
from pathlib import Path

from benchmarks.common import change, lost_by_day, print_table, source_of, trained
from bikeshare_env import load_instance
from bikeshare_env.evaluation.intervals import ratio_interval


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("start", type=Path)
    parser.add_argument("city")
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/fine-tuning"))
    chosen = parser.parse_args()
    source, groups = source_of(chosen.city, chosen.out), {"as it came": [chosen.start]}
    for name, options in (("fine-tuned", [f"--set=start_from={chosen.start}"]), ("from nothing", [])):
        stem = f"{Path(chosen.city).name}-{chosen.steps}-{chosen.start.name if options else 'fresh'}"
        groups[name] = [
            trained(
                chosen.out / f"{stem}-seed{seed}",
                source,
                f"--steps={chosen.steps}",
                f"--seed={seed}",
                "--set=runners=0",
                *options,
            )
            for seed in range(chosen.seeds)
        ]
    instance = load_instance(source)
    formula = lost_by_day(["lookahead"], instance)
    lost = {name: lost_by_day(runs, instance) for name, runs in groups.items()}
    print_table(
        ["Policy", "Lost demand", "Against `lookahead`"],
        [[name, f"{days.mean():.2f}", change(ratio_interval(days, formula))] for name, days in lost.items()],
    )


if __name__ == "__main__":
    main()
