"""A record of every decision, which another simulator can replay."""

import numpy as np
import pandas as pd

from bikeshare_env.instance import Instance
from bikeshare_env.simulator.batch import TRACE_ROW, Deed

COLUMNS = ("day", "minute", "truck", "decision", "station_id", "bikes")


class Trace:
    def __init__(self) -> None:
        self._rounds: list[bytes] = []  # as bytes, which join far faster than records

    def add(self, rows: np.ndarray) -> None:
        self._rounds.append(rows.tobytes())

    def rows(self) -> np.ndarray:
        """TRACE_ROW records by day, in the order of the decisions."""
        rows = np.frombuffer(b"".join(self._rounds), TRACE_ROW)
        return rows[np.argsort(rows["day"], kind="stable")]

    def table(self, instance: Instance, day_names: tuple[str, ...]) -> pd.DataFrame:
        """The rows in the trace format of docs/formats.md."""
        rows = self.rows()
        columns = (
            np.array(day_names)[rows["day"]],
            rows["minute"],
            rows["truck"],
            np.array([deed.name.lower() for deed in Deed])[rows["deed"]],
            pd.Index(instance.place_ids)[rows["station"]],
            rows["bikes"],
        )
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
