"""What came of a policy's days."""

from dataclasses import dataclass, field

import numpy as np

from bikeshare_env.evaluation.intervals import Interval, mean_interval
from bikeshare_env.instance.city import Costs
from bikeshare_env.simulator.cost import cost

MEASURES = (
    "lost_rentals",
    "lost_returns",
    "km",
    "bikes_moved",
    "minutes_empty",
    "minutes_full",
    "truck_hours",
)
STREET_MEASURES = ("walks", "substitutions", "swaps", "repairs", "fine_hours", "minutes_no_ebike")


def _none() -> np.ndarray:
    return np.zeros(1)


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
    truck_hours: np.ndarray = field(default_factory=_none)
    walks: np.ndarray = field(default_factory=_none)
    substitutions: np.ndarray = field(default_factory=_none)
    swaps: np.ndarray = field(default_factory=_none)
    repairs: np.ndarray = field(default_factory=_none)
    fine_hours: np.ndarray = field(default_factory=_none)
    minutes_no_ebike: np.ndarray = field(default_factory=_none)
    costs: Costs = field(default_factory=Costs)
    has_streets: bool = False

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

    @property
    def money(self) -> np.ndarray:
        """What each day cost by the instance's table of costs; zero if it has none."""
        return self.costs.lost_rider * self.daily_cost()

    def means(self) -> dict[str, float]:
        """Of the measures that the instance has."""
        names = ("lost_demand", *MEASURES, *STREET_MEASURES * self.has_streets)
        return {
            name: float(getattr(self, name).mean())
            for name in names + ("money",) * bool(self.costs.lost_rider)
        }

    def daily_cost(self, km_price: float = 0.0, bike_price: float = 0.0) -> np.ndarray:
        """In lost riders. A price other than 0 takes the place of the instance's own."""
        return cost(vars(self), self.costs.asking(km_price, bike_price))

    def cost(self, km_price: float = 0.0, bike_price: float = 0.0) -> float:
        """The mean of `daily_cost`: lost demand plus the price of everything else."""
        return float(self.daily_cost(km_price, bike_price).mean())
