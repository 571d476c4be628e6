import json
from datetime import date

import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.trips.options import parse_bbox
from tests.bikeshare_env.importing.made_up import (
    HEADER,
    STATIONS,
    TIMES,
    imported,
    pairs_of,
    table,
    trips_of,
    write,
)

ROUND = table(HEADER, [f"{TIMES},{pair}" for pair in ("1,2", "2,3", "3,4", "4,1")])


def minutely(minutes, with_ids=False, day="2024-05-13"):
    rows = [f"{day} 08:{minute:02},{day} 09:00,1,2,{minute}" for minute in minutes]
    return table(f"{HEADER},{'trip_id' if with_ids else 'bike'}", rows)


def test_every_row_is_accounted_for(tmp_path):
    rows = {
        "damaged row": f"a,{TIMES},1,2,b",
        "no readable start time": "soon,2024-05-13 08:10,1,2,b",
        "no station": f"{TIMES},,,c",
        "outside the dates": "2024-05-01 08:00,2024-05-01 08:10,1,2,d",
        "on another day of the week": "2024-05-18 08:00,2024-05-18 08:10,1,2,e",
        "outside the window": "2024-05-13 11:00,2024-05-13 11:10,1,2,f",
        "no readable end time": "2024-05-13 08:00,,1,2,g",
        "ends before it starts": "2024-05-13 08:00,2024-05-13 07:59,1,2,h",
        "unknown station": f"{TIMES},1,99,i",
        "outside the chosen stations": f"{TIMES},4,4,j",
        "station without docks": f"{TIMES},1,5,k",
        "station without coordinates": f"{TIMES},1,6,l",
        "repeated trip id": f"{TIMES},2,1,a",
    }
    text = table(f"{HEADER},ride_id", ["2024-05-13 07:00,2024-05-13 07:00,1,2,a", *rows.values()])
    stations = STATIONS + "5,Shut,50,8,0\n6,Lost,0,0,9\n"
    first_day = date(2024, 5, 2)
    instance, summary = imported(
        tmp_path, text, stations=stations, first_day=first_day, only_stations="1,2,3,5,6"
    )
    assert summary["dropped"] == dict.fromkeys(rows, 1)
    assert trips_of(instance) == [("2024-05-13", "1", "2", 420, 420.016667)]
    assert list(instance.station_ids) == ["1", "2"]
    assert sum(summary["stations_left_out"].values()) == 4


def test_defaults(tmp_path):
    instance, summary = imported(tmp_path, *(minutely([0], day=f"2024-05-{day}") for day in range(13, 18)))
    assert (summary["train_days"], summary["first_test_day"], summary["bikes"]) == (3, "2024-05-16", 20)
    assert [(truck.capacity, truck.load) for truck in instance.trucks] == [(20, 10)]
    assert instance.km[0, 1] == pytest.approx(1.3 * 0.4505, abs=1e-3)
    assert instance.minutes[0, 1] == pytest.approx(2 + 3 * instance.km[0, 1])
    assert any("Only 5 days" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("with_ids", [False, True])
def test_overlapping_files_count_a_trip_once(tmp_path, with_ids):
    _, summary = imported(tmp_path, minutely(range(40), with_ids), minutely(range(20, 60), with_ids))
    assert summary["trips"] == 60


def test_friends_who_ride_together_are_two_trips(tmp_path):
    assert imported(tmp_path, minutely([0, 1, 1, 2]), minutely([2, 3]))[1]["trips"] == 6


def test_rows_written_twice_are_noticed_and_dropped_on_request(tmp_path):
    text = minutely([*range(30), *range(30)])
    assert any("--drop-identical" in warning for warning in imported(tmp_path, text)[1]["warnings"])
    assert imported(tmp_path, text, drop_identical=True)[1]["trips"] == 30


def test_ids_that_start_again_in_each_file_lose_no_trips(tmp_path):
    _, summary = imported(tmp_path, minutely(range(30), True), minutely(range(30), True, "2024-05-14"))
    assert summary["trips"] == 60


def test_far_towns_get_a_box_that_keeps_the_largest(tmp_path):
    text, stations = ROUND + f"{TIMES},9,9\n", STATIONS + "9,Far,51,8,20\n"
    (warning,) = [
        one for one in imported(tmp_path, text, stations=stations)[1]["warnings"] if "2 towns" in one
    ]
    instance, _ = imported(tmp_path, text, stations=stations, bbox=parse_bbox(warning.split("--bbox=")[1]))
    assert list(instance.station_ids) == ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    "content", ["1\n02\n", "station_id,name\n1,x\n2,y\n", "Mill Lane\nQuay, North\n", "1, 2"]
)
def test_a_file_may_list_the_stations_to_keep(tmp_path, content):
    instance, _ = imported(tmp_path, ROUND, only_stations=str(write(tmp_path, "keep.txt", content)))
    assert pairs_of(instance) == [("1", "2"), ("2", None), (None, "1")]


def test_a_default_capacity_keeps_stations_without_one(tmp_path):
    stations = "id,lat,lon\n1,50,8\n2,50,8.01\n"
    with pytest.raises(InputError, match="--default-capacity"):
        imported(tmp_path, ROUND, stations=stations)
    assert imported(tmp_path, ROUND, stations=stations, default_capacity=15)[1]["docks"] == 30


@pytest.mark.parametrize("stations", [None, "id,name\n1,Elm\n2,Oak\n", "id,lat,lon\n1,0,0\n2,,\n"])
def test_trips_may_supply_the_coordinates(tmp_path, stations):
    text = table(f"{HEADER},start_lat,start_lng,end_lat,end_lng", [f"{TIMES},1,2,50.1,8,50.11,8"])
    instance, _ = imported(tmp_path, text, stations=stations, default_capacity=20)
    assert list(instance.stations["lat"]) == [50.1, 50.11]


def test_own_travel_times_replace_the_estimates(tmp_path):
    travel = write(tmp_path, "roads.csv", "from;to;minutes;km\n1;2;7,5;3\n2;1;9;\n01;3;4;1\n1;99;1;1\n")
    instance, summary = imported(tmp_path, ROUND, travel=travel)
    assert (instance.minutes[0, 1], instance.minutes[1, 0], instance.minutes[2, 0]) == (7.5, 9, 4)
    assert instance.km[1, 0] == 3
    assert instance.minutes[0, 3] == pytest.approx(2 + 3 * instance.km[0, 3])
    assert any("covers 4 of the 12 drives" in warning for warning in summary["warnings"])
    with pytest.raises(InputError, match="line 2: minutes '-3'"):
        imported(tmp_path, ROUND, travel=write(tmp_path, "roads.csv", "from,to,minutes\n1,2,-3\n"))


def test_starting_stocks(tmp_path):
    def stocks(choice, **options):
        return list(
            imported(tmp_path, ROUND, starting_stocks=str(choice), **options)[0].stations["initial_bikes"]
        )

    status = json.dumps([{"station_id": n, "num_bikes_available": n} for n in (1, 2, 3, 4)])
    assert stocks("even", bikes=20) == [5, 5, 5, 5]
    assert stocks(write(tmp_path, "status.json", status)) == [1, 2, 3, 4]
    assert stocks(write(tmp_path, "stocks.csv", "station_id,bikes\n1,3\n2,25\n4,0\n")) == [3, 20, 10, 0]


def test_the_demand_multiplier_is_seeded_and_stays_in_the_window(tmp_path):
    def scaled(multiplier, seed=0):
        options = {"window": (480, 540), "demand_multiplier": multiplier, "seed": seed}
        return trips_of(imported(tmp_path, minutely(range(60)), **options)[0])

    assert len(scaled(3)) == 180
    assert all(480 <= trip[3] < 540 for trip in scaled(3))
    assert 75 < len(scaled(1.5)) < 105
    assert scaled(1.5) == scaled(1.5) != scaled(1.5, seed=1)


def test_a_chosen_column_beats_a_known_one_and_must_exist(tmp_path):
    text = table(f"{HEADER},Really from", [f"{TIMES},1,2,3"])
    assert pairs_of(imported(tmp_path, text, columns=(("origin", "really from"),))[0]) == [("3", "2")]
    with pytest.raises(InputError, match="no file has the header 'Realy from'"):
        imported(tmp_path, text, columns=(("origin", "Realy from"),))


def test_keeping_nothing_says_when_the_trips_are(tmp_path):
    with pytest.raises(InputError, match=r"run from 2024-05-13 .* 08:00\. Change --window, --days"):
        imported(tmp_path, ROUND, days="weekends")
