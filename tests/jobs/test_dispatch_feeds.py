"""Feeds with flaws."""

import numpy as np
import pytest

from bikeshare_env.importing.readers.gbfs import station_status
from jobs.dispatch.area import Area
from jobs.dispatch.stocks import read_stocks
from tests.cities import make_city

BIKES = [0, 2, 5, 10, 12, 3]


@pytest.fixture(scope="module")
def area():
    return Area.of(make_city([10] * 6, [5] * 6, [(0, 1, 5, 9)], [(5, 2, 0)]))


def stations(free):
    return [
        {"station_id": f"s{index}", "num_bikes_available": bikes, "num_docks_available": docks}
        | {"num_bikes_disabled": 0, "num_docks_disabled": 0, "last_reported": 1715601600}
        | {"is_installed": True, "is_renting": True, "is_returning": True}
        for index, (bikes, docks) in enumerate(zip(BIKES, free, strict=True))
    ]


@pytest.mark.parametrize(
    "bad",
    [None, -1, 2.5, 1e99, float("nan"), "", "n/a", "x\ud800", [], [None], {}, {"a": None}, "9999-12-31"],
)
def test_no_one_bad_value_touches_the_other_stations(area, bad):
    sound = stations([10, 8, 5, 0, 0, 7])
    expected = read_stocks(area, station_status(sound, "feed"))
    feeds = [{"stations": [*sound[:5], last]} for last in (bad, *(sound[5] | {key: bad} for key in sound[5]))]
    feeds += [{"stations": sound, key: bad} for key in ("last_updated", "ttl", "version")]
    for feed in feeds:
        stocks = read_stocks(area, station_status(feed, "feed"))
        for name in ("bikes", "docks", "open"):
            assert np.array_equal(getattr(stocks, name)[:5], getattr(expected, name)[:5])
        if stocks.open[5]:
            assert (stocks.bikes[5], stocks.docks[5]) == (3, 10)
        else:
            assert any("not visited: s5" in warning for warning in stocks.warnings)


@pytest.mark.parametrize("free", [[0] * 6, [None] * 6, [0, 0, 0, 0, 0, 7]])
def test_capacity_stands_in_where_a_system_reports_no_free_docks(area, free):
    stocks = read_stocks(area, station_status(stations(free), "feed"))
    assert (stocks.bikes.tolist(), stocks.docks.tolist()) == (BIKES, [10, 10, 10, 10, 12, 10])
    assert stocks.open.all()
    assert "capacity less bikes stands in: s0, s1, s2" in stocks.warnings[0]


def test_a_station_or_two_without_free_docks_are_believed(area):
    rows = stations([0, 0, 0, 0, 0, 7])
    rows[2]["num_docks_disabled"] = 5
    stocks = read_stocks(area, station_status(rows, "feed"))
    assert stocks.docks[1:].tolist() == [2, 5, 10, 12, 10]
    assert stocks.warnings == [
        "Stations closed, and not visited: s0.",
        "Stations with few bikes but no free docks, and taken as full: s1.",
    ]


def test_flaws_at_the_areas_own_stations_are_told_first(area):
    others = [{"station_id": 900 + k, "num_bikes_available": 1, "num_docks_available": -1} for k in range(30)]
    rows = stations([10, 8, 5, 0, 0, 7])
    warnings = read_stocks(
        area, station_status([*others, *rows, rows[1] | {"num_bikes_available": 9}], "")
    ).warnings
    assert all(word in warnings[0] for word in ("'s1'", "2 bikes", "9 bikes"))
    assert ("'900'" in warnings[1], warnings[10]) == (True, "The feed has 21 more such flaws.")


def test_a_station_full_of_scooters_has_no_bike_and_is_not_called_closed(area):
    listed = stations([0, 8, 5, 0, 0, 7])
    listed[0] |= {
        "num_bikes_available": 10,
        "vehicle_types_available": [{"vehicle_type_id": "3", "count": 10}],
    }
    types = {"data": {"vehicle_types": [{"vehicle_type_id": "3", "form_factor": "scooter_standing"}]}}
    feed = station_status(listed, "feed", types)
    assert (feed.stations[0].bikes_available, feed.stations[0].docks_disabled) == (0, 10)
    (said,) = (warning for warning in read_stocks(area, feed).warnings if "not visited" in warning)
    assert "hold other vehicles" in said and "closed" not in said
