"""Where docks should go, and the same city with other docks or bikes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import save_instance
from bikeshare_env.instance.resizing import with_bikes, with_docks
from bikeshare_env.instance.streets import Ebikes
from tests.seasons import changing_city


@pytest.fixture(scope="module")
def cramped():
    """Station 0 is the busiest and the smallest, and hardly anyone uses the large station 5."""
    city = changing_city(lambda day, hour, station: (2, 1, 1, 1, 1, 0.02)[station], days=(14, 14))
    docks = np.array([6, 14, 14, 14, 14, 30])
    return replace(city, stations=city.stations.assign(capacity=docks, initial_bikes=docks // 2))


def plan(command, city, folder, *options):
    save_instance(city, folder)
    status, output, errors = command("docks", "--instance", folder, "--policy", "greedy", "--json", *options)
    assert status == 0, errors
    found = json.loads(output)
    return found, {station["station_id"]: station["change"] for station in found["stations"]}


def test_docks_move_from_the_idle_station_whatever_the_test_days_hold(cramped, command):
    found, changes = plan(command, cramped, "city", "--move", 8)
    assert (found["added"], found["removed"], changes["s5"]) == (8, 8, -8)
    assert found["stations"][0]["station_id"] == "s0" and changes["s0"] > 0
    assert found["saved"]["low"] > 0
    assert found["saved"]["mean"] == pytest.approx(
        found["before"]["lost_demand"] - found["after"]["lost_demand"]
    )

    trips = cramped.trips
    other = replace(
        cramped, trips=trips.assign(destination=trips.destination.where(trips.split == "train", "s5"))
    )
    assert plan(command, other, "other", "--move", 8)[1] == changes
    assert "Riders saved a day" in command("docks", "--instance", "city", "--policy", "greedy", "--add", 5)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--policy greedy", "either --add N or --move N"),
        ("--policy greedy --add 2 --move 2", "either --add N or --move N"),
        ("--policy greedy --add 93", "at most 92 docks"),
        ("--policy operator --add 2", "today's docks"),
    ],
)
def test_mistakes_are_refused(cramped, command, options, message):
    save_instance(cramped, "city")
    status, output, errors = command("docks", "--instance", "city", *options.split())
    assert (status, output, message in errors) == (2, "", True)


def test_other_docks_keep_each_days_bikes_and_other_bikes_keep_the_docks(cramped):
    days = cramped.days("train").names[:2]
    stocks = pd.DataFrame(
        [
            (day, f"s{station}", bikes, bikes // 2, 1)
            for day in days
            for station, bikes in enumerate([5, 0, 13, 7, 7, 28])
        ],
        columns=["day", "station_id", "bikes", "ebikes", "broken"],
    )
    city = replace(cramped, stocks=stocks, ebikes=Ebikes())
    before, moved = city.days("train").opening, with_docks(city, np.array([12, 23, 14, 14, 14, 15]))
    assert moved.days("train").opening.sum(axis=1).tolist() == before.sum(axis=1).tolist()
    assert moved.days("train").opening[0, 0] > before[0, 0]
    fewer = with_bikes(city, 28)
    assert (before - fewer.days("train").opening).sum(axis=1).tolist() == [20] * 14
    assert fewer.stocks["ebikes"].sum() == pytest.approx(2 * 28 * 40 / 60, abs=3)
