"""An instance's settings for e-bikes, traffic, fines and money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bikeshare_env.errors import InputError, suggest

HOURS = 24
LONGEST_MINUTES = 1_000_000
SLOWEST_PACE = 100
FINE_PRICE = 5.0  # lost riders for a fine-hour: New York's $50, with a rider at $10
COST_ITEMS = (
    "lost_rider", "km", "truck_hour", "bike_moved", "walk", "substitution", "swap", "repair", "fine_hour",
)  # fmt: skip


@dataclass(frozen=True)
class Ebikes:
    """A charge counts minutes of riding: up to `range_minutes`, and flat below `reserve_minutes`.

    A station that charges adds `charge_rate` a minute. A crew needs `swap_minutes` for each battery, and by
    its rule of thumb swaps those below `swap_below` of the range.
    """

    range_minutes: float = 250.0
    reserve_minutes: float = 37.5
    swap_minutes: float = 1.0
    charge_rate: float = 1.0
    swap_below: float = 0.25

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_minutes(name, value)
        if self.swap_below > 1:
            raise InputError(f"swap_below is a share of the range, from 0 to 1, not {self.swap_below:g}.")
        if not 0 < self.reserve_minutes < self.range_minutes:
            raise InputError(
                "An e-bike's reserve must be above 0 and below its range, "
                f"not {self.reserve_minutes:g} of {self.range_minutes:g} minutes."
            )


@dataclass(frozen=True)
class Pace:
    """For each hour of the day, the factor on the minutes of a drive that begins in it."""

    weekdays: tuple[float, ...]
    weekends: tuple[float, ...]

    def __post_init__(self) -> None:
        for days, paces in vars(self).items():
            if len(paces) != HOURS:
                raise InputError(f"The pace of {days} needs {HOURS} numbers, not {len(paces):,}.")
            if wrong := [pace for pace in paces if not 0 < pace <= SLOWEST_PACE]:
                raise InputError(f"A pace must be above 0 and at most {SLOWEST_PACE}, not {wrong[0]}.")


@dataclass(frozen=True)
class Fine:
    """A station is fined for the time that it is empty, or full, beyond `after_minutes` at a stretch.

    With `needs_neighbour`, only time in which its nearest open station is out in the same way counts.
    """

    after_minutes: float
    needs_neighbour: bool = False

    def __post_init__(self) -> None:
        check_minutes("A fine's after_minutes", self.after_minutes)


def check_minutes(name: str, value: float) -> None:
    if not 0 <= value <= LONGEST_MINUTES:
        raise InputError(f"{name} must be from 0 to {LONGEST_MINUTES:,}, not {value}.")


def check_costs(costs: Mapping[str, float]) -> None:
    for item, amount in costs.items():
        if item not in COST_ITEMS:
            raise InputError(f"Unknown cost '{item}'. {suggest(item, COST_ITEMS)}")
        if not 0 <= amount < math.inf:
            raise InputError(f"The cost of {item} must be zero or more, not {amount}.")
    if costs.keys() - {"fine_hour"} and not costs.get("lost_rider"):
        raise InputError("The costs need an amount above 0 for lost_rider, by which the others are priced.")


def with_fine_price(costs: Mapping[str, float], fine: Fine | None) -> dict[str, float]:
    """Whoever names a fine means to avoid it. Where no money is known, its price is in lost riders."""
    return ({"fine_hour": FINE_PRICE * costs.get("lost_rider", 1)} if fine else {}) | dict(costs)
