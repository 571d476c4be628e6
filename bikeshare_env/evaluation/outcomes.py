"""What the riders and the operator's moves came to, once a simulator has played its days."""

from bisect import bisect_left, bisect_right

import numpy as np

from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NOWHERE, Happening
from bikeshare_env.simulator.kinds import CLASSIC

# `minute` counts from that day's midnight, and `kind` is a Happening. `step` is the change of the stock,
# and `ebike_step` that of its e-bikes.
OUTCOME = np.dtype(
    [("day", "i4"), ("station", "i4"), ("minute", "f8"), ("kind", "i2"), ("step", "i2"), ("ebike_step", "i2")]
)


def stock_changes(simulator: Simulator) -> np.ndarray:
    """OUTCOME records, by day and time, of every change of a stock that no simulated truck made."""
    kind, outcome = simulator.events["kind"], simulator.events["outcome"]
    is_move = kind == Happening.OPERATOR_MOVE
    happened = np.where(is_move, outcome != 0, outcome >= 0)
    changes, is_move, outcome = _outcomes(simulator, happened), is_move[happened], outcome[happened]
    changes["station"] = np.where(is_move, changes["station"], outcome)
    changes["step"] = np.where(is_move, -outcome, np.where(changes["kind"] == Happening.RENTAL, -1, 1))
    if simulator.city.streets.kinds:
        details, rows = simulator.batch.details, np.flatnonzero(happened)
        rental = np.where(changes["kind"] == Happening.RETURN, simulator.events["rental"][rows], rows)
        ridden = changes["step"] * (details["bike"][rental] != CLASSIC)
        changes["ebike_step"] = np.where(is_move, -details["ebikes_taken"][rows], ridden)
    return changes


def crews_work(simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """OUTCOME records of the operator's moves that a truck made, and of the e-bikes that a swap revived."""
    events = simulator.events
    made = (events["kind"] == Happening.OPERATOR_MOVE) & (events["outcome"] != 0)
    work, moves = _outcomes(simulator, made), simulator.days.moves
    if moves is None:
        return work, work
    work["step"], moves = -events["outcome"][made], moves[events["rental"][made]]
    return work[~moves["in_place"]], work[moves["in_place"] & ~moves["stray"] & (moves["ebikes"] < 0)]


def lost_riders(simulator: Simulator) -> np.ndarray:
    """OUTCOME records, by day and time, of the lost rentals and returns, at the station that was wanted."""
    events = simulator.events
    unserved = events["outcome"] == NOWHERE
    # A return has no outcome if it never happened, and another station's if it was turned away.
    turned_away = (events["kind"] == Happening.RETURN) & ~unserved & (events["outcome"] != events["station"])
    no_bike = (events["kind"] == Happening.RENTAL) & unserved & (events["station"] != OPEN)
    return _outcomes(simulator, turned_away | no_bike)


def walks_and_substitutions(simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, of the rentals that were served at another station, and with the other kind of bike."""
    events, details = simulator.events, simulator.batch.details
    served = (events["kind"] == Happening.RENTAL) & (events["outcome"] >= 0)
    other_kind = (details["bike"] != CLASSIC) != details["electric"] if len(details) else False
    walked = events["outcome"] != events["station"]
    return _outcomes(simulator, served & walked), _outcomes(simulator, served & other_kind)


def on_day(records: np.ndarray, day: int) -> np.ndarray:
    """Of records that are sorted by day."""
    return records[bisect_left(records["day"], day) : bisect_right(records["day"], day)]


def _outcomes(simulator: Simulator, chosen: np.ndarray) -> np.ndarray:
    rows, events = np.flatnonzero(chosen), simulator.events
    episode = np.searchsorted(simulator.event_offsets, rows, side="right") - 1
    midnights = np.searchsorted(np.flatnonzero(events["kind"] == Happening.MIDNIGHT), rows)
    outcomes = np.zeros(len(rows), OUTCOME)
    outcomes["day"] = day = episode + midnights
    outcomes["minute"] = events["minute"][rows] - DAY_MINUTES * simulator.days.day_in_episode[day]
    outcomes["station"], outcomes["kind"] = events["station"][rows], events["kind"][rows]
    return outcomes
