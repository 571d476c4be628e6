"""E-bikes and the riders who want them."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Trip(NamedTuple):
    origin: int | None  # None is an open end
    destination: int | None
    depart: float
    arrive: float
    electric: bool = False
    flexible: bool = False
    breaks: bool = False
    walk_km: float = 0.0


@dataclass(eq=False)
class Ebike:
    """A working e-bike in a dock, which it took at `since` with this `charge`, and where it gains `rate`."""

    charge: float
    since: float
    rate: float
    settings: object

    @property
    def ready(self):
        """The minute from which it can be rented."""
        lacking = self.settings.reserve_minutes - self.charge
        if lacking <= 0:
            return -math.inf
        return self.since + lacking / self.rate if self.rate else math.inf

    def charge_at(self, minute):
        return min(self.charge + self.rate * (minute - self.since), self.settings.range_minutes)


def opening_charges(settings, ebikes, flat):
    if not ebikes + flat:
        return []
    usable = settings.range_minutes - settings.reserve_minutes
    return [settings.reserve_minutes + usable * rank / ebikes for rank in range(1, ebikes + 1)] + [0.0] * flat
