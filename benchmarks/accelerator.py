"""Each method with its learner on the CPU and on a GPU, for the same time. Run nothing else meanwhile.

    python -m benchmarks.accelerator [METHOD ...] [--instance gt1] [--seconds 20] [--seeds 1]
                                     [--set KEY=VALUE]...

Start-up is not counted. The riders lost are those of the last weights, on the test days. Without a GPU, only
the CPU's rows are printed.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import torch

from benchmarks.common import hardware, print_table
from bikeshare_env import Instance, evaluate, load_instance
from bikeshare_env.policies.tuning import tuned_parameters
from jobs.cluster.session import ray_session, without_restart_notice
from rllib_configs.config.config import Config
from rllib_configs.config.loading import PRESETS, load_config, parse_overrides
from rllib_configs.methods import build_trainer
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.runtime.resources import plan_resources


def measured(config: Config, city: Instance) -> tuple[float, float, float]:
    """Steps and updates a second, and lost demand, from random weights."""
    parameters = tuned_parameters(city)
    with without_restart_notice():
        trainer = build_trainer(config, city, [parameters], plan_resources(config, city))
    try:
        while trainer.progress < 1:
            trainer.train()
        policy = ExportedPolicy(trainer.settings.model, parameters, Home.of(city), trainer.weights())
    finally:
        trainer.stop()
    done, lost = trainer.counters, evaluate(city, policy.agent(city)).lost_demand.mean()
    return done.steps / done.seconds, done.updates / done.seconds, lost


def rows(method: str, city: Instance, settings: dict, seeds: int) -> Iterator[list[str]]:
    on_cpu = None
    for gpu in (False, True)[: 1 + torch.cuda.is_available()]:
        configs = (load_config(method, settings | {"gpu": gpu, "seed": seed}) for seed in range(seeds))
        steps, updates, lost = np.array([measured(config, city) for config in configs]).T
        on_cpu = on_cpu or steps.mean()
        speeds = f"{steps.mean():,.0f}", f"{steps.mean() / on_cpu:.1f}", f"{updates.mean():,.1f}"
        yield [f"`{method}`", "GPU" if gpu else "CPU", *speeds, ", ".join(f"{one:.1f}" for one in lost)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", default=list(PRESETS))
    parser.add_argument("--instance", default="gt1")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--set", action="append", default=[])
    chosen = parser.parse_args()
    city, settings = load_instance(chosen.instance), parse_overrides(chosen.set)
    card = torch.cuda.get_device_name() if torch.cuda.is_available() else "no GPU"
    print(f"{hardware()}, {card}, torch {torch.__version__}")
    settings["minutes"] = chosen.seconds / 60
    with ray_session():
        print_table(
            ["Method", "Learner", "Steps a second", "Against the CPU", "Updates a second", "Lost demand"],
            (row for method in chosen.methods for row in rows(method, city, settings, chosen.seeds)),
        )


if __name__ == "__main__":
    main()
