"""A short training from a trained policy, beside the same training from nothing.

python -m benchmarks.fine_tuning pretrained|RUN_FOLDER CITY [--steps 200000] [--seeds 3]
"""

import argparse
from pathlib import Path

from benchmarks.common import print_comparison, source_of, trained
from bikeshare_env import evaluate, load_instance
from jobs.policies import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("start", type=Path)
    parser.add_argument("city")
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/fine-tuning"))
    chosen = parser.parse_args()
    source, groups = source_of(chosen.city, chosen.out), {"as it came": [chosen.start]}
    for name, start in (("fine-tuned", chosen.start), ("from nothing", Path("null"))):
        stem = f"{Path(chosen.city).name}-{chosen.steps}-{start.name}"
        groups[name] = [
            trained(
                chosen.out / f"{stem}-seed{seed}",
                source,
                f"--steps={chosen.steps}",
                f"--seed={seed}",
                "--set=runners=0",
                f"--set=start_from={start}",
            )
            for seed in range(chosen.seeds)
        ]
    instance = load_instance(source)
    results = {
        name: [evaluate(instance, load_policy(one, instance)) for one in policies]
        for name, policies in ({"`lookahead`": ["lookahead"]} | groups).items()
    }
    print_comparison(results, "`lookahead`")


if __name__ == "__main__":
    main()
