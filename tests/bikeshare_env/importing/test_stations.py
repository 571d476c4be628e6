import json
import math

import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.stations import read_stations
from tests.bikeshare_env.importing.made_up import write

ELM = {"station_id": 7, "name": "Elm", "lat": 50.5, "lon": -8.25, "capacity": 12}
LOCALISED = {"name": [{"text": "Elm", "language": "en"}], "capacity": None}
BY_TYPE = {"vehicle_docks_capacity": [{"count": 5}, {"count": 7}]}
FEATURE = {
    "id": 1,
    "geometry": {"type": "Point", "coordinates": [-8.25, 50.5]},
    "properties": {"id": 7, "name": "Elm", "totalDocks": 12},
}
KEYED = {"id": 7, "commonName": "Elm", "lat": 50.5, "lon": -8.25, "more": [{"key": "NbDocks", "value": "12"}]}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"last_updated": 1, "data": {"stations": [ELM]}}),
        json.dumps({"stations": [ELM]}).encode("utf-16"),
        json.dumps([ELM], indent=2),
        json.dumps({"data": {"stations": [ELM | LOCALISED | BY_TYPE]}}),
        json.dumps({"type": "FeatureCollection", "features": [FEATURE]}),
        json.dumps([KEYED]),
        "<stations><station><id>7</id><name>Elm</name><lat>50.5</lat><long>-8.25</long>"
        "<nbDocks>12</nbDocks></station></stations>",
        "Stations, May\n\nID;Name;Lat;Lon;Docks\n7;Elm;50,5;−8,25;12,0\n;;;;\n",
        "id,name,lat,lon,capacity\n7.0,Elm,50.5,-8.25,12\nTotal,,1322.5,,12\n",
        'id,name,coordinates,capacity\n7,Elm,"50.5, -8.25",12\n',
        "id,name,lat,lon,capacity\n7,Old,1,1,1\n7,Elm,50.5°N,8.25°W,12",
        '"대여소\n번호",보관소(대여소)명,위치,,형태,\n,,,,LCD,QR\n,,위도,경도,,\n,,,,거치대수,거치대수\n7,Elm,50.5,-8.25,2,10\n'.encode(
            "cp949"
        ),
    ],
)
def test_layouts_of_one_station(tmp_path, content):
    (station,) = read_stations(write(tmp_path, "stations", content))
    assert (station.station_id, station.name, station.lat, station.lon, station.capacity) == (
        "7",
        "Elm",
        50.5,
        -8.25,
        12,
    )


def test_a_numeric_id_keeps_its_spelling(tmp_path):
    content = '[{"station_id": 5379.10, "lat": 1, "lon": 1}]'
    assert read_stations(write(tmp_path, "s.json", content))[0].station_id == "5379.10"


def test_zero_coordinates_are_missing_but_the_meridian_is_real(tmp_path):
    nowhere, greenwich = read_stations(write(tmp_path, "s.csv", "id,lat,lon\n1,0,0\n2,51.48,0\n"))
    assert math.isnan(nowhere.lat)
    assert (greenwich.lat, greenwich.lon, greenwich.capacity) == (51.48, 0, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"data": {"stations": [{"station_id": 1, "num_bikes_available": 2}]}}', "is a station_status feed"),
        (
            '{"data": {"en": {"feeds": [{"name": "station_information", "url": "u"}]}}}',
            "station_information is at u",
        ),
        ('{"data": {"bikes": []}}', "no list of stations"),
        ('{"data": {"stations": []}}', "lists no stations"),
        ('{"data": {"stations": [', "not valid JSON"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ("id,lat,lon\n1,127.1,37.5\n", "line 2: lat '127.1'.*swapped"),
        ("id,lat,lon,docks\n1,50,8,many\n", "line 2: capacity 'many'"),
        ("id,name,lat,lon\n1,Quay, North,50,8\n", "line 2 does not split"),
        ("id,lat,east\n1,50,8\n", "no column for lon"),
        ("", "holds no table"),
    ],
)
def test_a_wrong_list_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_stations(write(tmp_path, "stations", content))


def test_a_station_may_charge_bikes_or_take_any_number(tmp_path):
    flags = [{}, {"is_charging_station": True}, {"is_valet_station": False, "is_virtual_station": True}]
    feed = json.dumps([ELM | {"station_id": number} | more for number, more in enumerate(flags)])
    listed = read_stations(write(tmp_path, "stations.json", feed))
    assert [(one.charges, one.unlimited) for one in listed] == [(False, False), (True, False), (False, True)]
    listed = read_stations(write(tmp_path, "s.csv", "id,lat,lon,Charges\n1,50,8,yes\n2,50,8,\n"))
    assert [one.charges for one in listed] == [True, False]
