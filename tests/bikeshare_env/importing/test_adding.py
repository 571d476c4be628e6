"""Weather in an import, and days added to an instance."""

import pandas as pd
import pytest

from bikeshare_env import InputError, load_instance, save_instance
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, imported, table, trips_of, write

MORE_STATIONS = STATIONS + "5,New Yard,50.016,8.012,10\n"


def trips(days, hours=(7, 9, 15), stations=4):
    return [
        f"{hour}:{station}0,{hour}:{station}8,{station},{station % stations + 1}"
        for hour in (f"2024-05-{day:02} {hour:02}" for day in days for hour in hours)
        for station in range(1, stations + 1)
    ]


def weather(folder, first, last):
    hours = pd.date_range(f"2024-{first} 01:00", f"2024-{last} 23:00", freq="h")
    return write(folder, f"{first}.csv", table("time,temperature,rain", (f"{hour},11,0" for hour in hours)))


def log(folder, days):
    rows = (
        f"2024-05-{day:02} {hour:02}:05,{station},8,12"
        for day in days
        for hour in range(24)
        for station in range(1, 5)
    )
    return write(folder, f"log{days[0]}.csv", table("time,station_id,bikes_available,docks_available", rows))


@pytest.fixture
def old(tmp_path):
    """Its download ends in the middle of 10 May."""
    rows = trips(range(1, 10)) + trips([10], hours=[7])
    options = {"weather": weather(tmp_path, "05-01", "05-10"), "status": log(tmp_path, range(1, 10))}
    return imported(tmp_path, table(HEADER, rows), all_day=True, timezone="Europe/Berlin", **options)[0]


def test_added_days_give_the_trips_of_a_whole_import_and_are_tested(old, tmp_path, command):
    save_instance(old, tmp_path / "old")
    new = trips([2], hours=[9])[:1] + trips([10], hours=[9, 15]) + trips([11, 12], stations=5)
    files = (
        write(tmp_path, "new.csv", table(HEADER, new)),
        "--stations",
        write(tmp_path, "s.csv", MORE_STATIONS),
    )
    more = "--weather", weather(tmp_path, "05-10", "05-12"), "--status", log(tmp_path, range(11, 13))
    status, output, errors = command("import", *files, *more, "--add-to", "old", "--out", "new")
    assert status == 0, errors
    assert "New stations: 1" in output and "Weather on 12 of 12 days" in output
    assert "test" not in errors

    every = table(HEADER, trips(range(1, 11)) + trips([11, 12], stations=5))
    whole, _ = imported(tmp_path, every, stations=MORE_STATIONS, all_day=True)
    added = load_instance(tmp_path / "new")
    assert trips_of(added) == trips_of(whole)
    assert added.days("test").names == ("2024-05-10", "2024-05-11", "2024-05-12")
    assert (added.trucks, added.timezone) == (old.trucks, old.timezone)
    assert added.minutes == pytest.approx(whole.minutes, abs=0.01)
    assert {"2024-05-03", "2024-05-12"} <= set(added.status["day"]) & set(added.stocks["day"])
    assert load_instance(tmp_path / "old").fingerprint == old.fingerprint


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (trips([11]), {"window": "07:00-11:00"}, "--window differs"),
        (trips([11]), {"walking": True}, "differ in walk_km"),
        (trips([3], hours=[7]), {}, "already has these days"),
        (trips(range(1, 12)), {}, "no day to train"),
    ],
)
def test_what_cannot_be_added_is_refused(old, tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, table(HEADER, rows), add_to=old, **options)


def test_weather_of_other_days_is_refused_and_too_little_is_not_used(old, tmp_path):
    with pytest.raises(InputError, match="none of the trips' days"):
        imported(tmp_path, table(HEADER, trips([13])), weather=weather(tmp_path, "04-01", "04-03"))
    _, summary = imported(
        tmp_path, table(HEADER, trips([13, 14])), weather=weather(tmp_path, "05-13", "05-14")
    )
    assert any("weather is not used" in warning for warning in summary["warnings"])
