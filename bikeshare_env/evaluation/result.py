"""What came of a policy's days."""

from dataclasses import dataclass, field

import numpy as np

from bikeshare_env.evaluation.intervals import Interval, mean_interval
from bikeshare_env.simulator.cost import Prices, cost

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
        return float(cost(self.means(), Prices(km_price, bike_price)))
