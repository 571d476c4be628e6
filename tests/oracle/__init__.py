"""The rules of docs/model.md in plain Python, sharing no code with the simulator."""

from tests.oracle.episodes import episodes, trips_by_day
from tests.oracle.greedy import greedy_drive, greedy_load
from tests.oracle.streets import MEASURES
from tests.oracle.traces import Mismatch, read_trace, replay, replay_split
from tests.oracle.world import World

__all__ = [
    "MEASURES",
    "Mismatch",
    "World",
    "episodes",
    "greedy_drive",
    "greedy_load",
    "read_trace",
    "replay",
    "replay_split",
    "trips_by_day",
]
