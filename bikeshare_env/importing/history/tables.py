"""Stations' histories as the tables of an instance."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.demand import Correction
from bikeshare_env.importing.history.disabled import replay_rows
from bikeshare_env.importing.history.jumps import Jumps
from bikeshare_env.importing.history.moves import for_replay, netted
from bikeshare_env.importing.history.station import Setting, StationHistory
from bikeshare_env.importing.history.stops import crews_work, stops_of
from bikeshare_env.importing.history.windows import NO_DAY
from bikeshare_env.importing.status.closures import doubled_hours
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import concatenated_ranges
from bikeshare_env.instance.validation import SPLITS

_Columns = dict[str, np.ndarray]


class Tables:
    """Only the `logged` days [D] get stocks, moves and status."""

    def __init__(
        self, instance: Instance, histories: Sequence[StationHistory], setting: Setting, logged: np.ndarray
    ) -> None:
        self._instance, self._histories, self._windows = instance, histories, setting.windows
        self._has_kinds, self._logged = setting.has_kinds, np.append(logged, False)  # the last is for NO_DAY

    def stocks(self, with_disabled: bool) -> pd.DataFrame:
        parts = zip(self._histories, self._instance.capacity, strict=True)
        return self._table(self._opening(one, capacity, with_disabled) for one, capacity in parts)

    def moves(self) -> pd.DataFrame:
        work = crews_work([stops_of(one.stocks, one.disablings, one.jumps) for one in self._histories])
        doubled = doubled_hours(self._windows.start[0], self._windows.end[-1], self._instance.timezone)
        parts = zip(self._histories, work, self._instance.capacity, strict=True)
        moves = self._table(self._moves(*part, doubled) for part in parts)
        unused = ["ebikes", "held"] + ["in_place", "stray"] * (not moves["stray"].any())
        return moves if self._has_kinds else moves.drop(columns=unused)

    def outages(self) -> pd.DataFrame:
        return self._table(self._by_day(one.outages) for one in self._histories)

    def status(self) -> pd.DataFrame:
        return self._table(map(self._changes, self._histories))

    def trips(self, correction: Correction) -> pd.DataFrame:
        recorded, windows, added = self._instance.trips, self._windows, correction.inferred
        own_day = windows.day_of(added.depart)
        day = np.concatenate([recorded["day"].factorize()[0], own_day])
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

    def _moves(self, history: StationHistory, work: Jumps, capacity: int, doubled: list[tuple]) -> _Columns:
        windows, logged, moves = self._windows, self._logged[:-1], [one.moves for one in history.stocks]
        if windows.carry_over:
            moves = [for_replay(one, capacity, windows, logged) for one in history.stocks]
        for start, end in doubled:  # the two passes of such an hour are shuffled, so only their sum is known
            moves = [netted(one, start, end) for one in moves]
        holds = np.union1d(history.held.time[1:], windows.start) if self._has_kinds else np.empty(0)
        return self._timed(**replay_rows(moves, history.disablings, work, history.held, holds))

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
