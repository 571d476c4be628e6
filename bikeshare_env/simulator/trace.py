"""A record of every decision, which another simulator can replay."""

import numpy as np
import pandas as pd

from bikeshare_env.instance import Instance
from bikeshare_env.simulator.state import Decisions, Role, State

COLUMNS = ("day", "minute", "truck", "decision", "station_id", "bikes")

_ROW = np.dtype(
    [
        (name, "f8" if name == "minute" else "i8")
        for name in ("day", "minute", "truck", "role", "station", "bikes", "load")
    ]
)


class Trace:
    def __init__(self) -> None:
        self._rounds = [np.empty(0, _ROW)]

    def record(self, state: State, decisions: Decisions) -> None:
        loading = state.role == Role.INVENTORY
        rows = np.empty(len(state), _ROW)
        rows["day"] = np.arange(len(state))
        rows["minute"], rows["truck"], rows["role"] = state.minute, state.truck, state.role
        rows["station"] = np.where(loading, state.here, decisions.station)
        rows["bikes"] = np.where(loading, decisions.bikes, 0)
        rows["load"] = state.load
        self._rounds.append(rows[state.role != Role.DONE])

    def rows(self) -> np.ndarray:
        """Records by day, in the order of the decisions. `load` is the truck's load before each."""
        rows = np.concatenate(self._rounds)
        return rows[np.argsort(rows["day"], kind="stable")]

    def table(self, instance: Instance, day_names: tuple[str, ...]) -> pd.DataFrame:
        """The rows in the trace format of docs/formats.md."""
        rows = self.rows()
        columns = (
            np.array(day_names)[rows["day"]],
            rows["minute"],
            rows["truck"],
            np.where(rows["role"] == Role.INVENTORY, "load", "drive"),
            instance.station_ids[rows["station"]],
            rows["bikes"],
        )
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
