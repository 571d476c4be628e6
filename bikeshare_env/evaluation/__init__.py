"""Playing a policy through days, and what came of it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bikeshare_env.evaluation.intervals import Interval, mean_interval
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace

MEASURES = (
    "lost_rentals",
    "lost_returns",
    "km",
    "bikes_moved",
    "minutes_empty",
    "minutes_full",
    "truck_hours",
)


@dataclass(frozen=True, eq=False)
class Result:
    """One value for each day. Minutes empty or full are summed over the stations."""

    days: tuple[str, ...]
    lost_rentals: np.ndarray
    lost_returns: np.ndarray
    km: np.ndarray
    bikes_moved: np.ndarray
    minutes_empty: np.ndarray
    minutes_full: np.ndarray
    truck_hours: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @property
    def lost_demand(self) -> np.ndarray:
        return self.lost_rentals + self.lost_returns

    @property
    def std(self) -> float:
        """The sample standard deviation of lost demand across days."""
        return float(self.lost_demand.std(ddof=1)) if len(self.days) > 1 else 0.0

    @property
    def interval(self) -> Interval:
        """Mean lost demand a day, with its 95% bootstrap interval."""
        return mean_interval(self.lost_demand)

    def means(self) -> dict[str, float]:
        return {name: float(getattr(self, name).mean()) for name in ("lost_demand", *MEASURES)}

    def cost(self, km_price: float, bike_price: float = 0.0) -> float:
        """Mean lost demand plus the price of the km driven and the bikes moved, in lost riders a day."""
        return float(
            self.lost_demand.mean() + km_price * self.km.mean() + bike_price * self.bikes_moved.mean()
        )


def evaluate(instance: Instance, policy: Policy, split: str = "test") -> Result:
    """Play a policy through every day of a split."""
    return play_days(instance, policy, instance.days(split))


def play_days(instance: Instance, policy: Policy, days: Days, trace: Trace | None = None) -> Result:
    return play(simulator_for(instance, policy, days), policy, trace)


def simulator_for(instance: Instance, policy: Policy, days: Days) -> Simulator:
    return Simulator(instance, days, trucks_move=policy.moves_trucks, operator=policy.replays_operator)


def play(simulator: Simulator, policy: Policy, trace: Trace | None = None) -> Result:
    """Play the simulator's days from their start to their end."""
    simulator.reset(trace)
    policy.reset(len(simulator.state))
    # A user's policy need not inherit from Policy.
    (policy.play_out if isinstance(policy, Policy) else partial(Policy.play_out, policy))(simulator)
    return Result(simulator.days.names, **{name: simulator.scores[name].copy() for name in MEASURES})
