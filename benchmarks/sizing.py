"""How sampling, learning, a decision and memory grow with the city. Run nothing else meanwhile.

    python -m benchmarks.sizing [--only rates|memory] [--preset NAME]

Cities are gt1 with more stations, and trips and trucks in step. Sampling is one runner on one core, and
learning one learner with its default threads; dprl-plus plays with the weights of pretrained. Memory is the
peak, over all of a short training's processes with Ray's own, of their proportional set sizes.
"""

import argparse
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import BIKESHARE, hardware, print_table
from bikeshare_env import Instance, generate, save_instance
from bikeshare_env.forecast.stop_value import UNTUNED
from jobs.cluster.session import ray_session
from rllib_configs.config.loading import load_config
from rllib_configs.config.model import PRETRAINED
from rllib_configs.dqn.transitions import Exploring
from rllib_configs.dqn.updates import use_threads
from rllib_configs.methods import build_trainer
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.runtime.resources import plan_resources
from rllib_configs.runtime.runner import SampleRequest


def rates(preset: str, city: Instance) -> list[str]:
    config = load_config(preset, {"runners": 0, "steps": 10**8})
    algorithm = build_trainer(config, city, [UNTUNED], resources := plan_resources(config, city))
    if config.is_nearby:
        algorithm.load_weights(ExportedPolicy.named(PRETRAINED).weights)
    runner, task, sampling, learning = algorithm.env_runner, Exploring(0.1), [], []
    for round_ in range(6):
        request = SampleRequest(algorithm.weights(), algorithm.round_size(task), (round_,), task)
        use_threads(1)
        began = time.perf_counter()
        (sample,) = runner.sample(request=request)
        sampled = time.perf_counter()
        use_threads(resources.threads // 2 or 1)  # each role's
        algorithm._count(request, [sample])
        algorithm._learn_td(request, [sample])
        sampling.append(sample.steps / (sampled - began))
        learning.append(sample.steps / (time.perf_counter() - sampled))
    algorithm.stop()
    sampled, learned = np.median(sampling[1:]), np.median(learning[1:])
    size = f"{len(city.stations):,} / {len(city.trucks)}"
    return [f"`{preset}`", size, f"{sampled:,.0f}", f"{learned:,.0f}", f"{learned / sampled:.2f}"]


def memory(preset: str, city: Instance, steps: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        save_instance(city, Path(folder) / "city")
        command = [*BIKESHARE, "train", preset, "--instance", "city", "--steps", str(steps)]
        settings = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{folder}/mlflow.db"}
        training = psutil.Popen(command, cwd=folder, env=settings, stdout=subprocess.DEVNULL)
        peak = 0
        while training.poll() is None:
            with suppress(psutil.Error):
                processes = [training, *training.children(recursive=True)]
                peak = max(peak, sum(process.memory_full_info().pss for process in processes))
            time.sleep(1)
        assert training.returncode == 0
    size = f"{len(city.stations):,} / {len(city.trucks)}{', all day' * city.carry_over}"
    return [f"`{preset}`", size, f"{steps:,}", f"{peak / 1e9:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=["rates", "memory"])
    parser.add_argument("--preset", choices=["dprl", "dprl-plus"])
    arguments = parser.parse_args()
    only, presets = arguments.only, [arguments.preset] if arguments.preset else ["dprl", "dprl-plus"]
    small, large = generate("gt1"), generate("gt1", stations=600)
    print(hardware())
    if only != "memory":
        cases = [
            ("dprl", small),
            *(("dprl-plus", city) for city in (small, large, generate("gt1", stations=2000))),
        ]
        with ray_session():
            print_table(
                [
                    "Preset",
                    "Stations / trucks",
                    "A runner's steps/s",
                    "The learner's steps/s",
                    "Runners it can use",
                ],
                (rates(*case) for case in cases if case[0] in presets),
            )
    if only != "rates":
        print_table(
            ["Preset", "Stations / trucks", "Steps", "Peak GB"],
            (
                memory(*case)
                for case in [
                    ("dprl", small, 4_000),
                    ("dprl-plus", small, 150_000),
                    ("dprl-plus", generate("gt1", stations=2000, trucks=130, all_day=True), 500_000),
                ]
                if case[0] in presets
            ),
        )


if __name__ == "__main__":
    main()
