"""The database's tables, as the steps that lead from each version to the next. A new file takes them all."""

import json
import sqlite3
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from jobs.service.facts import Fact

FACT = TypeAdapter(Fact)


def upgrade(db: sqlite3.Connection, version: int) -> None:
    """All steps or none."""
    with db:
        db.execute("BEGIN")
        for step in _STEPS[version:]:
            step(db)
        db.execute(f"PRAGMA user_version = {VERSION}")


def _run(db: sqlite3.Connection, script: str) -> None:
    for statement in script.split(";"):  # executescript would commit
        db.execute(statement)


def _first_tables(db: sqlite3.Connection) -> None:
    _run(
        db,
        """
        CREATE TABLE trucks (name TEXT PRIMARY KEY, record TEXT, before TEXT);
        CREATE TABLE events (truck TEXT, event_id TEXT, time REAL, body TEXT, PRIMARY KEY (truck, event_id));
        CREATE TABLE advice (
            task_id INTEGER PRIMARY KEY, day TEXT, given REAL, mode TEXT, truck TEXT, source TEXT,
            action TEXT, station_id TEXT, bikes, ebikes, swaps, broken, reason TEXT, outcome TEXT,
            ended REAL, bikes_done, ebikes_done, swaps_done, broken_done
        );
        CREATE INDEX advice_by_day ON advice (day);
        CREATE TABLE measures (
            day TEXT, slot INTEGER, mode TEXT, minutes, minutes_empty, minutes_full, minutes_no_ebike,
            fine_hours, PRIMARY KEY (day, slot)
        );
        CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT)
        """,
    )


def _facts_apart_from_advice(db: sqlite3.Connection) -> None:
    """`fold` is 1 in the hour that the autumn repeats. `era` goes up whenever the clock was set back."""
    _run(
        db,
        """
        CREATE TABLE facts (
            truck TEXT, mode TEXT, era INTEGER, time REAL, received REAL, event_id TEXT, record TEXT,
            undone INTEGER DEFAULT 0
        );
        CREATE INDEX facts_in_time ON facts (truck, mode, era, time);
        ALTER TABLE advice ADD COLUMN bikes_there INTEGER;
        ALTER TABLE measures RENAME TO old_measures;
        CREATE TABLE measures (
            day TEXT, slot INTEGER, mode TEXT, minutes, minutes_empty, minutes_full, minutes_no_ebike,
            fine_hours, minutes_gap, fold INTEGER, PRIMARY KEY (day, slot, fold)
        );
        INSERT INTO measures SELECT *, 0, 0 FROM old_measures;
        DROP TABLE old_measures;
        INSERT INTO settings SELECT 'fleet', json_group_array(name)
            FROM (SELECT * FROM trucks ORDER BY rowid);
        INSERT INTO settings SELECT 'was live', 'true' FROM advice WHERE mode != 'demo' LIMIT 1
        """,
    )
    for name, *texts in db.execute("SELECT name, record, before FROM trucks").fetchall():
        record, before = (text and json.loads(text) for text in texts)
        task, undo = record["task"], record["undo"]
        task_id, time = task["task_id"], record["heard"] or task["given"]
        (mode,) = db.execute("SELECT mode FROM advice WHERE task_id = ?", (task_id,)).fetchone()
        db.execute("UPDATE advice SET bikes_there = ? WHERE task_id = ?", (task["bikes_there"], task_id))
        facts = [(None, _as_start(record, time))]
        if undo:  # so that its last event can still be taken back
            first, last = _as_start(before, time), _as_start(record, time)
            stops = tuple(stop for stop in last.stops if stop not in first.stops)
            facts = [(None, first), (undo, replace(last, stops=stops))]
        for event_id, fact in facts:
            row = name, mode, time, time, event_id, FACT.dump_json(fact, exclude_defaults=True).decode()
            db.execute("INSERT INTO facts VALUES (?, ?, 0, ?, ?, ?, ?, 0)", row)
        for column, one in (("record", record), ("before", before)):
            if one:
                one["task"] |= {"origin": one["place"], "on_duty": one["on_duty"]}
                one["known"] = {"cargo": one["cargo"]}
                db.execute(f"UPDATE trucks SET {column} = ? WHERE name = ?", (json.dumps(one), name))


def _as_start(record: dict[str, Any], time: float) -> Fact:
    """Version 1 kept only where a truck's facts had led."""
    until = (time + 86_400) * record["on_duty"]
    kept = {name: record[name] for name in ("place", "rested", "skipped", "stops")}
    return FACT.validate_python(
        kept | {"kind": "start", "time": time, "count": record["cargo"], "until": until}
    )


_STEPS = (_first_tables, _facts_apart_from_advice)
VERSION = len(_STEPS)
