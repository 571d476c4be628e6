"""Playing a compiled policy to the horizon, with no Python between two decisions.

A large city's batch is one or two episodes, too few to share the cost of a call from Python. A policy gives
`decide(rows, player, orders, first, last)`, which fills in those rows' ORDER records from its `player`, and a
kernel that hands both to `play_episodes`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.instance.city import City, Costs
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.cost import cost
from bikeshare_env.simulator.kernel import step
from bikeshare_env.simulator.situation import Rows
from bikeshare_env.simulator.state import Role
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined

TRACE_PAGE = 4_096  # rows of a trace that one call may fill

# A decision, and its episode's cost before it.
STEP = np.dtype(
    [("episode", "i8"), ("minute", "f8"), ("truck", "i8"), ("role", "i8"), ("cost", "f8")], align=True
)


@by_address
class Play(NamedTuple):
    """A `log` with any rows gets a STEP record, at these `costs`, for each decision."""

    city: City
    batch: Batch
    orders: np.ndarray
    log: np.ndarray
    costs: Costs


@inlined
def play_episodes(play: Play, decide: Callable[..., None], player: Any) -> int:
    """One after another, until all are over or the log or the trace is full. Returns the steps taken."""
    batch, steps = play.batch, 0
    rows = Rows(play.city, batch.turns, batch.stations, batch.trucks, batch.slots)
    for row in range(len(batch.turns)):
        while batch.turns[row].role != Role.DONE:
            if 0 < steps == len(play.log) or max(batch.traced[0], batch.traced[1]) >= TRACE_PAGE:
                return steps
            if len(play.log):
                _note(play, row, play.log[steps])
            decide(rows, player, play.orders, row, row + 1)
            if step(play.city, batch, play.orders, row, row + 1) != NOWHERE:
                raise ValueError("A compiled policy chose a station that the rules forbid.")
            steps += 1
    return steps


@inlined
def _note(play: Play, row: int, out: np.record) -> None:
    turn, cursor = play.batch.turns[row], play.batch.cursors[row]
    out.episode, out.cost = row, 0.0
    out.minute, out.truck, out.role = turn.minute, turn.truck, turn.role
    for day in range(cursor.first_day, cursor.day + 1):
        out.cost += cost(play.batch.scores[day], play.costs)
