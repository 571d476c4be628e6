"""Playing a compiled policy to the horizon, with no Python between two decisions.

A large city's batch is one or two episodes, too few to share the cost of a call from Python. A policy gives a
lean kernel `decide(rows, player, orders, first, last)`, which fills in those rows' ORDER records from its
`player`.
"""

from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.instance.city import Costs
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.cost import cost
from bikeshare_env.simulator.situation import Rows
from bikeshare_env.simulator.state import Role
from bikeshare_env.support.by_address import by_address, call
from bikeshare_env.support.compiled import inlined, lean_kernel

TRACE_PAGE = 4_096  # rows of a trace that one call may fill

# A decision, and its episode's cost before it.
STEP = np.dtype(
    [("episode", "i8"), ("minute", "f8"), ("truck", "i8"), ("role", "i8"), ("cost", "f8")], align=True
)


@by_address
class Play(NamedTuple):
    """A `log` with any rows gets a STEP record, at these `costs`, for each decision.

    `decide` and `step` are the addresses of the policy's kernel and the simulator's.
    """

    decide: int
    step: int
    rows: Rows
    batch: Batch
    orders: np.ndarray
    log: np.ndarray
    costs: Costs


@lean_kernel
def play_episodes(play: Play, player: Any) -> int:
    """One after another, until all are over or the log or the trace is full. Returns the steps taken."""
    batch, steps = play.batch, 0
    for row in range(len(batch.turns)):
        while batch.turns[row].role != Role.DONE:
            if 0 < steps == len(play.log) or max(batch.traced[0], batch.traced[1]) >= TRACE_PAGE:
                return steps
            if len(play.log):
                _note(play, row, play.log[steps])
            call(play.decide, (play.rows, player, play.orders, row, row + 1))
            if call(play.step, (play.rows.city, batch, play.orders, row, row + 1)) != NOWHERE:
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
