"""Replaying a trace: each row must come exactly when the rules ask for it, and say what they allow."""

import csv

from tests.oracle.episodes import DAY, episodes
from tests.oracle.world import Stop, World

COLUMNS = ("day", "minute", "truck", "decision", "station_id", "bikes")
KIND_COLUMNS = ("ebikes", "swaps", "broken")


class Mismatch(AssertionError):
    """A trace breaks the rules."""


class Replay(World):
    def __init__(self, instance, trips, dates, trace):
        super().__init__(instance, trips, dates)
        columns = COLUMNS + KIND_COLUMNS * instance.has_kinds
        if trace and set(trace[0]) != set(columns):
            raise Mismatch(f"A trace of this instance has the columns {','.join(columns)}.")
        self.trace = [tuple(row[name] for name in columns) for row in trace]

    def due(self, truck, decision):
        """The trace's next station_id and numbers, if that row is this decision's."""
        for day, minute, *rest in self.trace[len(self.rows) : len(self.rows) + 1]:
            if [DAY * self.dates.index(day) + minute, *rest[:2]] == [self.now, truck, decision]:
                return rest[2:]
        return None, 0

    def load(self, truck):
        return Stop(*self.due(truck, "load")[1:])

    def drive(self, truck):
        """Being sent home, and whatever writes no row, come of choosing the truck's own place."""
        place, choices = self.due(truck, "drive")[0], self.places if self.instance.has_streets else self.ids
        return choices.index(place) if place in choices else self.vans[truck].station

    def write(self, *row):
        if self.trace[len(self.rows) : len(self.rows) + 1] != [written := self.row(*row)]:
            raise self.mismatch(f"The rules give {written}.")
        self.rows.append(written)

    def mismatch(self, reason):
        position = len(self.rows)
        found = f"has {self.trace[position]}" if position < len(self.trace) else "ends"
        return Mismatch(f"After {position} rows from {self.dates[0]}, the trace {found}. {reason}")


def replay(instance, trips, trace, dates=None, *, operator=False, trucks_move=None):
    """Play one episode's rows, each a dict. Unless `trucks_move` says, they do if there are rows."""
    world = Replay(instance, trips, dates or [trace[0]["day"] if trace else None], trace)
    if operator:
        world.add_operator()
    try:
        world.play(Replay.load if trace or trucks_move else None, Replay.drive)
    except ValueError as error:
        raise world.mismatch(error) from None
    if len(world.rows) < len(trace):
        raise world.mismatch("The rules ask for no more.")
    return world


def replay_split(instance, split, trace, *, operator=False, trucks_move=None):
    """Each day's measures, by its date."""
    rows, days, trucks_move = {}, {}, trucks_move or bool(trace)
    for row in trace:
        rows.setdefault(row["day"], []).append(row)
    if [row["day"] for row in trace] != sorted(row["day"] for row in trace):
        raise Mismatch("The trace's days are out of order.")
    for trips, dates in episodes(instance, split):
        own = [row for day in dates for row in rows.pop(day, [])]
        world = replay(instance, trips, own, dates, operator=operator, trucks_move=trucks_move)
        days |= zip(dates, world.days, strict=True)
    if rows:
        raise Mismatch(f"The trace has rows on {min(rows)}, which is not a {split} day.")
    return days


def read_trace(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file, restval="")
        if reader.fieldnames not in (list(COLUMNS), list(COLUMNS + KIND_COLUMNS)):
            raise Mismatch(f"A trace has the columns {','.join(COLUMNS)}.")
        whole = ("truck", *reader.fieldnames[5:])
        return [
            row | {"minute": float(row["minute"])} | {name: int(row[name]) for name in whole}
            for row in reader
        ]
