"""One small log, written as different systems would write it."""

import gzip
import io
import json
import tarfile

import pandas as pd
import pytest

from bikeshare_env import InputError, load_instance
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, imported, table, write, zipped

ZONE = "Europe/Berlin"
NAMES = {1: "Mill Lane", 2: "Quay, North"}
TRIPS = table(HEADER, ["2024-05-13 08:01,2024-05-13 08:11,1,2", "2024-05-14 08:01,2024-05-14 08:11,2,1"])


def polls():
    """Every 10 minutes on the first day. A truck takes 5 bikes from station 1 between 09:00 and 09:10."""
    rows = []
    for time in pd.date_range("2024-05-13 07:00", "2024-05-13 11:00", freq="10min"):
        minute = 60 * time.hour + time.minute
        rows += [(1, time, 9 - (minute > 481) - 5 * (minute > 540)), (2, time, 4 + (minute > 491))]
    log = pd.DataFrame(rows, columns=["station", "time", "bikes"])
    seconds = log["time"].dt.tz_localize(ZONE).dt.tz_convert(None).to_numpy("M8[s]").astype(int)
    return log.assign(docks=20 - log["bikes"], seconds=seconds, name=log["station"].map(NAMES))


def csv(columns, **options):
    log = polls()
    cells = {title: log[cell] if isinstance(cell, str) else cell(log) for title, cell in columns.items()}
    return pd.DataFrame(cells).to_csv(index=False, **options)


def snapshots(version=2):
    feeds = {}
    for second, rows in polls().groupby("seconds"):
        time = pd.Timestamp(second, unit="s", tz=ZONE).isoformat() if version == 3 else second
        stations = [
            {
                "station_id": row.station if version == 1 else str(row.station),
                "num_vehicles_available" if version == 3 else "num_bikes_available": row.bikes,
                "num_docks_available": row.docks,
                "is_renting": 1 if version == 1 else True,
                "last_reported": time,
            }
            for row in rows.itertuples()
        ]
        feed = {"last_updated": time, "ttl": 60, "data": {"stations": stations}}
        feeds[f"{second}.json"] = json.dumps(feed, indent=2 if version == 3 else None).encode()
    return feeds


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, member in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(member)
            archive.addfile(info, io.BytesIO(member))
    return content.getvalue()


def spelt(pattern):
    return lambda log: log["time"].dt.strftime(pattern)


def with_log(folder, files, **options):
    for name, content in files.items():
        write(folder, f"log/{name}", content)
    status = folder / "log" / next(iter(files)) if len(files) == 1 else folder / "log"
    instance, summary = imported(folder, TRIPS, status=status, **{"timezone": ZONE} | options)
    assert summary["status"]["rows"] == summary["status"]["kept"] + sum(summary["status"]["dropped"].values())
    return instance, summary


def assert_is_the_log(instance):
    assert instance.stocks.to_numpy().tolist() == [["2024-05-13", "1", 9], ["2024-05-13", "2", 4]]
    assert instance.moves.round().to_numpy().tolist() in (
        [["2024-05-13", minute, "1", 5]] for minute in range(540, 551)
    )
    assert instance.status.iloc[:5, 1:].to_numpy().tolist() == [
        [420, "1", 9, 11],
        [420, "2", 4, 16],
        [490, "1", 8, 12],
        [500, "2", 5, 15],
        [550, "1", 3, 17],
    ]


PLAIN = {"station_id": "station", "time": "time", "bikes_available": "bikes", "docks_available": "docks"}
LOGS = {
    "plain": lambda: {"log.csv": csv(PLAIN)},
    "epoch seconds": lambda: {
        "log.csv": csv({"id": "station", "last_updated": "seconds", "free_bikes": "bikes"})
    },
    "epoch milliseconds": lambda: {
        "log.csv.gz": gzip.compress(
            csv(
                {
                    "number": "station",
                    "last_update": lambda log: log["seconds"] * 1000,
                    "available_bikes": "bikes",
                    "bike_stands": lambda log: 20,
                }
            ).encode()
        )
    },
    "utc": lambda: {
        "log.csv": csv(
            {
                "Station": "station",
                "Timestamp (UTC)": lambda log: log["time"] - pd.Timedelta("2h"),
                "NbBikes": "bikes",
                "NbEmptyDocks": "docks",
            }
        )
    },
    "names, and a date beside a clock": lambda: {
        "log.csv": csv(
            {
                "Station name": "name",
                "Datum": spelt("%d.%m.%Y"),
                "Uhrzeit": spelt("%H:%M"),
                "Verfügbare Räder": "bikes",
                "Freie Plätze": "docks",
            },
            sep=";",
        )
    },
    "bikes by kind": lambda: {
        "log.csv": csv(
            {
                "stationcode": "station",
                "duedate": "time",
                "mechanical": lambda log: log["bikes"] - 1,
                "ebike": lambda log: 1,
            }
        )
    },
    "changes": lambda: {
        "log.csv": polls()
        .drop_duplicates(["station", "bikes"])[["station", "time", "bikes"]]
        .to_csv(index=False)
    },
    "unordered and repeated": lambda: {
        "log.zip": zipped({"a.csv": polls().sample(frac=1, random_state=0).to_csv(), "b.csv": csv(PLAIN)})
    },
    "parquet": lambda: {
        "log.parquet": polls().assign(time=polls()["time"].dt.tz_localize(ZONE)).to_parquet()
    },
    "json rows": lambda: {"log.json": polls().to_json(orient="records", lines=True, date_format="iso")},
    "gbfs 1 in a zip": lambda: {"log.zip": zipped(snapshots(1))},
    "gbfs 3 in a tar": lambda: {"log.tar.gz": tarred(snapshots(3))},
    "gbfs on lines": lambda: {"log.jsonl": b"\n".join(snapshots().values())},
    "as record writes it": lambda: {
        "log.json": '{"format": 1, "url": "http://127.0.0.1/bikes/station_status.json"}',
        ".lock": "",
        **{f"2024-05-13/{name}.gz": gzip.compress(feed) for name, feed in snapshots().items()},
    },
}


@pytest.mark.parametrize("kind", LOGS)
def test_every_kind_of_log_tells_the_same(tmp_path, kind):
    instance, summary = with_log(tmp_path, LOGS[kind]())
    assert_is_the_log(instance)
    assert summary["status"]["kind"] == ("changes" if kind == "changes" else "polls")
    assert not [warning for warning in summary["warnings"] if "log" in warning or "snapshot" in warning]
    assert any("The status log covers 1 of the 2 days" in note for note in summary["notes"])


def test_broken_snapshots_and_other_feeds_are_counted_and_skipped(tmp_path):
    feeds = snapshots()
    whole = next(iter(feeds.values()))
    broken = {"a.json": whole[:90], "b.json.gz": gzip.compress(whole)[:40], "c.json": "", "d.json": "<html>"}
    other = {"station_information.json": '{"data": {"stations": [{"station_id": "1", "lat": 50, "lon": 8}]}}'}
    instance, summary = with_log(tmp_path, feeds | broken | other)
    assert_is_the_log(instance)
    assert summary["status"]["snapshots"] == len(feeds)
    assert any("Damaged snapshots were skipped: 4" in warning for warning in summary["warnings"])
    assert any("station_information.json" in note for note in summary["notes"])


def test_every_row_is_accounted_for(tmp_path):
    faults = ["1,2024-05-13 07:00,9,11", "1,soon,9,11", "9,2024-05-13 07:00,9,11", "3,2024-05-13 07:00,9,11"]
    faults += ["2,2024-05-13 10:55,n/a,11", '1,"2024-05-13 07:05,9,11']
    _, summary = with_log(tmp_path, {"log.csv": csv(PLAIN) + "\n".join(faults) + "\n"})
    assert (summary["status"]["rows"], summary["status"]["kept"]) == (56, 48)
    assert summary["status"]["dropped"] == {
        "damaged row": 1,
        "no readable time": 1,
        "unknown station": 1,
        "station not in the instance": 1,
        "repeated row": 1,
        "outside the days and window": 2,
        "no readable number of bikes": 1,
    }


def test_options_name_the_columns_and_the_clock(tmp_path):
    log = csv({"a": "station", "b": lambda log: log["time"] - pd.Timedelta("1h"), "c": "bikes"})
    columns = {"status_station": "a", "status_time": "b", "status_bikes": "c"}
    assert_is_the_log(
        with_log(tmp_path, {"log.csv": log}, columns=columns, status_timezone="Europe/London")[0]
    )


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (
            lambda: csv({"station_id": "station", "time": "time", "x": "bikes"}),
            {},
            "--column status_bikes=HEADER",
        ),
        (lambda: csv(PLAIN | {"time": "seconds"}), {"timezone": None}, "in UTC.*--timezone"),
        (lambda: csv(PLAIN | {"time": spelt("%H:%M")}), {}, "no readable time, such as '07:00' on line 2"),
        (lambda: csv(PLAIN | {"time": spelt("2023-05-15 %H:%M")}), {}, "runs from 2023-05-15 07:00"),
        (
            lambda: csv(PLAIN | {"station_id": lambda log: 77}),
            {},
            "none of the imported stations: it has '77'",
        ),
        (lambda: "station_id,time,bikes\n", {}, "header but no rows"),
        (lambda: "", {}, "is empty"),
        (lambda: csv(PLAIN), {"demand": "true"}, "one of corrected, recorded"),
        (lambda: csv(PLAIN), {"demand_multiplier": 2}, "cannot be used with --status"),
        (
            lambda: csv(PLAIN),
            {"columns": {"status_docks": "room"}},
            "no file of the status log has the header",
        ),
    ],
)
def test_mistakes_name_their_mend(tmp_path, log, options, message):
    with pytest.raises(InputError, match=message):
        with_log(tmp_path, {"log.csv": log()}, **options)


def test_corrected_demand_needs_a_log(tmp_path):
    with pytest.raises(InputError, match="Name one with --status"):
        imported(tmp_path, TRIPS, demand="corrected")


@pytest.mark.parametrize(
    "words",
    [
        "trips.csv --status a.csv b.csv",
        "--status a.csv b.csv --timezone UTC trips.csv",
        "--status a.csv --status b.csv trips.csv",
        "trips.csv --status ?.csv",
    ],
)
def test_the_command_takes_several_files(command, tmp_path, words):
    header, *rows = csv(PLAIN).splitlines()
    files = {
        "a": table(header, rows[:20]),
        "b": table(header, rows[20:]),
        "trips": TRIPS,
        "stations": STATIONS,
    }
    for name, content in files.items():
        write(tmp_path, f"{name}.csv", content)
    status, out, _ = command("import", "--stations", "stations.csv", "--out", "town", *words.split())
    assert status == 0
    assert "Read 50 rows of station status from 2 files" in out
    assert "picked up 5.0 bikes a day" in out
    assert_is_the_log(load_instance(tmp_path / "town"))
