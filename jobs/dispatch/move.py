"""A truck's move and its reasons, as data. words.py puts them into English."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Action = Literal["drive", "wait", "break", "home", "off"]


class Work(NamedTuple):
    """A stop. `bikes` and `ebikes` are positive for a pick-up, and `bikes` counts only classic ones."""

    bikes: int = 0
    ebikes: int = 0
    swaps: int = 0
    broken: int = 0


@dataclass(frozen=True)
class Benefit:
    """The `riders` that moving `bikes` at a station is expected to save, by the forecast.

    `margin` is the station's free docks if it is `filling`, and else its bikes. The usual flow uses them
    up at the minute `due`, if it does.
    """

    bikes: int
    riders: float
    filling: bool
    margin: int
    due: float | None


@dataclass(frozen=True)
class Need:
    """Why a station is worth a visit. Its `benefit` is None if the forecast shows no rider saved."""

    benefit: Benefit | None = None
    disabled: int = 0
    lacks_ebikes: bool = False
    fine_minutes: float | None = None  # until its fine starts


@dataclass(frozen=True)
class Move:
    """A truck does its `work` at the place `here`, and then begins its `action` at the minute `leaves`.

    The action takes `minutes`, and ends at `place`. A truck that has just come to its depot `restocks`.
    """

    truck: int
    here: int
    work: Work
    restocks: bool
    action: Action
    place: int
    leaves: float
    minutes: float
    need_here: Need = Need()
    need_there: Need = Need()
