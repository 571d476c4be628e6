"""The service's SQLite database. A change is on the disk before it is acknowledged."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from bikeshare_env.errors import InputError
from jobs.dispatch.move import Work
from jobs.service.records import Truck

VERSION = 1
MEASURES = ("minutes", "minutes_empty", "minutes_full", "minutes_no_ebike", "fine_hours")
SLOT_MINUTES = 15
_DONE = ", ".join(f"{name}_done" for name in Work._fields)
_SCHEMA = f"""
BEGIN;
CREATE TABLE trucks (name TEXT PRIMARY KEY, record TEXT, before TEXT);
CREATE TABLE events (truck TEXT, event_id TEXT, time REAL, body TEXT, PRIMARY KEY (truck, event_id));
CREATE TABLE advice (
    task_id INTEGER PRIMARY KEY, day TEXT, given REAL, mode TEXT, truck TEXT, source TEXT, action TEXT,
    station_id TEXT, {", ".join(Work._fields)}, reason TEXT, outcome TEXT, ended REAL, {_DONE}
);
CREATE INDEX advice_by_day ON advice (day);
CREATE TABLE measures (day TEXT, slot INTEGER, mode TEXT, {", ".join(MEASURES)}, PRIMARY KEY (day, slot));
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_TRUCK = TypeAdapter(Truck)
_PAGE = 1000  # rows


class Store:
    """Its writes are for one thread at a time, inside `with store.transaction`. Any thread may `read`."""

    def __init__(self, file: Path) -> None:
        self.file = file
        try:
            self.transaction = self._db = db = sqlite3.connect(file, check_same_thread=False)
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.executescript(_SCHEMA)
            elif version != VERSION:
                raise InputError(f"{file} has version {version}, and this release reads version {VERSION}.")
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        except sqlite3.Error as error:
            raise InputError(
                f"{file} cannot be opened: {error}. Restore it, or choose another --state."
            ) from None

    def close(self) -> None:
        self._db.close()

    def truck(self, name: str, column: str = "record") -> Truck | None:
        """As it is, or with "before" as it was until its last event."""
        row = self._db.execute(f"SELECT {column} FROM trucks WHERE name = ?", (name,)).fetchone()
        return _TRUCK.validate_json(row[0]) if row and row[0] else None

    def put_truck(self, name: str, truck: Truck, before: Truck | None = None) -> None:
        self._db.execute(
            "INSERT INTO trucks VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE "
            "SET record = excluded.record, before = coalesce(excluded.before, before)",
            (name, _TRUCK.dump_json(truck), before and _TRUCK.dump_json(before)),
        )

    def has_event(self, truck: str, event_id: str) -> bool:
        query = "SELECT 1 FROM events WHERE truck = ? AND event_id = ?"
        return self._db.execute(query, (truck, event_id)).fetchone() is not None

    def add_event(self, truck: str, event_id: str, time: float, body: str) -> None:
        self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?)", (truck, event_id, time, body))

    def add_advice(self, **row: Any) -> int:
        """Returns its task_id."""
        query = f"INSERT INTO advice ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._db.execute(query, tuple(row.values())).lastrowid or 0

    def end_advice(self, task_id: int, outcome: str, time: float, done: Work | None = None) -> None:
        self._db.execute(
            f"UPDATE advice SET (outcome, ended, {_DONE}) = (?, ?, ?, ?, ?, ?) WHERE task_id = ?",
            (outcome, time, *(done or [None] * len(Work._fields)), task_id),
        )

    def add_measures(self, day: str, slot: int, mode: str, measures: Mapping[str, float | None]) -> None:
        """A slot that is full, because its snapshots are being replayed, takes no more."""
        sums = ", ".join(f"{name} = {name} + excluded.{name}" for name in MEASURES)
        self._db.execute(
            f"INSERT INTO measures VALUES (?, ?, ?{', ?' * len(MEASURES)}) ON CONFLICT (day, slot) "
            f"DO UPDATE SET {sums} WHERE minutes < {SLOT_MINUTES - 0.01}",
            (day, slot, mode, *(measures[name] for name in MEASURES)),
        )

    def setting(self, name: str, default: Any) -> Any:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else default

    def put_setting(self, name: str, value: Any) -> None:
        self._db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value)))

    def read(self, query: str, *values: Any) -> list[dict[str, Any]]:
        with closing(sqlite3.connect(self.file)) as db:
            db.row_factory = sqlite3.Row
            return [dict(row) for row in db.execute(query, values)]

    def advice(self, day: str | None) -> Iterator[list[dict[str, Any]]]:
        """In pages, so that a long log is never all in memory."""
        query = "SELECT * FROM advice WHERE task_id > ? AND day = coalesce(?, day) ORDER BY task_id LIMIT ?"
        last = 0
        while rows := self.read(query, last, day, _PAGE):
            last = rows[-1]["task_id"]
            yield rows
