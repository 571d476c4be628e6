"""What a log tells, on a generated town whose truth is known, with the faults that real logs have."""

import os
import warnings
from dataclasses import replace
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.served import serve
from bikeshare_env import baseline, evaluate, generate, import_trips
from bikeshare_env.importing.history.crews import crew_pace
from bikeshare_env.instance.logged import demand_kind, inferred_riders
from bikeshare_env.simulator import Simulator

DAY = "2024-01-10"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def first_days(instance, count):
    names = list(instance.trips["day"].unique()[:count])
    trips = instance.trips[instance.trips["day"].isin(names)]
    return replace(
        instance,
        trips=trips.assign(split=np.where(trips["day"].isin(names[: 2 * count // 3]), "train", "test")),
    )


@pytest.fixture(scope="module")
def mornings(town):
    """Served by one truck, so that stations still run empty."""
    city = first_days(replace(town, trucks=town.trucks[:1]), 45)
    return serve(city, baseline("greedy", city))


@pytest.fixture(scope="module")
def unserved(town):
    city = first_days(town, 15)
    return serve(city, baseline("static", city))


@pytest.fixture(scope="module")
def weeks():
    city = first_days(generate("gt1", stations=12, trucks=1, trips_per_day=900, all_day=True), 21)
    return serve(city, baseline("greedy", city))


@pytest.fixture
def imported(tmp_path):
    def run(served, log, **options):
        log.to_parquet(tmp_path / "log.parquet")
        return served.imported(tmp_path, tmp_path / "log.parquet", **options)

    return run


def changes_of(log):
    return log[log.groupby("station_id")[["bikes", "docks"]].diff().ne(0).any(axis=1)]


def during(times, start, end, day=DAY):
    return (times >= f"{day} {start}") & (times < f"{day} {end}")


def bikes_at(instance, station, minute, day=DAY):
    status = instance.status
    return status[(status["day"] == day) & (status["station_id"] == station) & (status["minute"] <= minute)][
        "bikes"
    ].iloc[-1]


def moved(instance):
    return instance.moves["bikes"].abs().sum()


def booked(instance):
    crews = baseline("operator", instance)
    return sum(evaluate(instance, crews, split).bikes_moved.sum() for split in ("train", "test"))


def played(instance, policy, split="test"):
    return evaluate(instance, baseline(policy, instance), split).means()


def without_station(served, station, start, end):
    trips = served.trips
    leaves = (trips["start_station_id"] == station) & trips["start_time"].between(start, end)
    comes = (trips["end_station_id"] == station) & trips["end_time"].between(start, end)
    return replace(served, trips=trips[~leaves & ~comes])


@pytest.mark.parametrize(
    "kept",
    [
        lambda served: served.polls(2),
        lambda served: changes_of(served.polls(1)),
        lambda served: pd.concat(
            [changes_of(served.polls(1).query(f"time < '{DAY}'")), served.polls(2).query(f"time > '{DAY}'")]
        ),
    ],
)
def test_stocks_and_moves_are_the_true_ones(mornings, imported, kept):
    instance, truth = imported(mornings, kept(mornings), demand="recorded"), mornings.instance
    assert (instance.days("test").opening == truth.stations["initial_bikes"].to_numpy()).all()
    assert moved(instance) == pytest.approx(mornings.changes["by_truck"].sum(), rel=0.03)
    assert instance.outages.empty
    assert demand_kind(instance, instance.days("test").names) == "recorded"
    assert not instance.trips["inferred"].any()
    for measure in ("minutes_empty", "minutes_full"):
        assert played(instance, "operator")[measure] == pytest.approx(
            played(truth, "greedy")[measure], rel=0.05
        )


def test_corrected_demand_is_close_to_the_truth(mornings, imported):
    corrected, truth = imported(mornings, mornings.polls(10)), mornings.instance
    lost = sum(
        evaluate(truth, baseline("greedy", truth), split).lost_rentals.sum() for split in ("train", "test")
    )
    assert lost > 100
    assert (
        inferred_riders(corrected).sum() == corrected.trips["inferred"].sum() == pytest.approx(lost, rel=0.25)
    )
    assert (~corrected.trips["inferred"]).sum() == len(mornings.trips)
    assert played(corrected, "static")["lost_demand"] == pytest.approx(
        played(truth, "static")["lost_demand"], rel=0.1
    )


def test_inferred_riders_follow_the_seed_and_ignore_test_days(mornings, imported):
    def training_trips(served, **options):
        trips = imported(served, mornings.polls(5), **options).trips
        return trips[trips["split"] == "train"].astype(str)

    trips = mornings.trips
    thinned = trips[(trips["start_time"] < mornings.instance.days("test").names[0]) | (trips.index % 2 == 0)]
    usual = training_trips(mornings)
    assert usual.equals(training_trips(replace(mornings, trips=thinned)))
    assert not usual.equals(training_trips(mornings, seed=1))


@pytest.mark.parametrize("lag", ["0s", "90s", "6min"])
def test_lag_and_rounded_times_are_no_moves(unserved, imported, lag):
    rounded = {name: unserved.trips[name].dt.floor("min") for name in ("start_time", "end_time")}
    log = unserved.polls(1)
    log = changes_of(log.assign(time=log["time"] + pd.Timedelta(lag)))
    instance = imported(replace(unserved, trips=unserved.trips.assign(**rounded)), log, window="07:30-10:30")
    assert moved(instance) <= 0.002 * len(instance.trips)


def test_trips_that_the_instance_drops_are_no_moves(unserved, imported):
    trips = unserved.trips.replace({"start_station_id": {"5": ""}, "end_station_id": {"6": "depot"}})
    options = {"window": "08:00-10:00", "only_stations": "0,1,2,3,4", "no_open_ends": True}
    instance = imported(replace(unserved, trips=trips), unserved.polls(2), **options)
    assert len(instance.trips) < len(trips) / 2
    assert moved(instance) == 0


@pytest.mark.parametrize("counted", [True, False])
def test_a_bike_that_breaks_down_is_no_move(unserved, imported, counted):
    log = unserved.polls(2)
    broken = during(log["time"], "07:10", "07:50") & (
        log.groupby("station_id")["bikes"].transform(
            lambda bikes: bikes[during(log["time"], "07:00", "08:00")].min()
        )
        > 2
    )
    log = log.assign(
        bikes=log["bikes"] - 2 * broken, **({"num_bikes_disabled": 2 * broken} if counted else {})
    )
    assert broken.any()
    assert moved(imported(unserved, log)) == 0


@pytest.mark.parametrize("kept", [lambda log: log, changes_of])
def test_a_gap_is_unknown_and_adds_nothing(unserved, imported, kept):
    log = unserved.polls(2)
    instance = imported(unserved, kept(log[~during(log["time"], "08:00", "10:00")]))
    assert {bikes_at(instance, station, 540) for station in instance.station_ids} == {-1}
    assert min(bikes_at(instance, station, 610) for station in instance.station_ids) >= 0
    trips = instance.trips[instance.trips["day"] == DAY]
    assert not trips["inferred"][trips["depart"].between(490, 600)].any()
    assert moved(instance) == 0
    assert instance.outages.empty


@pytest.mark.parametrize("has_reports", [True, False])
def test_a_station_that_repeats_an_old_report_is_unknown(unserved, imported, has_reports):
    log = unserved.polls(2).assign(last_reported=lambda log: log["time"])
    stale = (log["station_id"] == "0") & during(log["time"], "07:30", "10:30")
    log.loc[stale, ["bikes", "docks", "last_reported"]] = (
        log[stale].iloc[0][["bikes", "docks", "time"]].tolist()
    )
    instance = imported(unserved, log if has_reports else log.drop(columns="last_reported"), timezone="UTC")
    assert bikes_at(instance, "0", 540) == -1
    assert bikes_at(instance, "1", 540) >= 0
    assert moved(instance) <= 2


def test_a_feed_that_never_shows_a_bike_adds_no_crowds(unserved, imported):
    instance = imported(unserved, unserved.polls(2).assign(bikes=0).drop(columns="docks"))
    assert instance.trips["inferred"].mean() < 0.01


def test_an_outage_is_what_the_flags_say_unless_trips_went_on(unserved, imported):
    log = unserved.polls(2)
    down = log["station_id"].isin(["0", "1"]) & during(log["time"], "08:00", "09:30")
    served = without_station(unserved, "1", f"{DAY} 07:58", f"{DAY} 09:32")
    instance = imported(served, log.assign(is_renting=~down, bikes=log["bikes"] * ~down))
    long = instance.outages[instance.outages["end"] - instance.outages["start"] > 30]
    assert long.to_numpy().tolist() == [[DAY, "1", 480, 570]]
    assert bikes_at(instance, "1", 500) == -1
    assert played(instance, "operator", "train")["lost_rentals"] == pytest.approx(
        instance.trips["inferred"][instance.trips["split"] == "train"].sum() / 10, abs=1
    )


def test_stations_open_and_close(weeks, imported):
    log = weeks.polls(5)
    absent = ((log["station_id"] == "0") & (log["time"] < "2024-01-05")) | (
        (log["station_id"] == "1") & (log["time"] >= "2024-01-18")
    )
    served = without_station(without_station(weeks, "0", "2023", "2024-01-05"), "1", "2024-01-18", "2025")
    instance = imported(served, log[~absent])
    whole_days = instance.outages[instance.outages["end"] - instance.outages["start"] > 1400]
    assert whole_days.groupby("station_id", observed=True)["day"].agg(list).to_dict() == {
        "0": [f"2024-01-0{day}" for day in range(1, 5)],
        "1": [f"2024-01-{day}" for day in range(18, 22)],
    }
    assert inferred_riders(instance, ["2024-01-02"])[0] == inferred_riders(instance, ["2024-01-20"])[1] == 0


def test_polls_slower_than_hourly_are_polls(weeks, imported):
    with pytest.warns(UserWarning, match="90 minutes apart"):
        instance = imported(weeks, weeks.polls(90))
    assert (instance.status["bikes"] >= 0).mean() > 0.99


def test_a_log_of_one_training_evening_infers_as_a_whole_one_does(weeks, imported):
    def inferred(log):
        trips = imported(weeks, log).trips
        return trips["depart"][trips["inferred"] & (trips["split"] == "test")]

    log = weeks.polls(10)
    whole, short = inferred(log), inferred(log[log["time"] > "2024-01-14 18:00"])
    assert 0.6 * len(whole) < len(short) < 1.1 * len(whole)  # days without a log hide lost riders
    assert short.between(60, 300).sum() <= whole.between(60, 300).sum() + 5


def test_more_riders_inferred_than_recorded_get_a_warning(weeks, imported):
    def at_rush(times):
        return (times.dt.hour == 8) & (times > "2024-01-06")

    log, trips = weeks.polls(5), weeks.trips
    shut = replace(weeks, trips=trips[~at_rush(trips["start_time"]) & ~at_rush(trips["end_time"])])
    with warnings.catch_warnings(record=True, action="always") as caught:
        imported(weeks, log)
        imported(shut, log.assign(bikes=log["bikes"] * ~at_rush(log["time"])).drop(columns="docks"))
    (warning,) = [str(one.message) for one in caught if "implausible" in str(one.message)]
    assert "from 08:00" in warning


def test_the_fleet_is_the_logs(weeks, imported):
    log = weeks.polls(10).assign(bikes=lambda log: log["bikes"] // 2).drop(columns="docks")
    log = log[log["time"] > "2024-01-08"]
    docked = log[log["time"].dt.time == time()].groupby("time")["bikes"].sum().mean()
    assert imported(weeks, log).stations["initial_bikes"].sum() == pytest.approx(docked, rel=0.05)
    assert imported(weeks, log, bikes=50).stations["initial_bikes"].sum() == 50


def test_the_crews_pace_is_found_from_their_moves(town):
    rng, rows = np.random.default_rng(0), []
    for day in town.days("train").names:
        (origin, destination), bikes = rng.choice(12, 2, replace=False), rng.integers(3, 9)
        arrives = 420 + 1.5 * bikes + 5 + 60 * town.km[origin, destination] / 15 + 30 * (rng.random() < 0.1)
        for station, start, sign in ((origin, 420, 1), (destination, arrives, -1)):
            rows += [
                (day, start + 1.5 * (bike + 1), town.station_ids[station], sign) for bike in range(bikes)
            ]
    city = replace(town, moves=pd.DataFrame(rows, columns=["day", "minute", "station_id", "bikes"]))
    assert crew_pace(city)[:3] == pytest.approx((1.5, 5, 15), rel=0.06)
    usual, delayed = (crew_pace(city, with_delays=mean) for mean in (False, True))
    assert delayed.stop_minutes + 180 / delayed.speed > usual.stop_minutes + 180 / usual.speed + 1
    assert crew_pace(replace(city, moves=city.moves[:200])) is None


def test_weeks_replay_as_they_were_logged(weeks, imported):
    log = weeks.polls(2)
    instance = imported(weeks, log)
    log = log[log["time"] < instance.days("test").names[0]]
    replayed = played(instance, "operator", "train")
    for measure, column in (("minutes_empty", "bikes"), ("minutes_full", "docks")):
        assert replayed[measure] == pytest.approx(2 * (log[column] == 0).sum() / 14, rel=0.03)


@pytest.mark.parametrize("dropped", [False, True])
def test_riders_who_leave_the_area_cause_no_drift(weeks, imported, dropped):
    options = {"only_stations": list(weeks.instance.station_ids[:-1]), "no_open_ends": dropped}
    instance = imported(weeks, weeks.polls(2), demand="recorded", **options)
    true = weeks.changes.query("by_truck and station < 11")
    assert booked(instance) == pytest.approx(len(true), rel=0.1)  # the riders' net flow is no crew's work
    days = instance.days("train")
    simulator = Simulator(instance, days, trucks_move=False, operator=True)
    error = np.abs(simulator.openings - days.opening).mean(axis=1)
    assert error[-5:].mean() <= dropped * 1.5 * error[1:6].mean()


@pytest.mark.parametrize(("hours", "warning"), [(0, None), (1, "1 hour ahead of"), (-8, "8 hours behind")])
@pytest.mark.parametrize("city", ["mornings", "weeks"])
def test_clocks_that_disagree_are_noticed_and_set(request, imported, city, hours, warning):
    served = request.getfixturevalue(city)
    log = served.polls(10)
    with warnings.catch_warnings(record=True, action="always") as caught:
        shifted = log.assign(time=log["time"] + pd.Timedelta(hours=hours))
        instance = imported(served, shifted, demand="recorded")
    assert moved(instance) == pytest.approx(served.changes["by_truck"].sum(), rel=0.05)
    about_clocks = [warning in str(one.message) for one in caught if "clock" in str(one.message)]
    assert about_clocks == [True] * bool(warning)


@pytest.mark.skipif("BIKESHARE_DATA" not in os.environ, reason="needs San Francisco's log of 2013")
def test_san_francisco(caplog):
    data = Path(os.environ["BIKESHARE_DATA"]) / "sf-2013"
    with caplog.at_level("INFO", "bikeshare_env"):
        instance = import_trips(
            data / "trips.csv.gz", data / "stations.csv", status=data / "status.csv.gz", all_day=True
        )
    assert "the moves explain 99% of the jumps" in caplog.text
    assert set(instance.outages["station_id"]) == {"82"}
    handling, stop, speed, _ = crew_pace(instance)
    assert (instance.handling_minutes, speed < 20) == (handling, True)
    assert instance.minutes[0, 1] == pytest.approx(stop + 60 * instance.km[0, 1] / speed)
    by_day = instance.moves["minute"].between(360, 1320)
    assert instance.moves["bikes"][by_day].abs().sum() > 0.95 * moved(instance)
    # Nobody who really rode is turned away in a replay of months.
    assert played(instance, "operator")["lost_rentals"] == pytest.approx(
        inferred_riders(instance, instance.days("test").names).sum() / 62, rel=0.05
    )
