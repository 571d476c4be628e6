"""Steps a CPU second of `make_vec`'s native vector environment, against `SyncVectorEnv`.

    python -m benchmarks.environments [--instance gt1] [--envs 64]

Both play the same episodes with the same random allowed actions, in alternating rounds. Resets are timed;
starting up and choosing the actions are not.
"""

import argparse
import time

import gymnasium
import numpy as np

from benchmarks.common import hardware, print_table
from bikeshare_env import Instance, load_instance

MODES = ("sync", "vector_entry_point")
ROUNDS = 5


class Timed:
    def __init__(self, instance: Instance, envs: int, mode: str, observation: str) -> None:
        self.envs = gymnasium.make_vec("Bikeshare-v0", envs, mode, instance=instance, observation=observation)
        self.rng, (_, self.info) = np.random.default_rng(0), self.envs.reset(seed=0)

    def rate(self, steps: int) -> float:
        seconds = 0.0
        for _ in range(steps):
            masks = self.info["action_mask"]
            actions = (masks * (1 + self.rng.random(masks.shape))).argmax(axis=1)
            began = time.process_time()
            *_, self.info = self.envs.step(actions)
            seconds += time.process_time() - began
        return steps * self.envs.num_envs / seconds


def measure(instance: Instance, envs: int, observation: str, steps: int) -> list[str]:
    both = [Timed(instance, envs, mode, observation) for mode in MODES]
    # The first round loads the kernels.
    rates = np.array([[one.rate(steps) for one in both] for _ in range(1 + ROUNDS)])[1:]
    ratios = rates[:, 1] / rates[:, 0]
    spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    return [f"`{observation}`", *(f"{rate:,.0f}" for rate in np.median(rates, axis=0)), spread]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", default="gt1")
    parser.add_argument("--envs", type=int, default=64)
    parser.add_argument("--steps", type=int, default=100, help="of every environment, in each round")
    arguments = parser.parse_args()
    instance = load_instance(arguments.instance)
    print(f"{arguments.envs} environments of {instance.name}, on {hardware()}. Medians of {ROUNDS} rounds.")
    print_table(
        ["Observation", "`SyncVectorEnv`", "Native", "Ratio"],
        (measure(instance, arguments.envs, name, arguments.steps) for name in ("flat", "lean")),
    )


if __name__ == "__main__":
    main()
