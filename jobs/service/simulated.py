"""A simulated city on the far side of the service: its riders make a feed, and its drivers follow advice."""

from datetime import date
from typing import Any

from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import Simulator

Json = dict[str, Any]


class Streets:
    """One episode, whose trucks do only what they are made to. The simulator does the stops."""

    def __init__(self, instance: Instance, days: Days, zone: Any) -> None:
        self.instance, self._zone, self._day = instance, zone, date.fromisoformat(days.names[0])
        self.simulator = Simulator(instance, days, trucks_move=False, until=instance.start_minute)
        self.state, self.trucks = self.simulator.state, self.simulator.state.trucks[0]
        self.end = instance.end_minute + 1440 * (len(days) - 1)
