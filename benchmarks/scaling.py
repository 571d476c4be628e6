"""How much of a round of training cannot be shared out, and how many runners one learner can feed.

    python -m benchmarks.scaling [--instance gt1-rush] [--runners 1 4 16]

Each runner is a real Ray actor, however few cores there are, so the figures are from CPU seconds and not from
the clock. The driver's process holds the learner, and all of its work counts as serial but for the days that
it plays itself. That includes RLlib's own work, sending the weights and unpacking the samples.
"""

import argparse
import time
from unittest.mock import patch

from benchmarks.common import hardware, print_table
from bikeshare_env import Instance, load_instance
from bikeshare_env.cities.mix import Mix
from bikeshare_env.policies.tuning import tuned_parameters
from jobs.cluster import session
from rllib_configs.config.loading import load_config
from rllib_configs.config.model import PRETRAINED
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.runtime.algorithm import BikeshareConfig
from rllib_configs.runtime.resources import plan_resources
from rllib_configs.runtime.runner import DayRunner, Sample, SampleRequest

_ROUNDS = 4


class TimedRunner(DayRunner):
    seconds, rounds = 0.0, 0

    def sample(self, *, request: SampleRequest, **kwargs: object) -> list[Sample]:
        began = time.thread_time()
        samples = super().sample(request=request)
        self.seconds, self.rounds = self.seconds + time.thread_time() - began, self.rounds + 1
        return samples


def row(city: Instance, runners: int) -> list[str]:
    settings = {"runners": runners, "steps": 10**9, "start_from": PRETRAINED}
    config = load_config("dprl-plus", settings).fitted_to(city)
    built = BikeshareConfig.of(config, Mix.of(city), [tuned_parameters(city)], plan_resources(config, city))
    algorithm = built.env_runners(env_runner_cls=TimedRunner).build_algo()
    algorithm.load_weights(ExportedPolicy.named(PRETRAINED, streets=True).weights_for(config))
    group, own = algorithm.env_runner_group, algorithm.env_runner
    while algorithm.counters.rounds < 3 or group.num_healthy_remote_workers() < runners:
        algorithm.train()

    def clocks() -> tuple[float, float, int]:
        # A runner answers only after the round that it is playing, so both readings hold whole rounds.
        played = sum(group.foreach_env_runner(lambda runner: runner.seconds))
        return time.process_time() - own.seconds, played, algorithm.counters.steps

    algorithm.train()
    before = clocks()
    for _ in range(_ROUNDS):
        algorithm.train()
    serial, played, steps = ((now - then) / _ROUNDS for then, now in zip(before, clocks(), strict=True))
    algorithm.stop()
    shares = f"{serial / (serial + played):.1%}", f"{played / serial:.0f}"
    return [str(runners), f"{steps:,.0f}", f"{played:.2f}", f"{serial:.3f}", *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--instance", default="gt1-rush")
    parser.add_argument("--runners", type=int, nargs="+", default=[1, 4, 16])
    chosen = parser.parse_args()
    city = load_instance(chosen.instance)
    print(hardware())
    with patch.object(session, "allowed_cpus", lambda: max(chosen.runners) + 1), session.ray_session():
        print_table(
            ["Runners", "Steps a round", "CPU seconds, playing", "Serial", "Serial share", "Runners fed"],
            (row(city, runners) for runners in chosen.runners),
        )


if __name__ == "__main__":
    main()
