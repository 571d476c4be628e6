"""All that the simulator holds of a batch of episodes, the future included. No policy sees it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.days import TRAITS
from bikeshare_env.support.by_address import by_address

NOWHERE = -1
NO_DOCK = -2  # the outcome of a return when the whole city is full, which takes the bike out of service


class Happening(IntEnum):
    RENTAL = 0
    RETURN = 1
    MIDNIGHT = 2
    CLOSING = 3
    OPENING = 4
    OPERATOR_MOVE = 5


class Deed(IntEnum):
    """What a row of a trace records."""

    LOAD = 0
    DRIVE = 1
    BREAK = 2


EVENT = np.dtype(
    [
        ("minute", "f8"),  # on the episode's clock
        ("station", "i4"),
        ("rental", "i4"),  # a return's rental, as a row of this array; a move's row in the days' moves
        ("outcome", "i4"),  # the station that gave or took the bike, or NOWHERE; of a move, the bikes moved
        ("kind", "i2"),  # a Happening
        ("bikes", "i2"),  # that a move is to pick up
    ],
    align=True,
)

# What an event has beside, where rules 20 to 28 apply. A rental has its trip's traits and `minutes`, and
# keeps the `bike` that it got. An operator's move is of `electric` bikes or not, and has its MOVE's last two
# fields.
DETAIL = np.dtype(
    [
        *((name, TRAITS[name]) for name in TRAITS.names or ()),
        ("minutes", "f8"),
        ("bike", "f8"),
        ("ebikes_taken", "i4"),  # by a move; a drop is negative
        ("held", "i4"),
        ("in_place", "?"),
    ],
    align=True,
)

# How far an episode has come.
CURSOR = np.dtype(
    [
        ("next_event", "i8"),
        ("last_event", "i8"),
        ("first_day", "i8"),
        ("day", "i8"),  # today's row in `scores`
        ("end", "f8"),  # nothing is played at or after this minute
        ("revival", "f8"),  # no flat e-bike has charged enough before this minute
        ("begun", "?"),
    ],
    align=True,
)

DAY = np.dtype([("date", "i4"), ("weekend", "?"), ("weekend_next", "?")], align=True)

SCORE = np.dtype(
    [
        ("lost_rentals", "i8"),
        ("lost_returns", "i8"),
        ("km", "f8"),
        ("bikes_moved", "i8"),
        ("minutes_empty", "f8"),
        ("minutes_full", "f8"),
        ("truck_hours", "f8"),
        ("walks", "i8"),
        ("substitutions", "i8"),
        ("swaps", "i8"),
        ("repairs", "i8"),
        ("fine_hours", "f8"),
        ("minutes_no_ebike", "f8"),
    ],
    align=True,
)

# One shift as it falls in an episode, on its clock.
DUTY = np.dtype(
    [("start", "f8"), ("end", "f8"), ("break_start", "f8"), ("break_minutes", "f8"), ("zone", "i8")],
    align=True,
)

# `minute` counts from that day's midnight, `station` may be a depot, and `load` is from before the deed.
# It takes `minutes`, unless it is a stop that is cut short.
TRACE_ROW = np.dtype(
    [
        (name, "f8" if name.startswith("minute") else "i8")
        for name in (
            "day",
            "minute",
            "truck",
            "deed",
            "station",
            "bikes",
            "ebikes",
            "swaps",
            "broken",
            "load",
            "minutes",
        )
    ]
)

# A station's counts after a change, and the load of the `truck` that made it, if one did. The riders of an
# instance without rules 20 to 28 leave none.
CHANGE = np.dtype(
    [
        (name, "f8" if name == "minute" else "i4")
        for name in ("minute", "day", "station", "truck", "stock", "ebikes", "flat", "broken", "load")
    ]
)


@by_address
class Batch(NamedTuple):
    """B episodes of D days in all.

    `turns`, `stations`, `trucks` and `slots` are the State's. `cursors` [B] point into `events` and their
    `details`, and `duties` [B, V, S] are each truck's shifts, ending with one that never begins. `calendar`
    (DAY), `scores`, `openings` [D, N], the stocks as each day begins, and `fines` [D, N], in hours, go by
    day. `traced` counts the filled rows of `trace` and of `changes`.
    """

    turns: np.ndarray
    stations: np.ndarray
    trucks: np.ndarray
    slots: np.ndarray
    cursors: np.ndarray
    events: np.ndarray
    details: np.ndarray
    duties: np.ndarray
    calendar: np.ndarray
    scores: np.ndarray
    openings: np.ndarray
    fines: np.ndarray
    trace: np.ndarray
    changes: np.ndarray
    traced: np.ndarray
