"""The service's SQLite database. A change is on the disk before it is acknowledged."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file
from jobs.dispatch.move import Work
from jobs.service.facts import Fact
from jobs.service.records import Task, Truck
from jobs.service.schema import FACT, VERSION, upgrade

DATABASE = "service.sqlite"
MEASURES = ("minutes", "minutes_empty", "minutes_full", "minutes_no_ebike", "fine_hours", "minutes_gap")
SLOT_MINUTES = 15
_DONE = ", ".join(f"{name}_done" for name in Work._fields)
_TRUCK = TypeAdapter(Truck)
_PAGE = 1000  # rows
_REACH = 90_000  # seconds, more than an event can be late or a stop can matter
_PATIENCE = 30  # seconds for which a change waits for a backup


@contextmanager
def readable(file: Path) -> Iterator[None]:
    """Whatever a damaged file makes SQLite or its records raise becomes one clear error."""
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
        mend = "Restore a backup, or choose another --state."
        if getattr(error, "sqlite_errorname", "") == "SQLITE_FULL":
            mend = "Free some space there."
        raise InputError(f"{file} cannot be opened: {str(error).splitlines()[0]}. {mend}") from None


def checked_version(db: sqlite3.Connection, file: Path) -> int:
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(f"{file} has version {version}, and this release reads versions up to {VERSION}.")
    if version < 1:
        raise sqlite3.DatabaseError("it is empty, or not the service's")
    if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("it is damaged")
    return version


class Store:
    """Its writes are for one thread at a time, inside `with store.transaction`. Any thread may `read`."""

    def __init__(self, file: Path) -> None:
        self.file = file
        with readable(file):
            if not file.exists():
                with new_file(file) as draft, closing(sqlite3.connect(draft)) as db:
                    upgrade(db, 0)
            self.transaction = self._db = db = sqlite3.connect(file, _PATIENCE, check_same_thread=False)
            try:
                version = checked_version(db, file)
                # With a write-ahead log the file alone would lack the latest changes, and would not open
                # on a full disk. A journal that persists keeps its room.
                db.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL;")
                if version < VERSION:
                    upgrade(db, version)
            except BaseException:
                db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def renamed(self, names: Sequence[str]) -> dict[str, str]:
        """Old names by new. A truck is renamed if a name without records takes the place of one that went."""
        recorded = {name for (name,) in self._db.execute("SELECT name FROM trucks")}
        pairs = zip(names, self.setting("fleet", []), strict=False)
        return {new: old for new, old in pairs if new not in recorded and old not in names}

    def put_fleet(self, names: Sequence[str]) -> None:
        for pair in self.renamed(names).items():
            self._db.execute("UPDATE trucks SET name = ? WHERE name = ?", pair)
            for table in ("events", "facts", "advice"):
                self._db.execute(f"UPDATE {table} SET truck = ? WHERE truck = ?", pair)
        if self.setting("fleet", []) != list(names):
            self.put_setting("fleet", list(names))

    def truck(self, name: str, column: str = "record") -> Truck | None:
        """As it is, or with "before" as it was until its last event."""
        row = self._db.execute(f"SELECT {column} FROM trucks WHERE name = ?", (name,)).fetchone()
        with readable(self.file):
            return _TRUCK.validate_json(row[0]) if row and row[0] else None

    def put_truck(self, name: str, truck: Truck, column: str = "record") -> None:
        self._db.execute(
            f"INSERT INTO trucks (name, {column}) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET {column} = ?2",
            (name, _TRUCK.dump_json(truck, exclude={"known": {"stops", "skipped"}})),
        )

    def has_event(self, truck: str, event_id: str) -> bool:
        query = "SELECT 1 FROM events WHERE truck = ? AND event_id = ?"
        return self._db.execute(query, (truck, event_id)).fetchone() is not None

    def add_event(self, truck: str, event_id: str, time: float, body: str) -> None:
        self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?)", (truck, event_id, time, body))

    def add_fact(self, truck: str, mode: str, now: float, fact: Fact, event_id: str | None) -> None:
        record = FACT.dump_json(fact, exclude_defaults=True).decode()
        row = truck, mode, self._era(now), fact.time, now, event_id, record
        self._db.execute("INSERT INTO facts VALUES (?, ?, ?, ?, ?, ?, ?, 0)", row)

    def undo_fact(self, truck: str, event_id: str) -> Fact:
        query = "UPDATE facts SET undone = 1 WHERE truck = ? AND event_id = ? RETURNING record"
        return FACT.validate_json(self._db.execute(query, (truck, event_id)).fetchall()[0][0])

    def facts(self, truck: str, mode: str, now: float, until: float = float("inf")) -> list[Fact]:
        """In the order in which they happened, from a start that nothing can come before any more."""
        query = """SELECT record FROM facts WHERE truck = ? AND mode = ? AND (era, time) <= (?, ?)
            AND NOT undone ORDER BY era DESC, time DESC, rowid DESC"""
        facts = []
        with (
            closing(self._db.execute(query, (truck, mode, self._era(now), until))) as rows,
            readable(self.file),
        ):
            for (record,) in rows:
                facts.append(fact := FACT.validate_json(record))
                if fact.kind == "start" and abs(now - fact.time) > _REACH:
                    break
        return facts[::-1]

    def add_advice(self, **row: Any) -> int:
        """Returns its task_id."""
        query = f"INSERT INTO advice ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._db.execute(query, tuple(row.values())).lastrowid or 0

    def task(self, truck: str, mode: str, task_id: str) -> tuple[Task, str | None] | None:
        """As far as the log has it, and with its outcome."""
        query = f"""SELECT task_id, action, station_id, given, bikes_there, outcome, {", ".join(Work._fields)}
            FROM advice WHERE task_id = ?3 AND truck = ?1 AND mode = ?2 AND action != 'load'"""
        if (row := self._db.execute(query, (truck, mode, task_id)).fetchone()) is None:
            return None
        id_, action, place, given, there, outcome, *work = row
        task = Task(action, place, given, given, "", "", Work(*work), bikes_there=there or 0, task_id=id_)
        return task, outcome

    def end_advice(self, task_id: int, outcome: str, time: float, done: Work | None = None) -> None:
        self._db.execute(
            f"UPDATE advice SET (outcome, ended, {_DONE}) = (?, ?, ?, ?, ?, ?) WHERE task_id = ?",
            (outcome, time, *(done or [None] * len(Work._fields)), task_id),
        )

    def end_open_advice(self, truck: str, outcome: str, time: float) -> None:
        """The truck's task, unless it has ended."""
        if old := self.truck(truck):
            query = "UPDATE advice SET (outcome, ended) = (?, ?) WHERE task_id = ? AND outcome IS NULL"
            self._db.execute(query, (outcome, time, old.task.task_id))

    def add_measures(
        self, day: str, slot: int, fold: int, mode: str, measures: Mapping[str, float | None]
    ) -> None:
        """A slot that is full, because its snapshots are being replayed, takes no more."""
        sums = ", ".join(f"{name} = {name} + excluded.{name}" for name in MEASURES)
        self._db.execute(
            f"INSERT INTO measures VALUES (?, ?, ?{', ?' * len(MEASURES)}, ?) ON CONFLICT "
            f"DO UPDATE SET {sums} WHERE minutes + minutes_gap < {SLOT_MINUTES - 0.01}",
            (day, slot, mode, *(measures[name] for name in MEASURES), fold),
        )

    def setting(self, name: str, default: Any) -> Any:
        with readable(self.file):
            row = self._db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
            return json.loads(row[0]) if row else default

    def put_setting(self, name: str, value: Any) -> None:
        self._db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value)))

    def read(self, query: str, *values: Any) -> list[dict[str, Any]]:
        with closing(sqlite3.connect(self.file, _PATIENCE)) as db:
            db.row_factory = sqlite3.Row
            return [dict(row) for row in db.execute(query, values)]

    def advice(self, day: str | None) -> Iterator[list[dict[str, Any]]]:
        """In pages, so that a long log is never all in memory."""
        query = "SELECT * FROM advice WHERE task_id > ? AND day = coalesce(?, day) ORDER BY task_id LIMIT ?"
        last = 0
        while rows := self.read(query, last, day, _PAGE):
            last = rows[-1]["task_id"]
            yield rows

    def _era(self, now: float) -> int:
        """Facts from before the clock was set back come first, whatever their times."""
        last = self._db.execute("SELECT era, received FROM facts ORDER BY rowid DESC LIMIT 1").fetchone()
        return last[0] + (now < last[1]) if last else 0
