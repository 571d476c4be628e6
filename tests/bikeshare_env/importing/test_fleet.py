import io
import json
from dataclasses import replace
from datetime import time

import openpyxl
import pytest

from bikeshare_env import Depot, InputError, Shift, Truck, import_trips, load_instance
from bikeshare_env.importing.operations.fleet import with_fleet_table
from bikeshare_env.importing.operations.hours import read_hours
from bikeshare_env.instance.streets import Ebikes
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, imported, table, write

COLUMNS = "truck,capacity,days,shift,break,depot,zone"
FLEET = table(
    COLUMNS,
    [
        "early,20,weekdays,06:00-14:00,10:00-10:30,yard,",
        "Süd,12,all,14:00-22:00,,yard,south",
        "Süd,12,weekdays,23:00-02:00,00:30-00:45,yard,",
    ],
)
TRUCKS = (
    Truck(20, 10, None, "yard", "early", shifts=(Shift(360, 840, "weekdays", 600, 630),)),
    Truck(
        12,
        6,
        None,
        "yard",
        "Süd",
        shifts=(Shift(840, 1320, zone="south"), Shift(1380, 1560, "weekdays", 1470, 1485)),
    ),
)
DEPOTS = "depot_id,lat,lon\nyard,50.03,8.0\n"
ZONES = "station_id,zone\n1,south\n2,south\n1,corner\n3,north\n4,north\n"


def trips(days=range(13, 20), month="2024-05"):
    """From Monday 13 May. Station 1 is the busiest, and 4 the quietest."""
    pairs = ("1,2", "1,2", "1,3", "1,3", "2,4")
    return table(
        HEADER, [f"{month}-{day} 08:01,{month}-{day} 08:11,{pair}" for day in days for pair in pairs]
    )


def city(folder, fleet=FLEET, depots=DEPOTS, zones=ZONES, all_day=True, days_of_trips=None, **options):
    tables = {"fleet": fleet, "depots": depots, "zones": zones}
    paths = {name: write(folder, f"{name}.csv", content) for name, content in tables.items() if content}
    return imported(folder, days_of_trips or trips(), all_day=all_day, **paths, **options)


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def warned(summary, text):
    return any(text in warning for warning in summary["warnings"])


def test_the_command_writes_the_fleet_and_tells_it(command, tmp_path):
    tables = {
        "stations": STATIONS,
        "fleet": FLEET,
        "depots": DEPOTS,
        "zones": ZONES,
        "holidays": "2024-05-14",
    }
    options = [f"--{name}={write(tmp_path, name, content)}" for name, content in tables.items()]
    arguments = ["import", write(tmp_path, "trips", trips()), "--all-day", *options]
    status, output, _ = command(*arguments, "--out", "city")
    assert status == 0
    assert "'early' holds 20, from depot 'yard': 06:00-14:00 on weekdays, break 10:00-10:30." in output
    instance = load_instance("city")
    assert (instance.trucks, instance.depots) == (TRUCKS, (Depot("yard", 50.03, 8.0),))
    assert (instance.start_minute, instance.end_minute, instance.carry_over) == (0, 1440, True)
    assert (instance.zones["south"], instance.holidays) == (("1", "2"), ("2024-05-14",))
    assert instance.km[4, 0] == instance.km[0, 4] == pytest.approx(1.3 * 3.336, abs=1e-3)
    summary = json.loads(command(*arguments, "--out", "again", "--json")[1])
    assert summary["days"] == 7
    assert summary["fleet"][1]["shifts"][1] == {
        "days": "weekdays",
        "shift": "23:00-02:00",
        "break": "00:30-00:45",
        "zone": None,
    }


@pytest.mark.parametrize(
    "fleet",
    [
        FLEET.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        ("Roster\n\n" + FLEET.replace(",", "\t").replace("yard", "YARD").replace("south", "South")).encode(
            "utf-16"
        ),
        "Vehicle,Size,Days,Hours,Lunch,Base,Area\nearly,20.0,Mon-Fri,6am - 2pm,10-10:30,yard,-\n"
        "Süd,12,,14h00–22h00,,yard,south\nSÜD,,weekday,2300 to 2600,0:30-0:45,,\n",
        workbook(
            [
                [
                    "truck",
                    "capacity",
                    "days",
                    "shift",
                    "start",
                    "end",
                    "break start",
                    "break end",
                    "depot",
                    "zone",
                ],
                ["early", 20, "weekdays", "morning", time(6), time(14), time(10), time(10, 30), "yard"],
                ["Süd", 12, "daily", None, 14 / 24, "22:00", None, None, "yard", "south"],
                ["Süd", 12, "weekdays", None, time(23), time(2), time(0, 30), time(0, 45), "yard"],
            ]
        ),
    ],
    ids=["semicolons", "utf-16", "words", "workbook"],
)
def test_typed_fleets_read_alike(tmp_path, fleet):
    assert city(tmp_path, fleet)[0].trucks == TRUCKS


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("06.30-14.00 Uhr", (390, 840)),
        ("1-5pm", (780, 1020)),
        ("9-5pm", (540, 1020)),
        ("10 p.m. to midnight", (1320, 1440)),
        ("22-6", (1320, 1800)),
        ("00:00:00-24:00:00", (0, 1440)),
        *((text, None) for text in ("9-5", "06:00-06:00", "25:00-26:00", "6:75-9", "06:00", "6-10, 16-20")),
    ],
)
def test_hours(text, hours):
    assert read_hours(text) == hours


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,9,weekdays,13:00-15:00,,yard,", "13:00-15:00 of 'a' overlaps its shift 06:00-14:00 of line 2"),
        ("a,9,weekends,23:00-07:00,,yard,", "overlaps"),
        ("a,8,,15:00-16:00,,yard,", "capacity '8' differs from the '9' of line 2"),
        ("a,9,,15:00-16:00,,shed,", "depot 'shed' differs"),
        ("b,9,,,,shed,", "depot 'shed' is unknown. Use one of 'yard'"),
        ("a,9,,15:00-16:00,,yard,west", "zone 'west' is unknown"),
        ("b,9,,15:00-15:15,,yard,", "too short to reach any station"),
        ("b,9,,15:00-15:25,,yard,south", "too short"),
        ("b,9,,15:00-16:00,15:05-15:55,yard,", "10 minutes of work"),
        ("b,9,,15:00-15:01,,,", "too short"),
        ("b,9,,15:00-16:00,12:00-12:30,,", "not within the shift"),
        ("b,9,tuesday,,,,", "days 'tuesday' is unknown"),
        ("b,9,,late,,,", "shift 'late'"),
        ("b,0,,,,,", "capacity '0'"),
        ("b,,,,,,", "capacity ''"),
        (",9,,,,,", "truck '' is empty"),
        ("b,9,,,,,,x", "does not split"),
    ],
)
def test_a_mistake_names_its_row(tmp_path, row, message):
    with pytest.raises(InputError, match=rf"fleet\.csv, line 3.*{message}"):
        city(tmp_path, table(COLUMNS, ["a,9,all,06:00-14:00,,yard,", row]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depots": None}, "line 2: depot 'yard' is unknown. List the depots with --depots"),
        ({"depots": DEPOTS + "Yard,50,8\n"}, "line 3: depot_id 'Yard' appears twice"),
        ({"depots": DEPOTS + "2,50,8\n"}, "line 3: depot_id '2' is also a station's id"),
        ({"depots": DEPOTS + "shed,8,50\n"}, "line 3: depot 'shed' is .* km from the nearest station"),
        ({"depots": DEPOTS + "shed,,8\n"}, "line 3: depot_id 'shed' has no coordinates"),
        ({"zones": "station_id,zone\n77,south\n"}, "line 2: station_id '77' is not a station"),
        ({"zones": "station_id,zone\n4,south\n", "only_stations": "1,2"}, "line 3: zone 'south' has none"),
        ({"window": "07:00-11:00"}, "Leave out --window"),
        ({"days": "weekdays"}, "Leave out --days"),
        ({"trucks": 2}, "Leave out --trucks"),
        ({"holidays": "Atlantis"}, "neither a file nor a country"),
        ({"holidays": "US-XX"}, "US has no part 'XX'"),
        (
            {"all_day": False, "window": "03:00-05:00", "days_of_trips": trips().replace(" 08:", " 04:")},
            "use --all-day",
        ),
    ],
)
def test_other_mistakes(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        city(tmp_path, **options)


def test_a_misspelt_column_is_not_passed_over_in_silence(tmp_path):
    assert warned(city(tmp_path, "truck,capacity,shfit\na,9,6-14\n")[1], "not read: 'shfit'")


def test_without_a_fleet_trucks_work_day_shifts(tmp_path):
    instance, summary = city(tmp_path, None, None, None)
    assert instance.trucks == (Truck(20, 10, "1", shifts=(Shift(360, 840), Shift(840, 1320))),)
    assert any("06:00-14:00 and 14:00-22:00" in note for note in summary["notes"])
    based, _ = city(tmp_path, None, DEPOTS + "shed,50,8.01\n", None, trucks=3)
    assert [truck.depot_id for truck in based.trucks] == ["yard", "shed", "yard"]


def test_rows_without_hours_work_the_window(tmp_path):
    fleet = table(COLUMNS, ["a,9,all,,,,north", "b,9,weekdays,,,,", "c,9,,,09:00-09:20,,"])
    trucks = city(tmp_path, fleet, all_day=False)[0].trucks
    assert [truck.shifts for truck in trucks] == [
        (),
        (Shift(420, 660, "weekdays"),),
        (Shift(420, 660, "all", 540, 560),),
    ]
    assert trucks[0].zone == "north"


def test_trucks_without_a_depot_get_stations_of_their_own(tmp_path):
    rows = ["a,4,,,,,", "b,4,,,,,south", "c,4,,,,,corner"]
    assert [truck.station_id for truck in city(tmp_path, table(COLUMNS, rows))[0].trucks] == ["3", "2", "1"]
    with pytest.raises(InputError, match="none is left in the zone"):
        city(tmp_path, table(COLUMNS, [*rows, "d,4,,,,,south"]))


@pytest.mark.parametrize(
    ("window", "hours", "shifts", "message"),
    [
        (
            "07:00-11:00",
            "06:00-14:00,06:45-07:15",
            [Shift(420, 840, "all", 420, 435)],
            "clipped to 07:00-14:00",
        ),
        ("07:00-11:00", "23:00-09:00,03:00-03:30", [Shift(420, 540)], "clipped to 07:00-09:00"),
        ("07:00-11:00", "10:00-09:00,", [Shift(600, 1860), Shift(420, 540)], "clipped to 07:00-09:00"),
        ("07:00-11:00", "05:00-07:05,", [Shift(300, 425)], "is not played"),
        ("07:00-11:00", "14:00-22:00,", [Shift(840, 1320)], "is not played"),
        ("22:00-09:00", "05:00-23:00,", [Shift(300, 1320), Shift(1320, 1380)], "clipped to 22:00-23:00"),
        ("00:00-24:00", "23:00-02:00,", [Shift(1380, 1560)], "only until midnight"),
    ],
)
def test_shifts_are_fitted_to_the_window(tmp_path, window, hours, shifts, message):
    fleet = table(COLUMNS, [f"a,9,all,{hours},yard,", "b,9,,,,,"])
    instance, summary = city(tmp_path, fleet, all_day=False, window=window)
    assert list(instance.trucks[0].shifts) == shifts
    assert warned(summary, message)


def test_zones_lose_the_stations_that_are_left_out(tmp_path):
    zones = "Station;Zone\n01;south\nOld Gate;South\n3;north\n2;South.|north\n77;north\n4;far\n"
    instance, summary = city(tmp_path, zones=zones, only_stations="1,2,3")
    assert instance.zones == {"south": ("1", "2"), "north": ("3", "2")}
    assert warned(summary, "line 6: station_id '77'")


def test_a_travel_table_may_name_depots(tmp_path):
    travel = write(tmp_path, "roads.csv", "origin,destination,minutes\n1,2,5\nYard,1,7\n1,yard,9\n2,yard,4\n")
    instance, summary = city(tmp_path, travel=travel)
    assert instance.minutes[[4, 0, 4], [0, 4, 1]].tolist() == [7, 9, 4]
    assert instance.minutes[4, 3] == pytest.approx(2 + 3 * instance.km[4, 3])
    assert warned(summary, "the depot 'yard' to 2 of the 4 stations")


def test_a_truck_may_carry_batteries_and_no_bikes(tmp_path):
    def with_rows(instance, *rows):
        fleet = table("truck,capacity,shift,Batteries,E-bike load", rows)
        return with_fleet_table(instance, write(tmp_path, "fleet.csv", fleet)).trucks

    classic, _ = city(tmp_path, None, None, None)
    electric = replace(classic, ebikes=Ebikes())
    trucks = with_rows(electric, "van,20,6-14,50,4", "van,,14-22,,", "trike,0,6-14,12,")
    assert [(one.capacity, one.load, one.batteries, one.ebike_load) for one in trucks] == [
        (20, 10, 50, 4),
        (0, 0, 12, 0),
    ]
    for instance, row, message in (
        (electric, "van,0,,,", "or 0 with batteries"),
        (electric, "van,20,,5,11", "'11' is not from 0 to 10"),
        (classic, "van,20,,5,1", "line 2.*Use --ebikes"),
    ):
        with pytest.raises(InputError, match=message):
            with_rows(instance, row)


def test_gaps_and_changes_of_the_clocks_are_told(tmp_path):
    days = trips([22, 23, 26, 27, 28], "2024-10")
    instance, summary = city(tmp_path, days_of_trips=days, timezone="Europe/Oslo", train_share=1)
    assert instance.days("train").episode_offsets.tolist() == [0, 2, 5]
    assert warned(summary, "Days without any trip: 2, such as 2024-10-24")
    assert any("clocks change: 1, such as 2024-10-27" in note for note in summary["notes"])


def test_an_instance_takes_another_fleet(tmp_path):
    instance, _ = city(tmp_path, "truck,capacity\nsolo,5\n")
    other = with_fleet_table(instance, write(tmp_path, "other.csv", FLEET))
    assert other.fingerprint == city(tmp_path)[0].fingerprint != instance.fingerprint


def test_python_takes_objects_for_files(tmp_path):
    files = write(tmp_path, "trips.csv", trips()), str(write(tmp_path, "stations.csv", STATIONS))
    zones = {"south": [1, 2], "corner": [1], "north": [3, 4]}
    with pytest.warns(UserWarning) as caught:
        instance = import_trips(
            *files, all_day=True, fleet=TRUCKS, depots=[Depot("yard", 50.03, 8)], zones=zones
        )
    assert any("Only 7 days" in str(warning.message) for warning in caught)
    assert instance.fingerprint == city(tmp_path)[0].fingerprint
    with pytest.raises(InputError, match="Did you mean 'all_day'"):
        import_trips(*files, allday=True)
