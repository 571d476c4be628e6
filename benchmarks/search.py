"""What search saves on the test days, and the CPU time that it takes for each routing decision.

python -m benchmarks.search gt1-rush [--policy pretrained] [--futures 32] [--seeds 3]
"""

import argparse
import time

import numpy as np

from benchmarks.common import hardware, print_table
from bikeshare_env import evaluate, load_instance
from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.intervals import difference_interval
from bikeshare_env.policies.search import searching
from bikeshare_env.simulator.batch import Deed
from bikeshare_env.simulator.trace import Trace
from jobs.policies import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("instance")
    parser.add_argument("--policy", default="pretrained")
    parser.add_argument("--futures", type=int, default=32)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    city = load_instance(options.instance)
    policy = load_policy(options.policy, city)
    plain, trace, lost = evaluate(city, policy).lost_demand, Trace(), []
    began = time.process_time()
    for seed in range(options.seeds):
        search = searching(policy, city, options.futures, seed=seed)
        lost.append(play_days(city, search, city.days("test"), trace).lost_demand)
    seconds = (time.process_time() - began) / (trace.rows()["deed"] == Deed.DRIVE).sum()
    change, low, high = (part / plain.mean() for part in difference_interval(np.mean(lost, axis=0), plain))
    print(hardware())
    print_table(
        ["Without", "With, by seed", "Change (95% interval)", "CPU seconds a drive"],
        [
            [
                f"{plain.mean():.1f}",
                ", ".join(f"{one.mean():.1f}" for one in lost),
                f"{change:+.1%} ({low:+.1%} to {high:+.1%})",
                f"{seconds:.3f}",
            ]
        ],
    )


if __name__ == "__main__":
    main()
