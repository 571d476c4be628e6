"""The same roads in every layout, and the small tables of traffic, costs and shifts."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import InputError
from bikeshare_env.importing.operations.street_options import parse_streets
from bikeshare_env.importing.readers.amounts import read_amounts
from tests.bikeshare_env.importing.made_up import HEADER, TIMES, imported, table, write

ROUND = table(HEADER, [f"{TIMES},{pair}" for pair in ("1,2", "2,3", "3,4", "4,1")])
SECONDS = np.array([[0, 300, 660, 1260], [330, 0, 420, 900], [690, 450, 0, 390], [1290, 930, 360, 0]])
METRES = np.array([[0, 700, 1450, 2125], [750, 0, 800, 1500], [1400, 850, 0, 900], [2200, 1550, 950, 0]])
POINTS = [(50.0, 8.0), (50.004, 8.001), (50.008, 8.004), (50.012, 8.009)]
ORDER = [2, 0, 3, 1]  # of a routing engine's points


def rows(header, form, time=1, length=1):
    pairs = product(range(4), repeat=2)
    return table(
        header, (form.format(a + 1, b + 1, SECONDS[a, b] / time, METRES[a, b] / length) for a, b in pairs)
    )


def shuffled(matrix):
    return matrix[np.ix_(ORDER, ORDER)].tolist()


SNAPPED = [{"location": [POINTS[n][1] + 0.0002, POINTS[n][0]]} for n in ORDER]
PLACED = [{"lat": POINTS[n][0], "lon": POINTS[n][1]} for n in ORDER]
LAYOUTS = {
    "units in words": rows("from_id,to_id,Travel time (min),distance_meters", "{},{},{},{}", 60),
    "no units": rows("source,target,duration,distance", "{},{},{},{}"),
    "no units, but large ones": rows("origin;destination;time;distance", "{};{};{};{}", 60, 1000).replace(
        ".", ","
    ),
    "hours and miles": rows("FROM_ID,TO_ID,DURATION_H,miles", "{},{},{},{}", 3600, 1609.344),
    "thousands": rows("origin,destination,seconds,metres", '{},{},"{:,.0f}","{:,.0f}"'),
    "thousands with points": rows("origin;destination;seconds;metres", "{};{};{:,.0f};{:,.0f}").replace(
        ",", "."
    ),
    "by hour": rows("origin,destination,hour,seconds,m", "{0},{1},08:00,{2},{3}\n{0},{1},23,200,{3}"),
    "OSRM": json.dumps(
        {
            "durations": shuffled(SECONDS),
            "distances": shuffled(METRES),
            "sources": SNAPPED,
            "destinations": SNAPPED,
        }
    ),
    "Valhalla": json.dumps(
        {
            "sources_to_targets": [
                [{"time": int(SECONDS[a, b]), "distance": METRES[a, b] / 1000} for b in ORDER] for a in ORDER
            ],
            "sources": [PLACED],
            "targets": [PLACED],
            "units": "kilometers",
        }
    ),
    "square": pd.DataFrame(SECONDS / 60, range(1, 5), range(1, 5)).iloc[ORDER].to_csv(index_label="Minutes"),
}


def with_roads(folder, text):
    return imported(folder, ROUND, travel=write(folder, "roads", text))


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_roads(tmp_path, name):
    instance, summary = with_roads(tmp_path, LAYOUTS[name])
    assert instance.minutes == pytest.approx(SECONDS / 60)
    assert name == "square" or instance.km == pytest.approx(METRES / 1000)
    assert not [warning for warning in summary["warnings"] if "roads" in warning]


@pytest.mark.parametrize("value", [0, 214748364.7])
def test_an_impossible_drive_counts_as_missing(tmp_path, value):
    text = rows("origin,destination,seconds", "{},{},{}").replace("1260.0", str(value))
    instance, summary = with_roads(tmp_path, text)
    assert instance.minutes[0, 3] == SECONDS[3, 0] / 60
    assert any("from '1' to '4'" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("unit", ["minutes", "km"])
def test_a_table_in_another_unit_is_refused(tmp_path, unit):
    with pytest.raises(InputError, match=f"impossible, such as 300 {unit} from '1' to '2'"):
        with_roads(tmp_path, rows(f"origin,destination,{unit}", "{},{},{}"))


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_roads_for_a_part_of_the_city_are_compared_with_the_estimate_for_the_rest(tmp_path, factor):
    estimate = imported(tmp_path, ROUND)[0].minutes
    instance, summary = with_roads(tmp_path, f"from,to,minutes\n1,2,{factor * estimate[0, 1]:.3f}\n")
    assert instance.minutes[1, 2] == estimate[1, 2]
    told = [warning for warning in summary["warnings"] if f"would take {estimate[0, 1]:.1f}" in warning]
    assert len(told) == (factor != 1)


def test_unread_columns_and_repeated_drives_are_named(tmp_path):
    instance, summary = with_roads(tmp_path, "from,to,minutes,weight\n1,2,4,1\n1,2,6,1\n")
    assert instance.minutes[0, 1] == 5
    assert all(any(said in warning for warning in summary["warnings"]) for said in ("'weight'", "their mean"))


@pytest.mark.parametrize(
    ("texts", "amounts"),
    [
        (["2.500", "99,50"], [2500, 99.5]),
        (["2.500", "0.8"], [2.5, 0.8]),
        (
            ["$1,250.00", "1.200,00 €", "1 250", "80,00 kr", "CHF 1'250.50", "160%"],
            [1250, 1200, 1250, 80, 1250.5, 1.6],
        ),
        (["1,250", "12", "2k", "1,2,3"], [None, 12, None, None]),
    ],
)
def test_amounts(texts, amounts):
    assert read_amounts(texts) == amounts


def test_traffic_may_have_a_column_for_the_end(tmp_path):
    options = parse_streets(traffic=write(tmp_path, "t.csv", "days,from,to,pace,road\nall,7,10,160%,A1\n"))
    assert options.traffic.weekdays[6:11] == (1, 1.6, 1.6, 1.6, 1)
    assert "'road'" in options.warnings[0]


@pytest.mark.parametrize("cell", ["-", "—", "Off", "x"])
def test_a_day_off_is_no_shift(tmp_path, cell):
    fleet = write(tmp_path, "f.csv", f"truck,capacity,days,shift\nv,9,Sat-Sun,{cell}\nv,9,weekdays,6-14\n")
    (truck,) = imported(tmp_path, ROUND, all_day=True, fleet=fleet)[0].trucks
    assert [(shift.days, shift.start, shift.end) for shift in truck.shifts] == [("weekdays", 360, 840)]
