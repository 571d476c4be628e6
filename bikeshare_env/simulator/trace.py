"""A record of every decision, which another simulator can replay."""

import numpy as np
import pandas as pd

from bikeshare_env.instance import Instance
from bikeshare_env.simulator.batch import CHANGE, TRACE_ROW, Deed

COLUMNS = ("day", "minute", "truck", "decision", "station_id", "bikes")


class Trace:
    """`with_changes`, it also keeps every change of a station's counts that a replay needs."""

    def __init__(self, with_changes: bool = False) -> None:
        self.with_changes = with_changes
        self._changes: list[bytes] = []
        self._rounds: list[bytes] = []  # as bytes, which join far faster than records

    def add(self, rows: np.ndarray, changes: np.ndarray) -> None:
        self._changes.append(changes.tobytes())
        self._rounds.append(rows.tobytes())

    def rows(self) -> np.ndarray:
        """TRACE_ROW records by day, in the order of the decisions."""
        return _by_day(self._rounds, TRACE_ROW)

    def changes(self) -> np.ndarray:
        """CHANGE records by day and time."""
        return _by_day(self._changes, CHANGE)

    def table(self, instance: Instance, day_names: tuple[str, ...]) -> pd.DataFrame:
        """The rows in the trace format of docs/reference/formats.md."""
        rows = self.rows()
        columns = (
            np.array(day_names)[rows["day"]],
            rows["minute"],
            rows["truck"],
            np.array([deed.name.lower() for deed in Deed])[rows["deed"]],
            pd.Index(instance.place_ids)[rows["station"]],
            rows["bikes"],
        )
        kinds = {name: rows[name] for name in ("ebikes", "swaps", "broken") if instance.has_kinds}
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)) | kinds)


def _by_day(parts: list[bytes], kind: np.dtype) -> np.ndarray:
    rows = np.frombuffer(b"".join(parts), kind)
    return rows[np.argsort(rows["day"], kind="stable")]
