import gzip
import json
import tarfile

import pandas as pd
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.stations import read_stations
from tests.bikeshare_env.importing.made_up import (
    HEADER,
    STATIONS,
    TIMES,
    imported,
    pairs_of,
    table,
    trips_of,
    write,
    zipped,
)

ONE, OTHER = table(HEADER, [f"{TIMES},1,2"]), table(HEADER, [f"{TIMES},3,4"])


def test_an_archive_with_archives_stations_and_junk_in_it(tmp_path):
    files = {
        "a.csv.gz": gzip.compress(ONE.encode()),
        "b.zip": zipped({"b.csv": OTHER}),
        "Stations.csv": STATIONS,
    }
    junk = {"__MACOSX/._a.csv": b"\0\5", "README.txt": "Trips, by month.", "licence.pdf": "%PDF", "x/": ""}
    archive = write(tmp_path, "year.zip", zipped(files | junk))
    instance, summary = imported(tmp_path, archive)
    assert pairs_of(instance) == [("1", "2"), ("3", "4")]
    assert sum("Skipped" in note for note in summary["notes"]) == 2
    assert len(read_stations(archive)) == 4


def test_a_folder_a_pattern_and_a_tar_file(tmp_path):
    first = write(tmp_path, "all/a.csv", ONE)
    write(tmp_path, "all/b.csv", OTHER)
    write(tmp_path, "all/.DS_Store", b"\0")
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        archive.add(tmp_path / "all", ".")
    for paths in ([first, tmp_path / "all"], [tmp_path / "all/*.csv"], [tmp_path / "all.tgz"]):
        assert pairs_of(imported(tmp_path, *paths)[0]) == [("1", "2"), ("3", "4")]


def test_a_table_that_may_hold_trips_is_never_skipped(tmp_path):
    with pytest.raises(InputError, match=r"b\.csv has no column for destination"):
        imported(tmp_path, zipped({"a.csv": ONE, "b.csv": OTHER.replace("end_station_id", "ziel")}))


def test_typed_parquet_columns(tmp_path):
    start = pd.to_datetime(["2024-05-13 08:00"] * 2).tz_localize("Europe/Oslo")
    columns = {"started_at": start, "duration": pd.to_timedelta([90, 90], "s"), "from": [1.0, None]}
    pd.DataFrame(columns | {"to": pd.Categorical(["2", "2"])}).to_parquet(tmp_path / "trips.parquet")
    instance, summary = imported(tmp_path, tmp_path / "trips.parquet")
    assert trips_of(instance) == [("2024-05-13", "1", "2", 480, 481.5), ("2024-05-13", None, "2", 480, 481.5)]
    assert not summary["dropped"]


def test_json_lines_with_wrapped_dates(tmp_path):
    trip = {"unplug_hourTime": {"$date": "2024-05-13T08:00:00.000+0200"}, "travel_time": 600}
    text = "\n".join(json.dumps(trip | {"idunplug_station": n, "idplug_station": 4}) for n in (1, 2))
    assert [one[1:] for one in trips_of(imported(tmp_path, text)[0])] == [
        ("1", "4", 480, 490),
        ("2", "4", 480, 490),
    ]


@pytest.mark.parametrize("rows_around", [3, 3000])
@pytest.mark.parametrize(
    ("odd_rows", "kept", "damaged"),
    [
        ([f'"open,{TIMES},1,2'], 0, 1),
        ([f'"open,{TIMES},1,2', f"x,{TIMES},1,2", f'shut",{TIMES},1,2'], 2, 1),
        ([f'"two\nlines",{TIMES},1,2'], 1, 0),
        ([f'12" wheel,{TIMES},1,2'], 1, 0),
        ([f"a,b,{TIMES},1,2"], 0, 1),
        ([f"x,{TIMES},1,2,,", "", ",,,,"], 1, 0),
    ],
)
def test_an_odd_row_costs_no_other(tmp_path, rows_around, odd_rows, kept, damaged):
    plain = [f"x,{TIMES},3,4"] * rows_around
    _, summary = imported(tmp_path, table(f"note,{HEADER}", plain + odd_rows + plain))
    assert (summary["kept"], summary["rows"]) == (2 * rows_around + kept, 2 * rows_around + kept + damaged)
    assert not damaged or f"line {rows_around + 2:,} of" in summary["examples"]["damaged row"]


def test_a_download_cut_inside_an_id_does_not_become_another_station(tmp_path):
    text = table(f"{HEADER},bike", [f"{TIMES},1,2,9"] * 20) + f"{TIMES},1,4"
    assert imported(tmp_path, text)[1]["dropped"] == {"damaged row": 1}


def test_a_stream_that_unpacks_too_far_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("bikeshare_env.importing.readers.grids.streams._SMALL_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        imported(tmp_path, gzip.compress(ONE.encode() + b"\n" * 2**21))


def test_a_refusal_names_the_code_page_that_was_assumed(tmp_path):
    with pytest.raises(InputError, match=r"no column for .* cp1252 was assumed .* --encoding"):
        imported(tmp_path, "Abfahrt,Rückgabe\n1,2\n".encode("cp1252"))


def test_another_code_page_can_be_named(tmp_path):
    stations = STATIONS.replace("Café Öst", "Łódź").encode("cp1250")
    instance, _ = imported(tmp_path, OTHER, stations=stations, encoding="cp1250")
    assert instance.stations["name"][0] == "Łódź"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Площадь Мира", "cp1251"), ("Σύνταγμα", "cp1253"), ("ميدان التحرير", "cp1256")]
)
def test_another_script_is_found_or_named(tmp_path, name, encoding):
    stations = STATIONS.replace("Café Öst", name).encode(encoding)
    assert name in imported(tmp_path, OTHER, stations=stations)[0].station_names
    named = table(HEADER, [f"{TIMES},{name},Old Gate"])  # in UTF-8, which the option leaves alone
    assert pairs_of(imported(tmp_path, named, stations=stations, encoding=encoding)[0]) == [("3", "4")]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "is empty"),
        (lambda: HEADER, "a header but no trips"),
        (lambda: ONE + "x" * 200_000, "line 3: longer than the limit"),
        (lambda: gzip.compress(ONE.encode())[:-9], "damaged or cut short"),
        (lambda: zipped({"a.csv": ONE})[:-30], "damaged or cut short"),
        (lambda: zipped({"a.csv": b"\n" * 2**27}), "unpacks to over"),
        (
            lambda: zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({"e": ONE})})})})}),
            "archives deep",
        ),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as .xlsx"),
        (lambda: ONE.replace("end_time", "start_time,end_time"), "two columns headed"),
        (lambda: STATIONS, "lists stations, not trips"),
    ],
)
def test_refusals_name_their_cause(tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, make())
