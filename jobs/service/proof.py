"""What a pilot leaves to be judged by: the log of advice and corrections, and each day's measures."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from typing import Any

from jobs.dispatch.moment import clock
from jobs.dispatch.move import Work
from jobs.service.service import Service
from jobs.service.store import MEASURES, SLOT_MINUTES
from jobs.service.views import stamp

_COLUMNS = (
    "task_id", "given", "mode", "truck", "source", "action", "station_id", "station_name", *Work._fields,
    "reason", "outcome", "ended", *(f"{name}_done" for name in Work._fields),
)  # fmt: skip
_DAYS_SHOWN = 15
# The chosen day's slots, on that day and on those before it.
_DAYS = f"""
SELECT day, group_concat(DISTINCT mode) AS mode, min(slot) AS first, max(slot) AS last,
    {", ".join(f"sum({name}) AS {name}" for name in MEASURES)}
FROM measures WHERE day <= ?1 AND slot IN (SELECT slot FROM measures WHERE day = ?1)
GROUP BY day ORDER BY day DESC LIMIT {_DAYS_SHOWN}
"""


def log(service: Service, day: str | None) -> Iterator[str]:
    """As CSV, a part at a time."""
    area = service.city.area
    names = dict(zip(area.places.ids, area.places.names, strict=True))
    yield ",".join(_COLUMNS) + "\r\n"
    for rows in service.store.advice(day):
        text = io.StringIO()
        for row in rows:
            row["station_name"] = names.get(row["station_id"])
            row |= {name: row[name] and stamp(area, row[name]) for name in ("given", "ended")}
            csv.writer(text).writerow(_as_text(row[name]) for name in _COLUMNS)
        yield text.getvalue()


def days(service: Service, day: str | None) -> dict[str, Any]:
    """A day, or else the latest, and those before it over the same hours."""
    store = service.store
    recorded = [row["day"] for row in store.read("SELECT DISTINCT day FROM measures ORDER BY day DESC")]
    day = day or next(iter(recorded), "")
    rows, hours = store.read(_DAYS, day), store.read("SELECT slot FROM measures WHERE day = ?", day)
    stops = _stops(service, rows[-1]["day"], day, {row["slot"] for row in hours}) if rows else Counter()
    rows = [row | {"stops": stops[row["day"]]} for row in rows]
    slots = [(row.pop("first"), row.pop("last") + 1) for row in rows]
    start, end = (clock(SLOT_MINUTES * slot) for slot in slots[0]) if slots else (None, None)
    return {"recorded": recorded, "start": start, "end": end, "days": rows}


def _stops(service: Service, first: str, last: str, slots: set[int]) -> Counter[str]:
    """By day, those at stations that ended in these slots. One may have been advised the day before."""
    query = f"""SELECT ended, station_id FROM advice WHERE day BETWEEN date(?, '-1 day') AND ?
        AND mode != 'shadow' AND ({" OR ".join(f"{name}_done" for name in Work._fields)})"""
    rows, depots = service.store.read(query, first, last), service.city.area.depot_ids
    moments = (service.city.moment(row["ended"]) for row in rows if row["station_id"] not in depots)
    return Counter(one.day.isoformat() for one in moments if one.minute // SLOT_MINUTES in slots)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that begins like a formula."""
    is_formula = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in tuple("=+-@"))
    return f"'{cell}" if is_formula else cell
