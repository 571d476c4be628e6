import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.trucks import read_trucks
from tests.bikeshare_env.importing.made_up import write

HEADER = "truck,station_id,load,state,minutes_left\n"


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "Süd,70,4,driving,2.5\nNA,8,0,ready,0\n",
        "Vans\r\n\r\nState;Truck;Station ID;Load;Minutes left\r\n"
        "Driving;Süd;070;4,0;2,5\r\nready;NA;8.0;0".encode("cp1252"),
        (HEADER + "Süd, 70, 4, driving, 2.5\n\nNA, 8, 0, ready,\n").replace(",", "\t").encode("utf-16"),
    ],
)
def test_typed_tables_read_alike(tmp_path, content):
    trucks = read_trucks(write(tmp_path, "trucks.csv", content), ["8", "70"])
    assert [
        (one.truck, one.station, one.station_id, one.load, one.state, one.minutes_left) for one in trucks
    ] == [
        ("Süd", 1, "70", 4, "driving", 2.5),
        ("NA", 0, "8", 0, "ready", 0),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,9,4,ready,0", "line 2: station_id '9'"),
        ("a,8,4.5,ready,0", "line 2: load '4.5'"),
        ("a,8,4,redy,0", "Did you mean 'ready'"),
        ("a,8,4,driving,", "minutes_left '' is missing"),
        ("a,8,4,driving,-1", "minutes_left '-1'"),
        ("a,8,4,ready,0\n\na,70,4,ready,0", "line 4: truck 'a' appears twice"),
        ("a,8,4,ready,0\nb,70,4,ready,0\nc,8,4,ready,0", "more trucks than there are stations"),
        ("a,8,4,depot,", "is not a depot"),
        ("a,,4,break,5", "station_id '' is not a station"),
        ("a,8,,ready,0", "load ''"),
        ("", "lists no trucks"),
    ],
)
def test_a_mistake_names_its_line_and_value(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_trucks(write(tmp_path, "trucks.csv", HEADER + rows), ["8", "70"])


def test_a_truck_may_be_at_a_depot_on_a_break_or_off_duty(tmp_path):
    rows = "a,YARD,4,ready,,no\nb,8,1,On break,12,\nc,,,Off-duty,,\nd,,0,at depot,,TRUE"
    path = write(tmp_path, "trucks.csv", HEADER.replace("\n", ",Break taken?\n") + rows)
    trucks = read_trucks(path, ["8", "70"], ["yard"])
    assert [(one.station, one.load, one.state, one.break_taken) for one in trucks] == [
        (2, 4, "ready", False),
        (0, 1, "break", None),
        (None, None, "off", None),
        (None, 0, "depot", True),
    ]


def test_a_truck_may_carry_ebikes_broken_bikes_and_batteries(tmp_path):
    header = "truck,station,load,state,E-bikes,Broken bikes,Batteries\n"
    path = write(tmp_path, "trucks.csv", header + "a,8,9,ready,4,3,50\nb,Elm,2,ready,,,")
    trucks = read_trucks(path, ["8", "70"], find={"8": 0, "Elm": 1}.get)
    assert [(one.station_id, one.load, one.ebikes, one.broken, one.batteries) for one in trucks] == [
        ("8", 9, 4, 3, 50),
        ("70", 2, None, None, None),
    ]
    with pytest.raises(InputError, match="line 2: load '6' is less than its e-bikes and broken bikes"):
        read_trucks(write(tmp_path, "trucks.csv", header + "a,8,6,ready,4,3,"), ["8"])
