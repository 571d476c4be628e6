"""Seeded properties: trips written in any layout read back the same, and damage is an InputError at worst."""

import bz2
import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

from bikeshare_env.errors import InputError
from tests.bikeshare_env.importing.made_up import STATIONS, imported, trips_of, zipped

ZONE = "America/Chicago"
NAMES = {1: "Mill Lane", 2: "Quay, North", 3: "Café Öst", 4: "Old Gate"}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%Y/%m/%d"]
CLOCKS = ["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.%f"]
ZONED = [
    lambda time: time.isoformat(),
    lambda time: time.astimezone(UTC).isoformat(),
    lambda time: int(time.timestamp()),
    lambda time: int(time.timestamp() * 1000),
]


def draw_trips(rng, count):
    """Around a change to summer time, with a day above 12 to settle the order of dates."""
    days = [14] + [rng.choice([7, 8, 11, 12, 13]) for _ in range(count - 1)]
    starts = [
        datetime(2024, 3, day, 7, tzinfo=ZoneInfo(ZONE)) + timedelta(seconds=rng.randrange(14400))
        for day in days
    ]
    return [(start, rng.randrange(180, 3000), rng.randint(1, 4), rng.randint(1, 4)) for start in starts]


def draw_columns(rng, trips):
    starts, seconds, origins, destinations = zip(*trips, strict=True)
    ends = [start + timedelta(seconds=length) for start, length in zip(starts, seconds, strict=True)]
    date, clock, zoned, style = rng.choice(DATES), rng.choice(CLOCKS), rng.choice(ZONED), rng.randrange(4)
    columns = {
        "birth year": [1970] * len(trips),
        "remark": [rng.choice(['say "hi"; ok', "a\nb", ""]) for _ in trips],
    }
    for side, times in (("start", starts), (rng.choice(["end", "stop"]), ends)):
        if side != "start" and rng.random() < 0.2:
            columns["duration sec"] = seconds
        elif style == 0:
            columns[f"{side} date"] = [time.strftime(date) for time in times]
            columns[f"{side} time"] = [time.strftime(clock) for time in times]
        else:
            columns[f"{side} time"] = [
                zoned(time) if style == 1 else time.strftime(f"{date} {clock}") for time in times
            ]
    kind, spell = rng.choice(
        [("id", int), ("id", "{:03}".format), ("number", "{:.1f}".format), ("name", NAMES.get)]
    )
    for side, stations in (("from", origins), ("to", destinations)):
        columns[f"{side} station {kind}"] = list(map(spell, stations))
    case, gap = rng.choice([str.upper, str.title, str.lower]), rng.choice(["_", " ", ""])
    return {
        case(title).replace(" ", gap): list(columns[title])
        for title in rng.sample(list(columns), len(columns))
    }


def draw_file(rng, trips):
    columns, content = draw_columns(rng, trips), io.BytesIO()
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    titled = rng.choice([[], [["Trips, March"], []]]) + rows[:3] + rng.choice([[], [[]]]) + rows[3:]
    kind = rng.choice(["text"] * 5 + ["workbook", "parquet", "json"])
    if kind == "workbook":
        book = openpyxl.Workbook()
        for row in titled:
            book.active.append(row)
        book.save(content)
    elif kind == "parquet":
        pd.DataFrame(columns).to_parquet(content)
    elif kind == "json":
        content.write(
            json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]], indent=1).encode()
        )
    else:
        text, quoting = io.StringIO(), rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        ending = rng.choice(["\n", "\r\n"])
        csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending).writerows(
            titled
        )
        content.write(
            text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
        )
    return rng.choice([bytes, bytes, gzip.compress, bz2.compress, lambda file: zipped({"2024/trips": file})])(
        content.getvalue()
    )


def damage(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        replaced = rng.choice([0, 1, 1, 20, len(content)])
        content[at : at + replaced] = rng.choice([b"", b'"', b"\n", b"\0", b",", b"9" * 30, rng.randbytes(1)])
    return bytes(content)


@pytest.mark.parametrize("seed", range(60))
def test_trips_read_back_from_any_layouts(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(
        "bikeshare_env.importing.readers.grids.formats.CHUNK_BYTES", rng.choice([1501, 2**20])
    )
    files = [draw_trips(rng, rng.randint(1, 60)) for _ in range(rng.randint(1, 2))]
    instance, summary = imported(tmp_path, *(draw_file(rng, trips) for trips in files), timezone=ZONE)
    expected = []
    for start, seconds, origin, destination in (trip for trips in files for trip in trips):
        depart = 60 * start.hour + start.minute + start.second / 60
        times = round(depart, 6), round(depart + seconds / 60, 6)
        expected.append((str(start.date()), str(origin), str(destination), *times))
    assert sorted(trips_of(instance)) == sorted(expected)
    assert summary["dropped"] == {}


@pytest.mark.parametrize("seed", range(100))
def test_damage_gives_one_message_or_a_valid_instance(tmp_path, seed):
    rng = random.Random(seed)
    trips = draw_file(rng, draw_trips(rng, 20))
    feed = pd.read_csv(io.StringIO(STATIONS)).to_json(orient="records")
    stations = rng.choice([STATIONS, feed]).encode()
    trips, stations = (damage(rng, trips), stations) if seed % 4 else (trips, damage(rng, stations))
    try:
        _, summary = imported(tmp_path, trips, stations=stations, timezone=ZONE)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert 0 < summary["trips"] <= 20
