"""Playing a policy through days."""

from functools import partial

import numpy as np

from bikeshare_env.evaluation.outcomes import crews_work
from bikeshare_env.evaluation.progress import reporting
from bikeshare_env.evaluation.result import MEASURES, STREET_MEASURES, Result
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.logged import logged_part
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace


def evaluate(instance: Instance, policy: Policy, split: str = "test") -> Result:
    """Play a policy through every day of a split, or `operator` through those that the log covers."""
    days = logged_part(instance, split) if policy.replays_operator else instance.days(split)
    return play_days(instance, policy, days)


def play_days(instance: Instance, policy: Policy, days: Days, trace: Trace | None = None) -> Result:
    return play(simulator_for(instance, policy, days), policy, trace)


def simulator_for(instance: Instance, policy: Policy, days: Days) -> Simulator:
    return Simulator(instance, days, trucks_move=policy.moves_trucks, operator=policy.replays_operator)


def play(simulator: Simulator, policy: Policy, trace: Trace | None = None) -> Result:
    """Play the simulator's days from their start to their end."""
    simulator.reset(trace)
    policy.reset(len(simulator.state))
    # A user's policy need not inherit from Policy.
    with reporting(simulator):
        (policy.play_out if isinstance(policy, Policy) else partial(Policy.play_out, policy))(simulator)
    measures, city = (
        {name: simulator.scores[name].copy() for name in MEASURES + STREET_MEASURES},
        simulator.city,
    )
    if policy.replays_operator:  # the simulator also counts the log's strays
        for name, work in zip(("bikes_moved", "swaps"), crews_work(simulator), strict=True):
            measures[name] = np.bincount(work["day"], abs(work["step"]), len(simulator.days)).astype(int)
    return Result(simulator.days.names, **measures, costs=city.costs, has_streets=city.streets.applies)
