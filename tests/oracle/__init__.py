"""The rules of docs/reference/rules.md in plain Python, sharing no code with the simulator."""

from tests.oracle.episodes import episodes, trips_by_day
from tests.oracle.greedy import greedy_drive, greedy_load
from tests.oracle.streets import MEASURES, STREET_MEASURES
from tests.oracle.traces import Mismatch, read_trace, replay, replay_split
from tests.oracle.world import Stop, World

__all__ = [
    "MEASURES",
    "STREET_MEASURES",
    "Mismatch",
    "Stop",
    "World",
    "episodes",
    "greedy_drive",
    "greedy_load",
    "read_trace",
    "replay",
    "replay_split",
    "trips_by_day",
]
