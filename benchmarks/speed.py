"""The simulator and training beside their peers, on gt1, in one run. Run nothing else meanwhile.

    python -m benchmarks.speed [--seconds 15]

Every DQN has the plain encoding, two free layers of 64, batches of 64 and one update every 4 steps, and is
timed after a warm-up. A peer is tried in two set-ups, and its better one counts.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import torch

from benchmarks.common import hardware, print_table
from bikeshare_env import Instance, baseline, evaluate, generate
from bikeshare_env.envs.single_policy import SinglePolicyEnv
from bikeshare_env.forecast.stop_value import Parameters
from jobs.cluster.session import ray_session, without_restart_notice
from rllib_configs.config.loading import load_config
from rllib_configs.methods import build_trainer
from rllib_configs.runtime.resources import plan_resources
from tests import oracle

HIDDEN, BATCH, STEPS_PER_UPDATE = [64, 64], 64, 4
PLAIN = {"encoding": "plain", "tied": False, "scenarios": False, "hidden": HIDDEN}
OURS = {"batch_size": BATCH, "steps_per_update": STEPS_PER_UPDATE, "steps_per_target_copy": 500}
RLLIB = {
    "observation": "flat",
    "network": "mlp",
    "fill_levels": [0.05, 0.5, 0.95],
    "reward": "lost_demand",
    "rllib": {
        "train_batch_size_per_learner": BATCH,
        "num_envs_per_env_runner": 1,
        "rollout_fragment_length": STEPS_PER_UPDATE,
        "num_steps_sampled_before_learning_starts": 200,
        "n_step": 1,
        "double_q": False,
    },
}


def rate(work: Callable[[], int], seconds: float) -> float:
    """`work` returns its running total."""
    before, began = work(), time.perf_counter()
    while True:
        total, spent = work(), time.perf_counter() - began
        if spent >= seconds:
            return (total - before) / spent


def simulator_rates(city: Instance, seconds: float) -> tuple[float, float]:
    days, trips, greedy = (
        oracle.trips_by_day(city, "train"),
        len(city.days("train").origin),
        baseline("greedy", city),
    )

    def plain() -> None:
        for day in days.values():
            oracle.World(city, day).play(oracle.greedy_load, oracle.greedy_drive)

    def trips_a_second(play: Callable[[], object]) -> float:
        played = []
        return rate(lambda: played.append(play()) or trips * len(played), seconds)

    return trips_a_second(lambda: evaluate(city, greedy, "train")), trips_a_second(plain)


def steps_a_second(method: str, settings: dict, city: Instance, seconds: float) -> float:
    config = load_config(method, PLAIN | settings)
    with without_restart_notice():
        algorithm = build_trainer(config, city, [Parameters()], plan_resources(config, city))
    try:
        return rate(lambda: algorithm.train() and algorithm.counters.steps, seconds)
    finally:
        algorithm.stop()


def stable_baselines(threads: int, city: Instance, seconds: float) -> float:
    from stable_baselines3 import DQN
    from stable_baselines3.common.vec_env import DummyVecEnv

    torch.set_num_threads(threads)
    envs = DummyVecEnv([partial(SinglePolicyEnv, city)] * STEPS_PER_UPDATE)
    settings = {"batch_size": BATCH, "train_freq": 1, "buffer_size": 10_000, "target_update_interval": 500}
    model = DQN("MlpPolicy", envs, policy_kwargs={"net_arch": HIDDEN}, seed=0, **settings)
    return rate(lambda: model.learn(1_000, reset_num_timesteps=False).num_timesteps, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=15)
    seconds, city = parser.parse_args().seconds, generate("gt1")
    rows = [
        (
            "Simulator with `greedy`, trips a second",
            "plain-Python oracle",
            *simulator_rates(city, seconds / 3),
        )
    ]
    with ray_session():
        stock = max(
            steps_a_second("rllib-dqn", RLLIB | {"runners": runners}, city, seconds) for runners in (0, 1)
        )
        rows.append(
            ("`dprl`, steps a second", "RLlib's own DQN", steps_a_second("dprl", OURS, city, seconds), stock)
        )
        single = steps_a_second("sprl", OURS, city, seconds)
    peer = max(stable_baselines(threads, city, seconds) for threads in (1, 2))
    rows.append(("`sprl`, steps a second", "Stable-Baselines3's DQN", single, peer))
    print(hardware())
    print_table(
        ["", "Peer", "Ours", "The peer's", "Ratio"],
        [
            [what, name, f"{own:,.0f}", f"{other:,.0f}", f"{own / other:.1f}"]
            for what, name, own, other in rows
        ],
    )


if __name__ == "__main__":
    main()
