"""Trips and stations as operators really publish them. Each must give the clean files' instance."""

import pandas as pd
import pytest

from bikeshare_env import InputError
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, TIMES, imported, table, trips_of

NAMES = {1: "Mill Lane", 2: "Quay, North", 3: "Café Öst", 4: "Old Gate"}
LAT, LON = {1: 50.0, 2: 50.004, 3: 50.008, 4: 50.012}, {1: 8.0, 2: 8.001, 3: 8.004, 4: 8.009}


def rides():
    start = pd.Series(
        [
            day + pd.Timedelta(minutes=430 + 17 * n)
            for day in pd.bdate_range("2024-05-13", periods=5)
            for n in range(12)
        ]
    )
    trips = pd.DataFrame(
        {"start_time": start, "end_time": start + pd.to_timedelta(start.index % 9 + 4, "min")}
    )
    for end, station in (("start", trips.index % 4 + 1), ("end", (trips.index // 4) % 4 + 1)):
        trips[f"{end}_station_id"], trips[f"{end}_station_name"] = station.astype(str), station.map(NAMES)
        trips[f"{end}_lat"], trips[f"{end}_lon"] = station.map(LAT), station.map(LON)
    return trips


RIDES = rides()
LATE, PLAIN = RIDES.index >= 48, RIDES[HEADER.split(",")]
SWAPPED = STATIONS.replace("lat,lon", "lon,lat")


def changed(kind, how, rows=slice(None), trips=RIDES):
    trips = trips.copy()
    for column in (f"start_station_{kind}", f"end_station_{kind}"):
        trips.loc[rows, column] = trips.loc[rows, column].map(how)
    return trips


def labelled(form):
    return changed("id", lambda one: form.format(int(one), NAMES[int(one)]), trips=PLAIN)


CASES = {
    "new ids in one file": (changed("id", "K{}".format, LATE), STATIONS, {}),
    "new ids, then new names": (
        changed("name", "{} 2".format, RIDES.index < 6, changed("id", "K{}".format, RIDES.index > 20)),
        STATIONS,
        {},
    ),
    "id and name": (labelled("{:04} {}"), STATIONS, {}),
    "name and id": (labelled("{1} ({0})"), STATIONS, {}),
    "a number sign": (PLAIN, STATIONS.replace("id,", "Station #,").replace("capacity", "# of Racks"), {}),
    "an unknown header of ids": (RIDES, STATIONS.replace("id,", "Kennung,"), {}),
    "an impossible position": (PLAIN, STATIONS + "5,Typo,50.1,800.2,9\n", {}),
    "a swapped list": (PLAIN, SWAPPED, {"timezone": "Europe/Berlin"}),
    "swapped trips": (
        RIDES.rename(columns=lambda one: one.replace("lat", "lng").replace("lon", "lat")),
        STATIONS,
        {"timezone": "Europe/Berlin"},
    ),
    "old ids without a list": (changed("id", "K{}".format, ~LATE), None, {"default_capacity": 20}),
    "old ids and names without a list": (
        changed("name", "{} 2".format, ~LATE, changed("id", "K{}".format, ~LATE)),
        None,
        {"default_capacity": 20},
    ),
    "suffixes": (
        RIDES.rename(columns=lambda one: "_".join([*one.split("_")[1:], one.split("_")[0]])),
        None,
        {"default_capacity": 20},
    ),
    "points": (
        PLAIN.assign(
            **{
                f"{end} location": [
                    f"POINT ({LON[int(one)]} {LAT[int(one)]})" for one in PLAIN[f"{end}_station_id"]
                ]
                for end in ("start", "end")
            }
        ),
        None,
        {"default_capacity": 20},
    ),
    "rounded trip ids": (
        PLAIN.assign(ride_id=["3.10E+15", "4120000000000000"] * 2 + list(range(56))),
        STATIONS,
        {},
    ),
    "scooters": (
        pd.concat([PLAIN.assign(vehicle_type="bike"), PLAIN[:9].assign(vehicle_type="e-scooter")]),
        STATIONS,
        {},
    ),
    "rounded ends": (
        PLAIN.assign(
            end_time=PLAIN["end_time"].dt.floor("h"),
            Leihe=(PLAIN["end_time"] - PLAIN["start_time"]).astype(str),
        ),
        STATIONS,
        {},
    ),
}


def run(folder, trips, stations=STATIONS, **options):
    return imported(folder, trips.to_csv(index=False), stations=stations, **options)


@pytest.mark.parametrize("name", CASES)
def test_the_instance_is_that_of_the_clean_files(tmp_path, name):
    trips, stations, options = CASES[name]
    clean, instance = run(tmp_path, PLAIN)[0], run(tmp_path, trips, stations, **options)[0]
    assert trips_of(instance) == trips_of(clean)
    places = [
        sorted(one.stations[["station_id", "lat", "lon", "capacity"]].to_numpy().tolist())
        for one in (instance, clean)
    ]
    assert places[0] == places[1]


def test_neighbours_that_are_in_use_together_stay_two(tmp_path):
    trips = changed(
        "name", "{} East".format, RIDES.index % 5 == 0, changed("id", "K{}".format, RIDES.index % 5 == 0)
    )
    assert run(tmp_path, trips, None, default_capacity=9)[1]["stations"] == 8


@pytest.mark.parametrize(
    ("trips", "stations", "message"),
    [
        (RIDES, SWAPPED, "look swapped.*--column lat=HEADER"),
        (
            changed("id", lambda one: NAMES[int(one)] + "s", slice(9, None), PLAIN),
            STATIONS,
            "Most trips.*the list has '4 Old Gate'",
        ),
        (PLAIN, None, "--column origin_lat="),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, trips, stations, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, trips, stations, default_capacity=9)


@pytest.mark.parametrize(
    ("trips", "options", "said"),
    [
        (
            PLAIN[PLAIN["start_time"].dt.day != 15],
            {},
            "Days without any trip: 1, such as 2024-05-15",
        ),
        (PLAIN.assign(end_time=PLAIN["end_time"].dt.ceil("h")), {}, "--column duration=HEADER"),
        (
            changed("id", lambda _: "", slice(0, 9), PLAIN).assign(**{"Electric bike": PLAIN.index < 40}),
            {"ebikes": True},
            "10 of the 40 rows of e-bikes (25%)",
        ),
    ],
)
def test_what_cannot_be_mended_is_named(tmp_path, trips, options, said):
    assert any(said in warning for warning in run(tmp_path, trips, **options)[1]["warnings"])


def test_scooters_stay_if_they_are_asked_for(tmp_path):
    text = table(f"{HEADER},vehicle_type", [f"{TIMES},1,2,scooter"])
    assert imported(tmp_path, text, keep_rows="vehicle_type=*")[1]["trips"] == 1
