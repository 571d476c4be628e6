"""Samples of real operators' logs, which need BIKESHARE_DATA."""

import os
from pathlib import Path

import numpy as np
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import read_station_status
from tests.bikeshare_env.importing.made_up import imported

IDS, NAMES = ["1", "2", "3", "4"], ["Mill Lane", "Quay, North", "Café Öst", "Old Gate"]


def sample(name):
    if not os.environ.get("BIKESHARE_DATA"):
        pytest.skip("BIKESHARE_DATA is not set")
    return Path(os.environ["BIKESHARE_DATA"]) / "log-faults" / name


def import_sample(tmp_path, name, log="status.csv", **options):
    folder = sample(name)
    stations = next(path for path in (folder / "stations.csv", folder / "info.json") if path.exists())
    instance, summary = imported(
        tmp_path, folder / "trips.csv", stations=stations.read_bytes(), status=folder / log, **options
    )
    return instance, summary["status"]


@pytest.mark.parametrize(
    ("name", "log", "options"),
    [
        ("date-and-hour-columns", "status.csv", {}),
        ("nested-counts", "status.json", {"timezone": "UTC"}),
        ("nested-counts", "status.json", {"timezone": "UTC", "columns": {"status_bikes": "bikes"}}),
        ("one-kind-of-bike-missed", "status.csv", {}),
        ("snapshot-time-not-read", "status.jsonl", {"timezone": "UTC"}),
        (
            "snapshot-time-not-read",
            "status.jsonl",
            {"timezone": "UTC", "columns": {"status_time": "timestamp"}},
        ),
        ("time-in-file-name", "log", {"timezone": "UTC"}),
        ("two-bike-columns-named", "status.csv", {}),
        (
            "two-bike-columns-named",
            "status.csv",
            {"columns": (("status_bikes", "available_mechanical"), ("status_bikes", "available_electrical"))},
        ),
        ("two-cities-one-log", "status.csv", {}),
        *(("misleading-refusals", log, {}) for log in ("log.db", "wide.csv", "appended.json")),
    ],
)
def test_the_samples_of_layouts(tmp_path, name, log, options):
    instance, status = import_sample(tmp_path, name, log, **options)
    stocks = [7, 5, 4, 8, 3, 11, 3, 5, 5, 4, 0, 4, 10, 4, 9][: 10 if log == "log" else 15]
    assert instance.stocks["bikes"].tolist() == stocks
    assert (status["bikes_picked_up"], status["bikes_dropped"]) == (0, 0)


def test_the_sample_without_a_header(tmp_path):
    with pytest.raises(InputError, match="has no header"):
        import_sample(tmp_path, "misleading-refusals", "headerless.csv")


@pytest.mark.parametrize(("name", "hours_out"), [("closed-word-unknown", 4), ("flags-follow-stock", 0)])
def test_the_samples_with_a_control(tmp_path, name, hours_out):
    (instance, status), (control, _) = (
        import_sample(tmp_path, name, log) for log in ("status.csv", "control.csv")
    )
    assert status["outage_hours"] == hours_out
    assert instance.trips.equals(control.trips)


def test_the_sample_of_a_snapshot_whose_flags_follow_the_stock():
    folder = sample("flags-follow-stock-dispatch")
    assert read_station_status(folder / "status.json") == read_station_status(folder / "control.json")


def test_the_sample_that_is_closed_at_night(tmp_path):
    instance, status = import_sample(
        tmp_path, "closed-at-night", "log.jsonl.gz", timezone="Europe/Oslo", all_day=True
    )
    assert status["outage_hours"] == 0
    assert np.abs(instance.moves["minute"] - 180).max() < 15
    night = read_station_status(sample("closed-at-night") / "night.json")
    assert night.closed_to_riders
    assert all(one.in_service for one in night.stations)


def test_the_sample_of_the_autumn_hour(tmp_path):
    _, status = import_sample(tmp_path, "autumn-hour-moves", timezone="Europe/Rome", all_day=True)
    assert (status["bikes_picked_up"], status["bikes_dropped"]) == (0, 0)


def test_the_sample_of_slow_polls(tmp_path):
    _, status = import_sample(tmp_path, "polls-slower-than-hourly")
    assert (status["poll_minutes"], status["known_share"]) == (90, pytest.approx(1))


def test_the_sample_with_a_valet(tmp_path):
    _, status = import_sample(tmp_path, "valet-station", "log.jsonl.gz", timezone="Europe/Oslo", all_day=True)
    assert (round(status["bikes_picked_up"] / status["days"], 1), status["redirected_returns"]) == (7.7, 0)
