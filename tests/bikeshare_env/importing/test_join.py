import json

import numpy as np
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.spellings import Matcher, match_ids
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, TIMES, imported, pairs_of, table

NAMED = f"{HEADER},start_station_name,end_station_name"


def feed(*stations):
    rows = [{"lat": 50 + n / 200, "lon": 8, "capacity": 20, **station} for n, station in enumerate(stations)]
    return json.dumps({"data": {"stations": rows}})


def rides(*cells, header=HEADER):
    return table(header, (f"{TIMES},{row}" for row in cells))


def test_spellings_of_one_id_match():
    matcher = Matcher(["81", "5379.10", "13", "HB101", "100"])
    assert [matcher.find(text) for text in ("081", "5379.1", "13.0", "hb101", "1", "")] == [
        0,
        1,
        2,
        3,
        None,
        None,
    ]


def test_spellings_never_merge_two_real_stations():
    assert [Matcher(["7", "07"]).find(text) for text in ("7", "07", "007")] == [0, 1, None]
    assert match_ids(["07", "7", "08"], ["7", "8"]) == [None, 0, 1]


def test_a_name_tells_apart_ids_that_lost_a_zero(tmp_path):
    stations = feed({"station_id": "5.1", "name": "Elm"}, {"station_id": "5.10", "name": "Oak"})
    instance, _ = imported(tmp_path, rides("5.1,5.1,Elm,Oak", header=NAMED), stations=stations)
    assert pairs_of(instance) == [("5.1", "5.10")]


def test_an_unlisted_station_does_not_merge_into_one_spelt_alike(tmp_path):
    stations = feed({"station_id": "5.1", "name": "Elm"}, {"station_id": "6", "name": "Ash"})
    _, summary = imported(tmp_path, rides("5.1,6,Elm,Ash", "5.10,6,Oak,Ash", header=NAMED), stations=stations)
    assert summary["dropped"] == {"unknown station": 1}


def test_each_file_joins_on_its_own_key_and_the_instance_keeps_the_feeds_ids(tmp_path):
    stations = feed(
        {"station_id": "a", "short_name": "S1", "name": "Elm & 5th"},
        {"station_id": "b", "short_name": "S2", "name": "Oak, Soho"},
    )
    files = rides("a,b"), rides("S2,S1"), rides("ELM &amp; 5th,Elm & 5th", '"Oak , Soho","Oak, Soho"')
    instance, summary = imported(tmp_path, *files, stations=stations)
    assert pairs_of(instance) == [("a", "b"), ("b", "a"), ("a", "a"), ("b", "b")]
    assert [join.split(" = ")[1] for join in summary["joined_on"]] == ["station_id", "short_name", "name"]


def test_names_overrule_ids_that_match_by_chance(tmp_path):
    instance, _ = imported(tmp_path, rides("2,3,Mill Lane,Old Gate", header=NAMED))
    assert pairs_of(instance) == [("1", "4")]


def test_ids_of_another_city_are_not_followed(tmp_path):
    with pytest.raises(InputError, match="unknown station"):
        imported(tmp_path, rides("1,1,60.1,5.3", header=f"{HEADER},start_lat,start_lng"))


def test_a_renumbered_station_is_found_by_name(tmp_path):
    text = rides(*["1,3,Mill Lane,Cafe Ost"] * 5, "1,904,Mill Lane,Old Gate", header=NAMED)
    assert pairs_of(imported(tmp_path, text)[0])[-1] == ("1", "4")


def test_two_numberings_of_the_same_numbers_are_told_apart_by_ride_lengths(tmp_path):
    codes = np.random.default_rng(0).permutation(40)
    stations = feed(*({"station_id": str(n), "short_name": str(code)} for n, code in enumerate(codes)))
    hops = [f"{codes[n]},{codes[n + 1]}" for n in range(39)]
    instance, _ = imported(tmp_path, rides(*hops * 3), stations=stations)
    assert {int(end) - int(start) for start, end in pairs_of(instance)} == {1}
    with pytest.raises(InputError, match="--join-on"):
        imported(tmp_path, rides(*hops[:5]), stations=stations)
    instance, _ = imported(tmp_path, rides(*hops[:5]), stations=stations, join_on="short_name")
    assert pairs_of(instance)[0] == ("0", "1")


def test_na_is_a_station_only_if_the_list_has_it(tmp_path):
    text = rides("1,NA", "1,2", "1,\\N")
    assert pairs_of(imported(tmp_path, text)[0]) == [("1", None), ("1", "2"), ("1", None)]
    assert pairs_of(imported(tmp_path, text, stations=STATIONS + "NA,None,50,8.01,9\n")[0])[0] == ("1", "NA")
