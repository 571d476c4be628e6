"""San Francisco's real crews of 2013 and 2014 beside our policies, and the checks behind that comparison.

    python -m benchmarks.real_operator [--minutes 2] [--seeds 3] [--out runs/real-operator]

It needs sf-2013 in BIKESHARE_DATA, and the machine to itself. Finished parts are kept: the same command goes
on where it stopped.
"""

import argparse
import subprocess
from pathlib import Path

from benchmarks.common import BIKESHARE, all_day_sf, hardware, print_comparison, trained
from benchmarks.corrected_demand import hidden_trips, known_truth
from bikeshare_env import evaluate, load_instance
from jobs.policies import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/real-operator"))
    chosen = parser.parse_args()
    source = all_day_sf(2013, chosen.out)
    options = f"--minutes={chosen.minutes}", "--equal-effort"
    runs = [
        trained(chosen.out / f"{chosen.minutes:g}min-seed{seed}", str(source), f"--seed={seed}", *options)
        for seed in range(chosen.seeds)
    ]

    city = load_instance(source)
    policies = {f"`{name}`": [load_policy(name, city)] for name in ("operator", "static", "greedy")}
    policies["`lookahead`, any effort"] = [load_policy("lookahead", city)]
    for name, sources in (
        ("`lookahead`", ["lookahead"]),
        ("`pretrained`", ["pretrained"]),
        ("`dprl-plus`", runs),
    ):
        policies[name] = [load_policy(one, city, equal_effort=True) for one in sources]
        print(f"{name} prices a bike at {[policy.bike_price for policy in policies[name]]}")
    print(hardware())
    # The same policies then meet only the riders whom the real crews served.
    recorded = load_instance(all_day_sf(2013, chosen.out, "--demand=recorded"))
    for demand, instance in (("Corrected", city), ("Recorded", recorded)):
        print(f"\n{demand} demand")
        results = {name: [evaluate(instance, one) for one in seeds] for name, seeds in policies.items()}
        print_comparison(results, *(["`operator`", "`lookahead`"] if instance is city else []))

    subprocess.run([*BIKESHARE, "backtest", "--instance", source], check=True)
    known_truth(chosen.out)
    hidden_trips(chosen.out)


if __name__ == "__main__":
    main()
