"""A truck's move and its reasons, as data. words.py puts them into English."""

from dataclasses import dataclass
from typing import Literal

Action = Literal["drive", "wait", "break", "home", "off"]


@dataclass(frozen=True)
class Benefit:
    """The `riders` that moving `bikes` at a station is expected to save, by the forecast.

    `margin` is the station's free docks for a pick-up, and its bikes for a drop. The usual flow uses them
    up at the minute `due`, if it does.
    """

    bikes: int
    riders: float
    margin: int
    due: float | None


@dataclass(frozen=True)
class Move:
    """A truck moves `bikes` at the place `here`, and then begins its `action` at the minute `leaves`.

    `bikes` is positive for a pick-up. The action takes `minutes`, and ends at `place`. `benefit` is that of
    the stop, and `prospect` that of the best stop at `place`; either is None if it saves no rider.
    """

    truck: int
    here: int
    bikes: int
    action: Action
    place: int
    leaves: float
    minutes: float
    benefit: Benefit | None = None
    prospect: Benefit | None = None
