"""Today's riders from a recorded log."""

import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from bikeshare_env import InputError, save_instance
from bikeshare_env.forecast.flows import usual_so_far
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.importing.readers.trucks import TruckReport
from jobs.dispatch.area import Area
from jobs.dispatch.log import read_log, with_recent_days, with_today
from jobs.dispatch.moment import Moment
from jobs.dispatch.snapshot import read_snapshot
from jobs.dispatch.today import extra_riders
from jobs.record.log import Log
from tests.cities import make_city
from tests.jobs.snapshots import feed, snapshot_of
from tests.seasons import changing_city, weather_table

SIX = datetime(2024, 5, 12, 22, tzinfo=UTC)  # the window's start in Perth, so that the log spans two folders


@pytest.fixture(scope="module")
def city():
    """Usually a rider goes from s0 to s1 every 10 minutes."""
    trips = [(0, 1, minute, minute + 4) for minute in range(360, 600, 10)]
    city = make_city([99] * 3, [50] * 3, trips, [(20, 10, 2)], window=(360, 600))
    return replace(city, timezone="Australia/Perth")


@pytest.fixture
def riders(city, tmp_path):
    """The state's stations at 09:00 and the warnings, from a log of `stock(minute)`."""
    area, log = Area.of(city), Log(tmp_path)
    log.begin("example.org")

    def snapshot_at(minute, stock, **changes):
        time = SIX + timedelta(minutes=minute)
        return time, feed(city, stock(minute), **changes) | {"last_updated": time.timestamp()}

    def riders(stock, minutes=range(0, 180, 2), state="arrived", source=tmp_path, **changes):
        for minute in minutes:
            time, document = snapshot_at(minute, stock, **changes)
            log.add(time, json.dumps(document))
        now = station_status(snapshot_at(180, stock, **changes)[1], "feed")
        truck = TruckReport("a", 2, "s2", 0, state, 0.0, "")
        snapshot = read_snapshot(area, now, [truck], "2024-05-13T09:00")
        snapshot = with_today(snapshot, read_log([source], snapshot, now.last_updated))
        return snapshot.as_seen(snapshot.state()).stations[0], snapshot.warnings

    return riders


def busy(minute):
    """Twice the usual."""
    return [60 - minute // 5, 10 + minute // 5, 50]


def test_a_busy_day_is_seen_and_neither_yesterday_nor_the_future(riders):
    stations, warnings = riders(busy, range(-30, 220, 2))
    assert (stations["rentals"], stations["returns"]) == (
        pytest.approx([36, 0, 0]),
        pytest.approx([0, 36, 0]),
    )
    assert warnings == []


@pytest.mark.parametrize("minutes_a_bike", [0.01, 1.0])
def test_a_trucks_stop_is_not_taken_for_riders(riders, minutes_a_bike):
    def stock(minute):
        moved = int(np.clip((minute - 61) / minutes_a_bike, 0, 12))
        return np.add(busy(minute), [moved, 0, -moved])

    stations, _ = riders(stock)
    assert stations["rentals"] == pytest.approx([36, 0, 0], abs=2.5)
    assert stations["returns"] == pytest.approx([0, 36, 0], abs=1)


def test_the_stop_that_a_truck_has_just_made_is_known_however_small(riders):
    def stock(minute):
        return [50, 50, 50 - 2 * (minute > 176)]

    assert [riders(stock, state=state)[0]["rentals"][2] for state in ("arrived", "ready")] == [2, 0]


def test_a_usual_day_stands_in_for_what_the_log_lacks(riders, tmp_path):
    stations, (warning,) = riders(busy, [])
    assert (stations["rentals"][0], "covers 0 of the 180" in warning) == (18, True)
    (tmp_path / "2024-05-12").mkdir()
    (tmp_path / "2024-05-12" / "223000.json.gz").write_text("damaged")
    stations, (_, warning) = riders(busy, [0, *range(120, 180, 2)])
    assert (stations["rentals"][0], "covers 60 of the 180" in warning) == (pytest.approx(12 + 12), True)
    stations, _ = riders(busy, s0={"is_renting": False}, s1={"num_bikes_available": None})
    assert (stations["rentals"][0], stations["returns"][1]) == (18, 18)


def test_riders_who_cancel_between_snapshots_are_allowed_for(town):
    area, days, minutes = Area.of(town), town.days("test"), np.arange(420.0, 601, 10)
    moment = Moment(date(2024, 1, 1), 600)
    usual = usual_so_far(area.city, area.flows, moment.turns(area, minutes))["rentals"][-1]
    true, told = [], []
    for day in (days.take([index]) for index in range(20)):
        rented, returned = (
            np.array([np.bincount(stations[times < minute], minlength=12) for minute in minutes], float)
            for stations, times in ((day.origin, day.depart), (day.destination, day.arrive))
        )
        true.append(rented[-1])
        told.append(usual + extra_riders(area, moment, minutes, returned - rented)["rentals"])
    assert np.sum(told) == pytest.approx(np.sum(true), rel=0.03)
    assert np.std(np.subtract(told, true)) < 0.8 * np.std(usual - true)


def test_another_citys_log_is_refused(city, tmp_path):
    area, log = Area.of(city), Log(tmp_path)
    log.begin("example.org")
    log.add(SIX, json.dumps([{"station_id": "elsewhere", "num_bikes_available": 1}]))
    now = station_status(feed(city, [1, 1, 1]) | {"last_updated": SIX.timestamp() + 60}, "feed")
    snapshot = read_snapshot(area, now, [TruckReport("a", 2, "", 0, "ready", 0, "")], None)
    with pytest.raises(InputError, match="none of the imported stations"):
        read_log([tmp_path], snapshot, now.last_updated)


def test_a_table_of_changes_tells_the_same_as_snapshots(riders, tmp_path):
    rows = [
        f"s{station},2024-05-13 {6 + minute // 60:02}:{minute % 60:02}:00,{bikes}"
        for minute in range(0, 200, 5)
        for station, bikes in enumerate(busy(minute)[: 2 if minute else 3])
    ]
    (table := tmp_path / "log.csv").write_text("\n".join(["station_id,time,bikes_available", *rows]))
    stations, _ = riders(busy, [], source=table)
    assert stations["rentals"] == pytest.approx([36, 0, 0])


def test_the_forecast_follows_the_logs_recent_days(tmp_path):
    """A city whose riders doubled after a fortnight goes on growing in the log."""
    trips = [(0, 1, minute, minute + 4) for minute in range(360, 600, 5)]
    city = make_city([200] * 2, [100] * 2, trips, [(20, 10, 0)], window=(360, 600), days=(28, 1))
    city = replace(city, trips=city.trips[(city.trips["day"] > "2024-01-14") | (city.trips.index % 2 == 0)])
    area, log, day = Area.of(city), Log(tmp_path), datetime(2024, 2, 2, 6, tzinfo=UTC)
    log.begin("example.org")
    for days, minute in np.ndindex(3, 41):
        time = day - timedelta(days=days + 1, minutes=-6 * minute)
        log.add(
            time, json.dumps(feed(city, [150 - 2 * minute, 2 * minute]) | {"last_updated": time.timestamp()})
        )
    for _ in range(3):  # all but the last few hours
        log.pack(day)
    snapshot = snapshot_of(
        area, Moment(day.date(), 360), city.capacity // 2, [TruckReport("a", 0, "", 0, "ready", 0, "")]
    )
    followed = with_recent_days(area, snapshot.moment, read_log([tmp_path], snapshot, None))
    before, after = (one.forecast.rentals(day.toordinal()) for one in (area, followed))
    assert before < 50 < 60 < after <= 80


def test_rain_in_the_weather_file_shrinks_what_a_stop_saves(command, tmp_path):
    def showers(day, hour):
        return 3.0 * (day % 5 == 2 and hour >= 8)

    city = changing_city(
        lambda day, hour, _: 0.4 if showers(day, hour) else 2, weather=weather_table(showers)
    )
    save_instance(city, tmp_path / "city")
    (tmp_path / "status.json").write_text(json.dumps(feed(city, [0] * 6)))
    (tmp_path / "trucks.csv").write_text("truck,station_id,load,state\na,s4,8,arrived")
    rows = [f"2024-03-12T{hour:02}:00,12.5,3.1" for hour in range(24)]
    (tmp_path / "rain.csv").write_text(
        "\n".join(["time,temperature (°C),precipitation (mm)", *rows]), "utf-8"
    )

    def dispatch(day, *options):
        files = ("--instance=city", "--status=status.json", "--trucks=trucks.csv", "--policy=greedy")
        _, output, errors = command("dispatch", *files, f"--at={day}T09:00", *options)
        return float(re.search(r"saves about ([\d.]+)", output + "saves about 0")[1]), errors

    assert dispatch("2024-03-12", "--weather=rain.csv")[0] < dispatch("2024-03-12")[0]
    assert "no hours of 2024-03-14" in dispatch("2024-03-14", "--weather=rain.csv")[1]
