"""Compiling ahead what simulating, training and dispatching need, as the image's build does.

    python -m jobs.precompile

Cities with and without the street rules have kernels of their own, which are compiled side by side.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from bikeshare_env import generate
from bikeshare_env.envs.single_policy import SinglePolicyEnv
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.parameters import UNTUNED
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.simple import Greedy
from bikeshare_env.simulator import Simulator
from rllib_configs.config.model import PRETRAINED
from rllib_configs.policy.exported import ExportedPolicy


def precompile(streets: bool) -> None:
    instance = generate("gt1", stations=12, trucks=2, trips_per_day=200, ebikes=streets)
    city, flows, start = (
        instance.city,
        forecast_of(instance).usual,
        Simulator(instance, instance.days("test")),
    )
    lookahead = Lookahead(city, flows, UNTUNED)
    agent = replace(ExportedPolicy.named(PRETRAINED, streets), parameters=UNTUNED).agent_in(city, flows)
    for policy in (Greedy(), lookahead, agent):
        policy.decide(start.state)
        policy.play_out(start.copy())
    outlook(lookahead.model, start.state)
    FlatObserver(city, (0.5,), by_station=True).observe(start.state)
    SinglePolicyEnv(instance).reset()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(precompile, (False, True)))
