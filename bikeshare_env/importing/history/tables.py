"""Stations' histories as the tables of an instance."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.demand import Correction
from bikeshare_env.importing.history.station import StationHistory
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import concatenated_ranges
from bikeshare_env.instance.validation import SPLITS

_Columns = dict[str, np.ndarray]


class Tables:
    """Only the `logged` days [D] get stocks, moves and status."""

    def __init__(self, instance: Instance, windows: Windows, logged: np.ndarray) -> None:
        self._instance, self._windows = instance, windows
        self._logged = np.append(logged, False)  # for NO_DAY

    def stocks(self, histories: Sequence[StationHistory], with_disabled: bool) -> pd.DataFrame:
        parts = zip(histories, self._instance.capacity, strict=True)
        return self._table(self._opening(one, capacity, with_disabled) for one, capacity in parts)

    def moves(self, by_station: Iterable[_Columns]) -> pd.DataFrame:
        return self._table(self._timed(**rows) for rows in by_station)

    def outages(self, histories: Sequence[StationHistory]) -> pd.DataFrame:
        return self._table(self._by_day(one.outages) for one in histories)

    def status(self, histories: Sequence[StationHistory]) -> pd.DataFrame:
        return self._table(self._changes(one) for one in histories)

    def trips(self, correction: Correction) -> pd.DataFrame:
        recorded, windows, added = self._instance.trips, self._windows, correction.inferred
        own_day = windows.day_of(added.depart)
        day = np.concatenate([windows.day_of_trips(recorded), own_day])
        depart, arrive = (
            np.concatenate([recorded[name], time - windows.midnight[own_day]])
            for name, time in (("depart", added.depart), ("arrive", added.arrive))
        )
        order, ids = np.lexsort((depart, day)), self._instance.station_ids
        columns = {
            "day": pd.Categorical.from_codes(day[order], windows.names),
            "split": pd.Categorical.from_codes((~windows.training[day[order]]).astype(np.int8), SPLITS),
        }
        for end in ("origin", "destination"):
            stations = np.append(getattr(correction.recorded, end), getattr(added, end))
            columns[end] = pd.Categorical.from_codes(stations[order], ids)
        columns |= {"depart": depart[order], "arrive": arrive[order], "inferred": order >= len(recorded)}
        columns |= {name: values[order] for name, values in correction.traits.items()}
        return pd.DataFrame(columns, copy=False)

    def _opening(self, history: StationHistory, capacity: int, with_disabled: bool) -> _Columns:
        day = np.flatnonzero((history.stocks[0].opening >= 0) & self._logged[:-1])
        bikes = np.minimum(sum(one.opening[day] for one in history.stocks), capacity)
        columns = {"day": day, "bikes": bikes}
        if history.ebikes is not None:
            columns["ebikes"] = history.stocks[-1].opening[day]
        if with_disabled:
            columns["disabled"] = np.minimum(history.disabled.at(self._windows.start[day]), capacity - bikes)
        return columns

    def _changes(self, history: StationHistory) -> _Columns:
        status = history.status
        time = np.union1d(status.time, self._windows.start)
        row = status.row_at(time)
        ebikes = {} if history.ebikes is None else {"ebikes": history.ebikes[row]}
        return self._timed(time, bikes=status.bikes[row], docks=status.docks[row], **ebikes)

    def _timed(self, time: np.ndarray, **counts: np.ndarray) -> _Columns:
        day = self._windows.day_of(time)
        rows = (day != NO_DAY) & self._logged[day]
        columns = {"day": day[rows], "minute": time[rows] - self._windows.midnight[day[rows]]}
        return columns | {
            name: values[rows].astype(bool if values.dtype == bool else np.int16)
            for name, values in counts.items()
        }

    def _by_day(self, spans: np.ndarray) -> _Columns:
        windows = self._windows
        first = np.searchsorted(windows.end, spans[:, 0], "right")
        last = np.searchsorted(windows.start, spans[:, 1])
        days = np.maximum(last - first, 0)
        day, spans = concatenated_ranges(first, days), np.repeat(spans, days, axis=0)
        start, end = spans.T.clip(windows.start[day], windows.end[day]) - windows.midnight[day]
        return {"day": day, "start": start, "end": end}

    def _table(self, by_station: Iterable[_Columns]) -> pd.DataFrame:
        """By day, and then by minute if there is one, or else by station."""
        parts = [part | {"day": part["day"].astype(np.int16)} for part in by_station]
        station = np.repeat(np.arange(len(parts), dtype=np.int16), [len(part["day"]) for part in parts])
        columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
        order = np.argsort(columns["day"], kind="stable")
        if "minute" in columns:
            for rows in np.split(order, np.cumsum(np.bincount(columns["day"]))):
                rows[:] = rows[np.argsort(columns["minute"][rows], kind="stable")]
        table = {"day": pd.Categorical.from_codes(columns.pop("day")[order], self._windows.names)}
        table |= {"minute": columns.pop("minute")[order]} if "minute" in columns else {}
        table["station_id"] = pd.Categorical.from_codes(station[order], self._instance.station_ids)
        return pd.DataFrame(table | {name: values[order] for name, values in columns.items()}, copy=False)
