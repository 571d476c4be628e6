"""Importing e-bikes, broken bikes and walkers, in a street whose riders' wishes are known."""

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import InputError, baseline, evaluate, load_instance, save_instance
from bikeshare_env.backtest import backtest
from bikeshare_env.importing.operations.street_options import with_traits
from bikeshare_env.importing.options import StreetOptions
from tests.bikeshare_env.importing.made_up import HEADER, TIMES, imported, table

DAYS, PLACES, DOCKS = 45, 8, 12
KM = [0.22 * n + 0.004 * n * n for n in range(PLACES)]  # along one street, with no ties
WISHES = StreetOptions(
    ebikes=True, ebike_share=0.6, flexible_share=0.3, broken=True, break_share=0.03, walking=True
)
STATIONS = table(
    "id,name,lat,lon,capacity",
    (f"{n},Stop {n},{10 + KM[n] / 111.195},1,{DOCKS}" for n in range(PLACES)),
)
EVERY_RULE = {"ebikes": True, "broken": True, "walking": True}


class Town(NamedTuple):
    riders: pd.DataFrame  # with the station at which each `got` a bike, or −1
    trips: pd.DataFrame
    log: pd.DataFrame


def played_day(day, rng):
    """From 07:00 to 11:00 riders go up a street, by rules 20 to 23 without batteries."""
    count, places = rng.poisson(130), np.arange(PLACES)
    riders = pd.DataFrame({"depart": np.sort(rng.uniform(420, 660, count)), "got": -1})
    riders["origin"] = rng.choice(PLACES, count, p=(PLACES + 2 - places) / (PLACES + 2 - places).sum())
    riders = with_traits(riders, WISHES, int(rng.integers(2**30)))
    stock, trips, log, got = np.tile([3, 3, 1], (PLACES, 1)), [], [], []
    events = [(minute, 0, None) for minute in range(418, 662, 2)]
    events += [(rider.depart, 1, rider) for rider in riders.itertuples()]
    heapq.heapify(events)
    while events:
        minute, what, rider = heapq.heappop(events)
        time = day + pd.Timedelta(minutes=minute)
        if what == 0:
            log += [(n, time, *stock[n, 1:], stock[n, :2].sum(), DOCKS - stock[n].sum()) for n in places]
        elif what == 1:
            near = sorted(places, key=lambda n: abs(KM[n] - KM[rider.origin]))
            kinds = [int(rider.electric), int(not rider.electric)][: 1 + rider.flexible]
            reached = (n for n in near if abs(KM[n] - KM[rider.origin]) <= rider.walk_km)
            start, kind = next(((n, kind) for n in reached for kind in kinds if stock[n, kind]), (-1, 0))
            got.append(start)
            if start >= 0:
                stock[start, kind] -= 1
                heapq.heappush(events, (minute + rng.uniform(4, 12), 2, (time, start, kind, rider.breaks)))
        else:
            left, start, kind, breaks = rider
            wanted = rng.choice(PLACES, p=(places + 3) / (places + 3).sum())
            end = next(
                n for n in sorted(places, key=lambda n: abs(KM[n] - KM[wanted])) if stock[n].sum() < DOCKS
            )
            stock[end, 2 if breaks else kind] += 1
            trips.append((left, time, start, end, ("classic_bike", "electric_bike")[kind]))
    counts = ["num_ebikes_available", "num_bikes_disabled", "num_bikes_available", "num_docks_available"]
    return Town(
        riders.assign(got=got),
        pd.DataFrame(trips, columns=[*HEADER.split(","), "rideable_type"]),
        pd.DataFrame(log, columns=["station_id", "time", *counts]),
    )


@pytest.fixture(scope="module")
def street():
    rng = np.random.default_rng(0)
    days = [played_day(day, rng) for day in pd.bdate_range("2024-01-01", periods=DAYS)]
    return Town(*(pd.concat(tables, ignore_index=True) for tables in zip(*days, strict=True)))


@pytest.fixture(scope="module")
def importer(street, tmp_path_factory):
    def run(trips=street.trips, log=street.log, **options):
        folder = tmp_path_factory.mktemp("street")
        log.to_parquet(folder / "log.parquet")
        status = folder / "log.parquet"
        return imported(
            folder, trips.to_csv(index=False), stations=STATIONS, status=status, detour=1, **options
        )

    return run


@pytest.fixture(scope="module")
def with_every_rule(importer):
    return importer(**EVERY_RULE)


def test_a_walker_is_counted_once_and_where_they_came_from(street, with_every_rule, importer):
    trips, riders = with_every_rule[0].trips, street.riders
    lost, walked = (
        (riders["got"] < 0).sum(),
        ((riders["got"] >= 0) & (riders["got"] != riders["origin"])).sum(),
    )
    assert min(lost, walked) > 200
    assert trips["inferred"].sum() == pytest.approx(lost, rel=0.2)
    assert with_every_rule[1]["status"]["walkers"] == pytest.approx(walked, rel=0.2)
    wanted = riders["origin"].value_counts().sort_index().to_numpy()
    found = trips["origin"].value_counts().sort_index().to_numpy()
    assert found[1:] == pytest.approx(wanted[1:], rel=0.1)
    # The street's end serves under half of its riders, so their number is noisy: 0.90 to 1.14 by the seed.
    assert found[0] == pytest.approx(wanted[0], rel=0.15)
    assert trips["electric"].mean() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"ebikes": True}], ids=str)
def test_a_walker_is_counted_once_where_the_instance_has_no_walking(street, importer, options):
    trips = importer(**options)[0].trips
    assert len(trips) == pytest.approx(len(street.riders), rel=0.05) and "walk_km" not in trips
    recorded = trips["origin"][~trips["inferred"]].astype(int)
    assert sorted(recorded) == sorted(street.trips.iloc[:, 2])
    assert len(importer(**options, walk_scale=0)[0].trips) > 1.05 * len(trips)


def test_days_without_a_log_open_with_the_training_days_kinds(street, importer):
    log = street.log.copy()
    log.loc[log["time"] > "2024-02-12", "num_ebikes_available"] = 0
    usual, other = (importer(log=one, **EVERY_RULE)[0] for one in (street.log, log))
    assert usual.days("test").names[0] == "2024-02-12"
    assert usual.stations.equals(other.stations) and usual.trucks == other.trucks


def test_the_shares_are_estimated_unless_they_are_given(with_every_rule, importer):
    instance, summary = with_every_rule
    estimates = summary["status"]["estimates"]
    assert estimates["flexible_share"] == pytest.approx(0.3, abs=0.16)
    assert estimates["break_share"] == pytest.approx(0.03, abs=0.01)
    assert instance.trips["breaks"].mean() == pytest.approx(estimates["break_share"], abs=0.008)
    trips = importer(**EVERY_RULE, flexible_share=1.0, break_share=0.0)[0].trips
    assert trips["flexible"].all() and not trips["breaks"].any()


def test_days_open_with_the_logs_kinds_and_no_breakdown_is_a_move(with_every_rule, tmp_path):
    instance, summary = with_every_rule
    stocks = instance.stocks
    assert (stocks[["bikes", "ebikes"]] == [6, 3]).all(axis=None)
    assert (stocks["flat"] + stocks["broken"] == 1).all() and stocks["broken"].mean() > 0.7
    assert summary["status"]["bikes_picked_up"] + summary["status"]["bikes_dropped"] < DAYS / 5
    save_instance(instance, tmp_path / "city")
    assert load_instance(tmp_path / "city").fingerprint == instance.fingerprint


def test_the_replay_follows_the_log_by_kind(with_every_rule):
    instance = with_every_rule[0]
    figures = backtest(instance)
    for measure in ("minutes_empty", "minutes_full", "minutes_no_ebike"):
        assert figures["replayed"][measure] == pytest.approx(figures["recorded"][measure], rel=0.1)
    crews, trips = evaluate(instance, baseline("operator", instance)), instance.trips.query("split == 'test'")
    assert crews.lost_rentals.sum() == pytest.approx(trips["inferred"].sum(), rel=0.15)
    assert crews.bikes_moved.mean() < 0.5


def test_unused_data_is_named_and_changes_nothing(street, importer):
    instance, summary = importer()
    assert all(any(option in note for note in summary["notes"]) for option in ("--ebikes", "--broken"))
    bare = importer(
        street.trips.drop(columns="rideable_type"), street.log.drop(columns="num_ebikes_available")
    )
    assert instance.fingerprint == bare[0].fingerprint and not instance.has_streets


def test_a_log_without_kinds_says_what_is_assumed(street, importer):
    log = street.log[["station_id", "time", "num_bikes_available", "num_docks_available"]]
    instance, summary = importer(log=log, **EVERY_RULE)
    assert sum("It is assumed" in note for note in summary["notes"]) == 3
    assert any("does not tell e-bikes" in warning for warning in summary["warnings"])
    figures = backtest(instance)
    assert "minutes_no_ebike" not in figures["recorded"]


@pytest.mark.parametrize(
    "options",
    [
        {"walking": True},
        {"broken": True},
        {"ebikes": True},
        EVERY_RULE | {"demand": "recorded"},
        EVERY_RULE | {"all_day": True},
    ],
    ids=lambda options: " ".join(options),
)
def test_each_rule_replays_with_a_silent_station_and_a_short_log(street, importer, options):
    log = street.log.query("station_id != 7 and '2024-01-08' < time < '2024-01-13'")
    trips = street.trips.query("start_time < '2024-01-20'")
    instance, _ = importer(trips, log, test_days="2024-01-11..2024-01-12", **options)
    assert instance.has_streets and instance.trips["inferred"].any() == ("demand" not in options)
    figures = backtest(instance)
    assert figures["replayed"]["minutes_empty"] == pytest.approx(
        figures["recorded"]["minutes_empty"], rel=0.2
    )


@pytest.mark.parametrize(
    ("header", "classic", "electric"),
    [
        ("rideable_type", "docked_bike", "electric_bike"),
        ("bike_type", "standard", "Electric"),
        ("Bike model", "CLASSIC", "PBSC_EBIKE"),
        ("Model", "ICONIC", "EFIT G5"),
        ("Type de vélo", "Mécanique", "Électrique"),
        ("vehicle_type", "non-electric", "E-Bike"),
        ("is_electric", "0", "TRUE"),
    ],
)
def test_types_of_bike_are_read(tmp_path, header, classic, electric):
    trips = table(f"{HEADER},{header}", [f"{TIMES},1,2,{classic}", f"{TIMES},2,3,{electric}"])
    instance, summary = imported(tmp_path, trips, ebikes=True)
    assert instance.trips["electric"].tolist() == [False, True]
    assert not any("without a type" in text for text in summary["notes"] + summary["warnings"])


def test_ebikes_need_types_or_a_share(tmp_path):
    trips = table(f"{HEADER},bike_type", [f"{TIMES},1,2,7"] * 400)
    with pytest.raises(InputError, match=r"'7' is not known.*--ebike-share"):
        imported(tmp_path, trips, ebikes=True)
    instance, _ = imported(tmp_path, trips, ebikes=True, ebike_share=0.25)
    assert instance.trips["electric"].mean() == pytest.approx(0.25, abs=0.06)
