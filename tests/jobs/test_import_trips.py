import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bikeshare_env.importing.readers.gbfs import read_station_status
from bikeshare_env.importing.readers.stations import read_stations
from bikeshare_env.instance.folder import read_instance
from jobs.cli import main
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, TIMES, table, write


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs `bikeshare import ... --out city` in an empty folder; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(trips, stations, *options):
        arguments = ["import", trips, "--stations", stations, "--out", "city", *options]
        monkeypatch.setattr(sys, "argv", ["bikeshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def files(tmp_path):
    trips = table(f"{HEADER},rider", [f"{TIMES},1,2,Ada Private", f"{TIMES},1,[red]x,Ada Private"])
    return write(tmp_path, "trips.csv", trips), write(tmp_path, "stations.csv", STATIONS)


@pytest.fixture
def data():
    if not os.environ.get("BIKESHARE_DATA"):
        pytest.skip("BIKESHARE_DATA is not set")
    return Path(os.environ["BIKESHARE_DATA"]).resolve()


def test_results_and_warnings_go_to_their_streams(run, files):
    status, output, errors = run(*files, "--trucks", "2", "--truck-capacity", "8", "--window", "8-9:30")
    assert status == 0
    assert "2 stations, 40 docks, 1 day, 1 trip" in output
    assert "'[red]x'" in output
    assert "found no bike" in output
    assert "Warning: Only 1 day" in errors
    instance = read_instance(Path("city"))
    assert (instance.name, instance.end_minute, [truck.load for truck in instance.trucks]) == (
        "city",
        570,
        [4, 4],
    )


def test_riders_columns_are_not_stored(run, files):
    _, output, _ = run(*files, "--json")
    assert json.loads(output)["dropped"] == {"unknown station": 1}
    assert "rider" not in read_instance(Path("city")).trips
    assert "Private" not in output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--window", "7"], "--window '7'"),
        (["--timezone", "oslo"], "Europe/Oslo"),
        (["--column", "orign=A"], "Did you mean 'origin'"),
        (["--column", "capacity=Racks"], "stations.csv has the header 'Racks'"),
        (["--bbox", "49,7,51,9"], "They span 8.0000,50.0000"),
        (["--from", "13/05/2024"], "--from"),
        (["--only-stations", "1,77"], "'77' is not a station"),
        (["--demand-multiplier", "nan"], "--demand-multiplier"),
        (["--encoding", "klingon"], "Unknown encoding"),
        (["--trucks", "3"], "0 to 2 trucks"),
        (["--bikes", "40"], "more bikes"),
        (["missing.csv"], "Cannot read missing.csv"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(run, files, tmp_path, options, message):
    status, output, errors = run(*files, *options)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert set(tmp_path.iterdir()) == set(files)


def test_a_used_folder_is_left_alone(run, files, tmp_path):
    kept = write(tmp_path, "city/notes.txt", "mine")
    assert run(*files)[0] == 2
    assert list(kept.parent.iterdir()) == [kept]


def test_san_francisco(data, run):
    summary = json.loads(run(data / "sf-2014/trips.csv.gz", data / "sf-2014/stations.csv", "--json")[1])
    facts = [summary[key] for key in ("stations", "docks", "days", "trips", "first_test_day")]
    assert facts == [35, 665, 261, 92_500, "2014-09-02"]


def test_oslo(data, run):
    _, output, _ = run(
        data / "oslo-2022", data / "oslo-2022/stations.json", "--timezone", "Europe/Oslo", "--json"
    )
    assert [json.loads(output)[key] for key in ("stations", "days", "trips")] == [241, 64, 9_423]


def test_every_dialect(data, run):
    expected = json.loads((data / "dialects/expected.json").read_text())
    common = expected["result"]
    for name, case in expected["cases"].items():
        paths = [data / "dialects" / name / case[role] for role in ("trips", "stations")]
        if case["args"]:
            assert run(*paths)[0] == 2, name
        assert run(*paths, *case["args"], "--no-open-ends")[0] == 0, name
        instance = read_instance(Path("city").rename(name))
        assert len(instance.trips) == case.get("trips_expected", common["trips"]), name
        assert (len(instance.stations), instance.capacity.sum()) == (common["stations"], common["docks"]), (
            name
        )
        assert instance.trips["day"].value_counts().to_dict().items() <= common["trips_per_day"].items(), name
        if "trips_expected" not in case:
            assert instance.trips["depart"].sum() == common["sum_of_depart_minutes"], name


def test_every_feed(data):
    folders = sorted((data / "gbfs").iterdir())
    assert folders
    for folder in folders:
        listed = read_stations(folder / "station_information.json")
        counted = read_station_status(folder / "station_status.json").stations
        for name, stations in (("station_information", listed), ("station_status", counted)):
            published = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))["data"]["stations"]
            ids = {station.station_id for station in stations}
            assert ids == {str(station["station_id"]) for station in published}, folder.name


def test_an_import_onto_a_full_disk_leaves_nothing_that_blocks_the_retry(tmp_path):
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], check=False).returncode:
        pytest.skip("needs a mount namespace")
    write(tmp_path, "stations.csv", STATIONS)
    write(tmp_path, "trips.csv", table(HEADER, [f"{TIMES},1,2"]))
    (tmp_path / "disk").mkdir()
    command = f"{sys.executable} -m jobs.cli import trips.csv --stations stations.csv --out disk >/dev/null"
    script = f"""mount -t tmpfs -o size=8k none disk
        {command}; echo $? $(ls -A disk)
        mount -o remount,size=1m disk
        {command}; echo $?"""
    done = subprocess.run(
        [*private, "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["2", "0"]
    assert "No space left" in done.stderr and "Traceback" not in done.stderr
