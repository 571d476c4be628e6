"""Layouts and habits that real status logs have."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.importing.readers.readings import says_open
from bikeshare_env.importing.status.files import station_readings
from bikeshare_env.importing.status.times import time_in_name
from tests.bikeshare_env.importing.made_up import HEADER, imported, table, write

IDS, NAMES = ["1", "2", "3", "4"], ["Mill Lane", "Quay, North", "Café Öst", "Old Gate"]
POLLS = pd.DataFrame(
    [
        (one, name, time, 1 + (step + 2 * place) % 7)
        for step, time in enumerate(pd.date_range("2024-05-13 22:00", periods=6, freq="h"))
        for place, (one, name) in enumerate(zip(IDS, NAMES, strict=True))
    ],
    columns=["id", "name", "time", "bikes"],
)
FAR = POLLS.assign(name="Plaza " + POLLS["id"] * 3, bikes=9)


def read(folder, files):
    for name, content in files.items():
        write(folder, f"log/{name}", content)
    path = folder / "log" / next(iter(files)) if len(files) == 1 else folder / "log"
    return station_readings([path], IDS, NAMES, "UTC")


def csv(rows=POLLS, without=(), **columns):
    return {"log.csv": rows.assign(**columns).drop(columns=list(without)).to_csv(index=False)}


def spelt(pattern):
    return POLLS["time"].dt.strftime(pattern)


def polls(station=lambda row: {"station_id": row.id, "free_bikes": row.bikes}):
    return [(time, list(map(station, rows.itertuples()))) for time, rows in POLLS.groupby("time")]


def joined(envelope, between="\n", indent=None, **options):
    documents = (json.dumps(envelope(*poll), indent=indent, default=str) for poll in polls(**options))
    return {"log.json": between.join(documents)}


def stands(row):
    def part(bikes):
        return {"availabilities": {"stands": 9, "bikes": bikes, "electricalBikes": 0}, "capacity": 20}

    return {"number": row.id, "mainStands": part(row.bikes - 1), "totalStands": part(row.bikes)}


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        POLLS[["id", "name"]].to_sql("stations", connection)
        POLLS.to_sql('the "log"', connection)
        return connection.serialize()


def gbfs(time, stations):
    return {"last_updated": time, "data": {"stations": stations}}


LAYOUTS = {
    "a date and an hour": lambda: csv(without=["time"], date=spelt("%d/%m/%Y"), hour=POLLS["time"].dt.hour),
    "a date under a time's header": lambda: csv(time=spelt("%Y%m%d"), 시간대=spelt("%H")),
    "a spreadsheet's date": lambda: csv(time=spelt("%Y-%m-%d 00:00:00"), hour=spelt("%H:%M")),
    "a spreadsheet's numbers": lambda: csv(
        without=["time"], date=45412.0 + POLLS["time"].dt.day, hour=POLLS["time"].dt.hour * 1.0, minute=0.0
    ),
    "a twelve-hour clock": lambda: csv(
        without=["time"], date=spelt("%F"), hour=spelt("%I"), pm=1 * (POLLS["time"].dt.hour >= 12)
    ),
    "stations by their ids": lambda: joined(
        lambda time, rows: {"time": time, "retVal": {row.pop("station_id"): row for row in rows}}
    ),
    "stations in cities": lambda: joined(
        lambda time, rows: {
            "time": time,
            "countries": [{"cities": [{"places": rows[:1]}, {"places": rows[1:]}]}],
        }
    ),
    "features": lambda: joined(
        lambda time, rows: {"time": time, "features": [{"id": 0, "properties": row} for row in rows]},
        station=lambda row: {"kioskId": row.id, "bikesAvailable": row.bikes, "bikes": [{"dock": 1}]},
    ),
    "keys and values": lambda: {
        f"{time:%Y%m%d-%H%M}.json": json.dumps(stations)
        for time, stations in polls(
            lambda row: {"id": row.id, "more": [{"key": "NbBikes", "value": row.bikes}]}
        )
    },
    "a kind of no known name": lambda: csv(
        without=["bikes"], classic_bikes=POLLS["bikes"] - 1, power_bikes=1
    ),
    "a clock of digits": lambda: csv(date=spelt("%Y-%m-%d"), time=spelt("%H%M")),
    "five columns of time": lambda: csv(
        without=["time"],
        **{part: getattr(POLLS["time"].dt, part) for part in ("year", "month", "day", "hour", "minute")},
    ),
    "an hour beside a whole time": lambda: csv(hour=3),
    "a table for each day": lambda: {
        f"{day}.csv": csv(rows, time=spelt("%H:%M"))["log.csv"] for day, rows in POLLS.groupby(spelt("%F"))
    },
    "a table for each poll": lambda: {
        f"{time:%Y/%m/%d/bikes-%H%M}.csv": csv(rows, ["time"])["log.csv"]
        for time, rows in POLLS.groupby("time")
    },
    "a document for each poll": lambda: {
        f"{time.timestamp():.0f}.json": json.dumps({"places": stations}) for time, stations in polls()
    },
    "a column for each station": lambda: {
        "log.csv": POLLS.pivot(index="time", columns="name", values="bikes").to_csv()
    },
    "ids as a spreadsheet shows them": lambda: csv(
        without=["name"], id=POLLS["id"].replace({"1": "1.00E+00", "2": "２"})
    ),
    "a database": lambda: {"log.db": database()},
    "appended snapshots": lambda: joined(gbfs, ""),
    "appended and indented": lambda: joined(gbfs, "\n", 2),
    "a recorder's envelope": lambda: joined(
        lambda time, rows: {"fetched_at": time, "body": {"stations": rows}}
    ),
    "MongoDB's ids": lambda: joined(
        lambda time, rows: {"_id": {"$oid": f"{int(time.timestamp()):x}{0:016}"}, "stations": rows}
    ),
    "a time at each station": lambda: joined(
        lambda _, rows: {"network": {"id": "town", "stations": rows}},
        station=lambda row: {"name": row.name, "timestamp": row.time, "free_bikes": row.bikes},
    ),
    "many polls in one document": lambda: {
        "log.json": json.dumps({"last_updated": 1, "results": POLLS.to_dict("records")}, default=str)
    },
    "nested counts in snapshots": lambda: joined(gbfs, station=stands),
    "nested counts in rows": lambda: {
        "log.json": json.dumps([stands(row) | {"lastUpdate": str(row.time)} for row in POLLS.itertuples()])
    },
    "nested counts under one key": lambda: joined(
        gbfs, station=lambda row: {"id": row.id, "bikes": {"available": row.bikes}, "docks": {"available": 9}}
    ),
    "two kinds": lambda: csv(
        without=["bikes"], available_mechanical=POLLS["bikes"] - 1, available_electrical=1
    ),
    "two towns": lambda: csv(
        pd.concat([POLLS.assign(contract_name="ours"), FAR.assign(contract_name="far")])
    ),
    "two towns, told by names": lambda: csv(pd.concat([POLLS, FAR])),
    "a renamed station": lambda: csv(name=POLLS["name"].where(POLLS.index > 8, "Old name")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_readings(tmp_path, layout):
    readings, warnings = read(tmp_path, LAYOUTS[layout]())
    for own, (_, rows) in zip(readings, POLLS.groupby("id"), strict=True):
        assert own["bikes"].tolist() == rows["bikes"].tolist()
        assert own["time"].tolist() == rows["time"].to_numpy("M8[m]").astype(float).tolist()
    assert len(warnings) == (layout == "a column for each station")


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("stations_20240513T060500Z.json", "2024-05-13 06:05:00Z"),
        ("2024-05-13/060507.json.gz", "2024-05-13 06:05:07"),
        ("log/2024-05/status 2024-05-13 06h05.csv", "2024-05-13 06:05:00"),
        ("202405130605.csv", "2024-05-13 06:05:00"),
        ("1715580000123_status.json", "1715580000123"),
        ("2024-05-13.csv", ""),
    ],
)
def test_a_time_in_a_name(name, time):
    assert time_in_name(name) == time


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (lambda: {"log.csv": POLLS.to_csv(index=False, header=False)}, "has no header.*first line"),
        (lambda: {"20240513T0600.csv": csv(without=["time"])["log.csv"]}, "--column status_time=HEADER"),
        (lambda: csv(pd.concat([POLLS.assign(city="a"), FAR.assign(city="b")]), ["name"]), "which town"),
        (lambda: {"log.db": database()[:5000]}, "damaged or cut short"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, files())


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (lambda: csv(without=["bikes"], mechanical=2, blue=1), "'mechanical' alone, and not from 'blue'"),
        (lambda: csv(without=["bikes"], classic=2, ebikes=1, cargo_bikes=1), "not from 'cargo_bikes'"),
        (lambda: csv(state=["OPEN", "OPEN", "PAUSA"] * 8), "not understood.*'PAUSA'"),
        (lambda: csv(pd.concat([POLLS, FAR]), ["name"]), "another count for the same station and time"),
    ],
)
def test_a_doubt_is_told(tmp_path, files, warning):
    assert pd.Series(read(tmp_path, files())[1]).str.contains(warning).tolist() == [True]


def test_columns_that_the_user_names_add_up(tmp_path):
    log = write(tmp_path, "log.csv", csv(without=["bikes"], green=2, blue=3)["log.csv"])
    trips = table(HEADER, ["2024-05-14 00:10,2024-05-14 00:20,1,2"])
    columns = (("status_bikes", "green"), ("status_bikes", "blue"))
    instance, _ = imported(tmp_path, trips, status=log, columns=columns, window="00:00-03:00")
    assert instance.stocks["bikes"].tolist() == [5, 5]


def test_words_for_a_stations_state():
    assert all(map(says_open, ["OPEN", "CONNECTEE", "In Service", "operative", "Normal", "1"]))
    closed = ["DECONNECTEE", "Not In Service", "inactive", "Fuera de servicio", "außer Betrieb", "FERMÉE"]
    assert {says_open(word) for word in closed} == {False}


def closed_in_both(tmp_path, bikes, renting, returning=(1, 1, 1, 1)):
    """By the log's reader and by the live one's, which must agree. Each station has 7 docks."""
    stations = [
        {"station_id": one, "num_bikes_available": count, "num_docks_available": 7 - count}
        | {"is_renting": rents, "is_returning": takes}
        for one, count, rents, takes in zip(IDS, bikes, renting, returning, strict=True)
    ]
    readings, _ = read(tmp_path, {"log.json": json.dumps(gbfs(1715601600, stations))})
    closed = [one.station_id for one in station_status(stations, "feed").stations if not one.in_service]
    assert closed == [one for one, own in zip(IDS, readings, strict=True) if own["closed"][0]]
    return closed


@pytest.mark.parametrize(
    ("bikes", "renting", "returning", "closed"),
    [
        ((0, 7, 3, 3), (0, 1, 1, 1), (1, 0, 1, 1), []),  # the flags follow the stock
        ((0, 0, 3, 0), (0, 0, 1, 0), (1, 1, 1, 0), ["4"]),  # but one takes no returns though it has room
        ((0, 0, 0, 3), (0, 0, 1, 1), (1, 1, 1, 1), ["1", "2"]),  # an empty station may rent here
        ((0, 3, 3, 3), (0, 1, 1, 1), (1, 1, 1, 1), ["1"]),
        ((3, 3, 3, 3), (0, 0, 1, 1), (1, 1, 1, 1), ["1", "2"]),
        ((3, 3, 3, 3), (0, 0, 0, 0), (0, 0, 0, 0), []),  # the system has shut for the night
        ((3, 3, 3, 3), (0, 0, 0, 0), (1, 1, 1, 0), ["4"]),
    ],
)
def test_which_refusals_put_a_station_out_of_service(tmp_path, bikes, renting, returning, closed):
    assert closed_in_both(tmp_path, bikes, renting, returning) == closed


def test_the_list_tells_that_a_station_which_takes_no_returns_is_full(tmp_path):
    log = write(
        tmp_path, "log.csv", csv(bikes=13 + POLLS["bikes"], is_returning=POLLS["bikes"] < 7)["log.csv"]
    )
    trips = table(HEADER, ["2024-05-14 00:10,2024-05-14 00:20,3,2"])
    assert imported(tmp_path, trips, status=log, window="00:00-03:00")[1]["status"]["outage_hours"] == 0


def test_a_station_that_is_off_stays_so_through_the_night(tmp_path):
    night = POLLS["time"].dt.hour.isin([1, 2])
    readings, _ = read(tmp_path, csv(is_renting=~night & (POLLS["id"] != "2")))
    assert [own["closed"].sum() for own in readings] == [0, 6, 0, 0]


def test_no_bikes_are_moved_when_the_clocks_go_back(tmp_path):
    times = pd.date_range("2024-10-26 20:00", "2024-10-27 06:00", freq="5min", tz="UTC")
    rides = [(times[step], times[step + 4]) for step in (45, 56, 58, 62, 70)]
    trips = table(
        HEADER, [f"{start + pd.Timedelta('1min')},{end - pd.Timedelta('1min')},1,2" for start, end in rides]
    )
    rows = [f"1,{time},{9 - sum(start < time for start, _ in rides)}" for time in times]
    rows += [f"2,{time},{4 + sum(end <= time for _, end in rides)}" for time in times]
    log = write(tmp_path, "log.csv", table("station_id,time,bikes", rows))
    instance, summary = imported(tmp_path, trips, status=log, timezone="Europe/Rome", all_day=True)
    assert len(instance.moves) == 0
    assert summary["status"]["dropped"]["while the clocks go back"] > 0


def test_a_valet_or_virtual_station_has_room_for_what_the_log_shows(tmp_path):
    stations = (
        "id,lat,lon,capacity,is_valet_station,is_virtual_station\n1,50,8,4,1,\n2,50.01,8,,,1\n3,50.02,8,4,,"
    )
    log = write(tmp_path, "log.csv", csv(bikes=10)["log.csv"])
    trips = table(HEADER, [f"2024-05-14 00:10,2024-05-14 00:20,{pair}" for pair in ("1,2", "2,3", "3,1")])
    instance, _ = imported(tmp_path, trips, stations=stations, status=log, window="00:00-03:00", trucks=0)
    assert instance.capacity.tolist() == [16, 16, 4]
