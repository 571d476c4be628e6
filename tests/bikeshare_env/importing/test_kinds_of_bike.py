"""E-bikes, disabled bikes and disabled docks, as feeds and tables count them."""

import json

import pandas as pd
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.gbfs import read_station_status, station_status
from bikeshare_env.importing.status.files import station_readings
from tests.bikeshare_env.importing.made_up import table, write, zipped

NOON = 1715601600
FIELDS = ["bikes", "ebikes", "docks", "disabled", "docks_disabled"]
REST = {"station_id": "7", "num_docks_available": 9, "num_bikes_disabled": 2, "num_docks_disabled": 1}
TYPES = {
    "data": {
        "vehicle_types": [
            {"vehicle_type_id": "a", "form_factor": "bicycle", "propulsion_type": "human"},
            {"vehicle_type_id": "b", "propulsion_type": "electric_assist", "max_range_meters": 50_000},
            {"vehicle_type_id": "c", "form_factor": "scooter", "propulsion_type": "electric"},
        ]
    }
}


def by_type(**counts):
    return {"vehicle_types_available": [{"vehicle_type_id": one, "count": n} for one, n in counts.items()]}


def feed(*stations):
    return {"last_updated": NOON, "data": {"stations": list(stations)}}


def logged(path):
    (readings,), warnings = station_readings([path], ["7"], ["Elm"], "UTC")
    assert warnings == []
    return readings[FIELDS].tolist()


FEEDS = {
    "a count of e-bikes": {"num_bikes_available": 8, "num_ebikes_available": 3},
    "a list of kinds": {
        "num_bikes_available": 8,
        "num_bikes_available_types": [{"mechanical": 5}, {"ebike": 3}],
    },
    "a mapping of kinds": {"num_bikes_available_types": {"classic": 4, "smart": 1, "electric": 3}},
    "listed types": {"num_vehicles_available": 8} | by_type(a=5, b=3, c=0),
    "types that name themselves": by_type(ICONIC=5, EFIT=2, BOOST=1),
    "numbered types beside a count": {"num_ebikes_available": 3} | by_type(**{"1": 5, "2": 3}),
}


@pytest.mark.parametrize("kind", FEEDS)
def test_a_feed_and_its_logs_count_alike(tmp_path, kind):
    station = REST | FEEDS[kind]
    write(tmp_path, "vehicle_types.json", json.dumps(TYPES))
    (live,) = read_station_status(path := write(tmp_path, "status.json", json.dumps(feed(station)))).stations
    counts = live.bikes_available, live.ebikes_available, live.docks_available, live.bikes_disabled
    assert [(*counts, live.docks_disabled)] == logged(path) == [(8, 3, 9, 2, 1)]
    rows = pd.json_normalize([station | {"time": NOON}])
    for name, content in {
        "log.csv": rows.to_csv(),
        "log.jsonl": json.dumps(station | {"time": NOON}),
    }.items():
        assert logged(write(tmp_path, name, content)) == [(8, 3, 9, 2, 1)], name


def test_the_types_may_come_last_in_an_archive(tmp_path):
    snapshot = json.dumps(feed(REST | by_type(a=5, b=3)))
    assert logged(write(tmp_path, "alone.zip", zipped({"1.json": snapshot}))) == [(8, -1, 9, 2, 1)]
    archive = zipped({"1.json": snapshot, "types.json": json.dumps(TYPES)})
    assert logged(write(tmp_path, "log.zip", archive)) == [(8, 3, 9, 2, 1)]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("bikes,E-bikes,docks,broken bikes,broken docks", ["8,3,9,2,1"]),
        ("mechanical_bikes,electrical_bikes,capacity,disabled bikes,disabled docks", ["5,3,20,2,1"]),
        (
            "Vélos mécaniques,Vélos électriques,docks,classic_disabled,ebikes_disabled,docks_disabled",
            ["5,3,9,1,1,1"],
        ),
        ("bike_type,bikes,capacity,bikes_disabled,docks_disabled", ["classic,5,20,2,1", "electric,3,20,2,1"]),
        (
            "vehicle_type_id,count,bikes,docks,bikes_disabled,docks_disabled",
            ["ebike,3,8,9,2,1", "bike,5,8,9,2,1"],
        ),
    ],
)
def test_tables_count_alike(tmp_path, header, rows):
    log = table(f"station_id,time,{header}", [f"7,{NOON},{row}" for row in rows])
    assert logged(write(tmp_path, "log.csv", log)) == [(8, 3, 9, 2, 1)]


@pytest.mark.parametrize(
    ("header", "row", "bikes"),
    [("bikes,ebikes", "n/a,3", -1), ("classic,ebikes", "#REF!,3", -1), ("classic,ebikes", "5,", 5)],
)
def test_one_kind_does_not_stand_in_for_a_count_that_cannot_be_read(tmp_path, header, row, bikes):
    log = table(f"station_id,time,{header}", [f"7,{NOON},{row}", f"7,{NOON + 60},4,1"])
    assert logged(write(tmp_path, "log.csv", log))[0][0] == bikes


@pytest.mark.parametrize(("bikes", "total"), [(1, 5), (6, 6)])
def test_bikes_that_are_often_fewer_than_the_ebikes_are_the_classic_ones(tmp_path, bikes, total):
    log = table("station_id,time,bikes,ebikes,capacity", [f"7,{NOON + n},{bikes},4,10" for n in range(5)])
    assert logged(write(tmp_path, "log.csv", log)) == [(total, 4, 10 - total, -1, -1)] * 5


@pytest.mark.parametrize(
    ("key", "charge"),
    [
        ("vehicles", lambda share: {"current_fuel_percent": share}),
        ("bikes", lambda share: {"current_fuel_percent": 100 * share}),
        ("bikes", lambda share: {"current_range_meters": 50_000 * share}),
    ],
)
def test_charges_are_those_of_the_ebikes_that_can_be_rented(tmp_path, key, charge):
    docked = {"station_id": "7", "vehicle_type_id": "b", "is_disabled": False}
    vehicles = [docked | charge(0.25), docked | charge(0.75), docked | charge(0.1) | {"is_disabled": 1}]
    vehicles += [docked | charge(0.5) | other for other in ({"vehicle_type_id": "c"}, {"station_id": None})]
    documents = {
        "status": feed(REST | by_type(a=5, b=3)),
        "vehicles": {"data": {key: vehicles}},
        "types": TYPES,
    }
    paths = [write(tmp_path, name, json.dumps(document)) for name, document in documents.items()]
    (station,) = read_station_status(*paths).stations
    assert (station.ebikes_available, station.charges) == (3, (0.75, 0.25))
    with pytest.raises(InputError, match="is not vehicle_types, vehicle_status or free_bike_status"):
        read_station_status(paths[0], paths[0])


def test_a_feed_that_does_not_tell_kinds_has_no_count_of_ebikes():
    assert station_status([REST | {"num_bikes_available": 8}], "feed").stations[0].ebikes_available is None


@pytest.mark.parametrize(
    ("total", "counts", "found", "said"),
    [
        (9, {"a": 2, "b": 3, "c": 4}, (5, 3, 5), ""),
        (5, {"a": 2, "b": 3, "c": 4}, (5, 3, 1), ""),
        (9, {"ICONIC": 2, "ASTRO": 3, "EFIT": 4}, (9, 7, 1), ""),
        (9, {"a": 0, "b": 0}, (9, None, 1), "0 of 9 bikes"),
        (9, {"a": 2, "z": 7}, (9, None, 1), "'z' is not known"),
    ],
)
def test_scooters_and_unexplained_bikes_are_not_classic_bikes(total, counts, found, said):
    live = station_status([REST | by_type(**counts) | {"num_bikes_available": total}], "feed", TYPES)
    (station,) = live.stations
    assert (station.bikes_available, station.ebikes_available, station.docks_disabled) == found
    assert [said in flaw.text for flaw in live.flaws] == [True] * bool(said)


def test_vehicles_away_from_stations_say_nothing_of_them():
    vehicles = {"data": {"bikes": [{"vehicle_type_id": "b", "current_fuel_percent": 0.5}]}}
    live = station_status([REST | {"num_bikes_available": 8}], "feed", TYPES, vehicles)
    assert live.stations[0].ebikes_available is None
    assert "No vehicle" in live.flaws[0].text


def test_a_feeds_time_without_an_offset_is_the_citys():
    document = {"last_updated": "2024-05-13T08:00:00", "stations": [REST | {"num_bikes_available": 8}]}
    assert (
        station_status(document, "feed", timezone="Europe/Oslo").last_updated.isoformat()
        == "2024-05-13T06:00:00+00:00"
    )
    assert station_status(document, "feed").last_updated is None
