"""Weather in an import, and days added to an instance."""

from dataclasses import replace

import numpy as np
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
    new = trips([8, 9]) + trips([10], hours=[9, 15]) + trips([11, 12], stations=5)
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


@pytest.mark.parametrize("seed", range(16))
def test_adding_equals_importing_both_files_at_once(tmp_path, seed):
    """Wherever the files are cut, with or without an overlap, trip ids, open ends, and friends."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2024-05-06") + pd.to_timedelta(rng.integers(0, 6 * 1440, 500), "min")
    rows = pd.DataFrame(
        {"start_time": start, "end_time": start + pd.to_timedelta(rng.integers(0, 200, 500), "min")}
    )
    rows["from"], rows["to"] = rng.integers(1, 5, (2, 500))
    rows[["from", "to"]] = rows[["from", "to"]].astype("Int64").mask(rng.random((500, 2)) < 0.1)
    rows = pd.concat([rows, rows.sample(40, random_state=seed)]).sample(frac=1, random_state=seed)
    rows = rows.assign(ride_id=range(len(rows))) if seed % 2 else rows
    key = [rows["start_time"], rows["end_time"], rng.random(len(rows)), rows["from"].fillna(0)][seed // 2 % 4]
    rows, cut = rows.iloc[np.argsort(key, kind="stable")], rng.integers(200, 400)
    first, second = (
        part.to_csv(index=False) for part in (rows[:cut], rows[cut - rng.choice([0, 4, 90, cut]) :])
    )
    options = {"all_day": True} if seed < 8 else {"window": "20:00-04:00", "bbox": "7,49,9,50.01"}
    options["no_open_ends"] = seed % 5 == 0

    whole = imported(tmp_path, first, second, **options)[0]
    old = imported(tmp_path, first, **options)[0]
    added = imported(tmp_path, second, add_to=old)[0]
    assert trips_of(added) == trips_of(whole)
    assert added.minutes == pytest.approx(whole.minutes)
    assert not set(added.days("test").names) & set(old.days("train").names)


def test_options_carry_over_and_new_ones_are_applied_or_named(tmp_path):
    options = {"demand_multiplier": 2, "only_stations": "1,2,3", "walking": True, "holidays": ["2024-05-15"]}
    save_instance(imported(tmp_path, table(HEADER, trips([6, 7, 8])), **options)[0], tmp_path / "old")
    year = table(HEADER, trips([6, 7, 8, 14, 15, 16]))
    added, summary = imported(tmp_path, year, add_to=tmp_path / "old", fine_after=30, speed=9)
    assert added.trips["day"].value_counts().tolist() == [16] * 5
    assert added.days("test").names == ("2024-05-14", "2024-05-16")
    assert (list(added.station_ids), added.fine.after_minutes) == (["1", "2", "3"], 30)
    assert "Days added to 'city': 2." in summary["notes"]
    assert any("not used: --speed" in warning for warning in summary["warnings"])


def test_a_station_takes_its_new_id_name_and_place(old, tmp_path):
    stations = STATIONS.replace("1,Mill", "9,Mill").replace("Old Gate,50.012", "New Gate,50.03")
    rows = [row.replace(",1,", ",9,").removesuffix(",1") + ",9" * row.endswith(",1") for row in trips([11])]
    added = imported(
        tmp_path, table(HEADER, rows), stations=stations, add_to=replace(old, zones={"a": ("1",)})
    )[0]
    whole = imported(tmp_path, table(HEADER, rows), stations=stations, all_day=True)[0]
    assert (list(added.station_ids), added.station_names) == (["9", "2", "3", "4"], whole.station_names)
    assert added.minutes == pytest.approx(whole.minutes)
    assert (set(added.stocks["station_id"]), added.zones) == (set("9234"), {"a": ("9",)})


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (trips([11]), {"window": "07:00-11:00"}, "--window differs"),
        (trips([11]), {"walking": True}, "--walking differs"),
        (trips([3], hours=[7]), {}, "already in the instance"),
        (trips([11]), {"test_days": "2024-05-01.."}, "no day to train"),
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
