"""The same ten days of weather, as each source writes them."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import InputError
from bikeshare_env.importing.readers.weather import read_weather
from tests.bikeshare_env.importing.made_up import table, write

ZONE = "America/New_York"  # whose clocks change on 10 March
ENDS = pd.date_range("2024-03-05 06:00", periods=240, freq="h", tz="UTC")
BEGINS = (ENDS - pd.Timedelta(hours=1)).tz_convert(ZONE)
FAHRENHEIT = np.round(45 + 9 * np.cos((BEGINS.hour.to_numpy() - 14) * np.pi / 12))
INCHES = 0.05 * (np.arange(240) % 17 == 0)
METRIC = np.round((FAHRENHEIT - 32) / 1.8, 1), np.round(25.4 * INCHES, 1)
PLACE = "latitude,longitude,utc_offset_seconds,timezone\n40.7,-74.0,-14400,America/New_York\n\n"


def rows(form, values=METRIC, zone="UTC", early=0):
    times = (ENDS - pd.Timedelta(minutes=early)).tz_convert(zone)
    return [form.format(*row) for row in zip(times, *values, strict=True)]


def open_meteo(units="°F,inch", form="{:%Y-%m-%dT%H:%M},{},{}"):
    header = "time,temperature_2m ({}),precipitation ({})".format(*units.split(","))
    return table(header, rows(form, (FAHRENHEIT, INCHES) if "F" in units else METRIC, "Etc/GMT+4"))


def lcd(values, station):
    hourly = rows(station + ",{:%Y-%m-%dT%H:%M:%S},FM-15,{},{}", values, "Etc/GMT+5", 9)
    hourly.append(hourly[5].removesuffix("0.0") + "2.5s")
    hourly[1] = hourly[1].removesuffix("0.0") + "T"
    special = rows(station + ",{:%Y-%m-%dT%H:%M:%S},FM-16,{},{}", (values[0], values[1] / 2), "Etc/GMT+5", 30)
    header = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation"
    return table(header, [*hourly, *special[::17], f"{station},2024-03-06T23:59:00,SOD,,"])


TENTHS = [np.round(10 * values).astype(int) for values in METRIC]
FILES = {
    "Open-Meteo": PLACE + open_meteo(),
    "Open-Meteo, with its other tables": PLACE
    + "time,temperature_2m (°C),precipitation (mm)\n2024-03-05T12:15,9.0,0.0\n\n"
    + open_meteo("°C,mm")
    + "\ntime,sunrise (iso8601)\n2024-03-05,2024-03-05T06:23\n",
    "Open-Meteo's JSON": json.dumps(
        {
            "utc_offset_seconds": -14400,
            "hourly_units": {"time": "iso8601", "temperature_2m": "°F", "precipitation": "inch"},
            "hourly": {
                "time": rows("{:%Y-%m-%dT%H:%M}", zone="Etc/GMT+4"),
                "temperature_2m": FAHRENHEIT.tolist(),
                "precipitation": INCHES.tolist(),
            },
        }
    ),
    "Meteostat's bulk": gzip.compress("\n".join(rows("{:%Y-%m-%d,%H},{},1,80,{},,270,9,,1010,,3")).encode()),
    "Meteostat's yearly": table(
        "year,month,day,hour,temp,temp_source,prcp", rows("{:%Y,%m,%d,%H},{},metar,{}")
    ),
    "Meteostat's JSON": json.dumps(
        {
            "data": [
                json.loads(row) for row in rows('{{"time": "{:%Y-%m-%d %H:%M:%S}", "temp": {}, "prcp": {}}}')
            ]
        }
    ),
    "NOAA's LCD 1": lcd((FAHRENHEIT.astype(int), INCHES), "72502014734"),
    "NOAA's LCD 2": lcd(METRIC, "USW00014734"),
    "NOAA's ISD": table(
        "DATE,TMP,AA1", rows('{:%Y-%m-%dT%H:%M:%S},"{:+05},1","01,{:04},9,5"', TENTHS, early=9)
    ),
    "NOAA's ISD, with a wrong value": table(
        "DATE,TMP,AA1",
        rows('{0:%FT%T},"{1:+05},1","01,{2:04},9,5"\n{0:%FT%T},"+0450,3","01,0300,9,7"', TENTHS, early=9),
    ),
    "NOAA's GHCNh": table(
        "Year|Month|Day|Hour|Minute|temperature|temperature_Quality_Code|precipitation",
        rows("{0:%Y|%m|%d|%H|%M}|{1}|5|{2}\n{0:%Y|%m|%d|%H|%M}|41|o|", early=9),
    ),
    "two downloads, joined": b"".join(
        gzip.compress(table("time UTC,temp,rain", part).encode())
        for part in np.split(np.array(rows("{:%F %R},{},{}")), 2)
    ),
    "a record from long ago": table("time UTC,temp,rain", ["1957-01-01 06:00,3,0", *rows("{:%F %R},{},{}")]),
    "plain, with offsets": table("time,temperature,precipitation", rows("{},{},{}", zone="Europe/Oslo")),
    "plain, in two columns": table(
        "Date;Time;Temp F;Rain (in)", rows("{:%d/%m/%Y;%H:%M%z};{};{}", (FAHRENHEIT, INCHES))
    ),
}


def read(tmp_path, content, zone=ZONE, warn=pytest.fail):
    return read_weather(write(tmp_path, "weather", content), zone, warn)


@pytest.mark.parametrize("name", FILES)
def test_every_source_gives_the_same_local_hours(name, tmp_path):
    found = read(tmp_path, FILES[name])
    assert list(zip(found["day"], found["hour"], strict=True)) == [(f"{at:%F}", at.hour) for at in BEGINS]
    np.testing.assert_allclose(found[["temperature", "precipitation"]].T, METRIC, atol=0.06)


@pytest.mark.parametrize(
    ("header", "zone", "said"),
    [
        ("time,temp,prcp", ZONE, "read as local"),
        ("time,temperature,rain", "UTC", "read as UTC"),
        ("time,temp,rain", ZONE, ""),
    ],
)
def test_the_warmest_hour_tells_a_clock_that_is_not_the_usual_one(header, zone, said, tmp_path):
    warnings = []
    found = read(tmp_path, table(header, rows("{:%Y-%m-%d %H:%M},{},{}", zone=zone)), warn=warnings.append)
    np.testing.assert_allclose(found["precipitation"], METRIC[1])
    assert found["hour"][0] == BEGINS[0].hour
    assert [said in warning for warning in warnings] == [True] * bool(said)


def meteostat(times, degrees, rain):
    hours = zip(times.strftime("%F %T"), degrees, rain, strict=True)
    return json.dumps({"data": [dict(zip(("time", "temp", "prcp"), hour, strict=True)) for hour in hours]})


@pytest.mark.parametrize(("month", "degrees", "rain"), [("01", 32.0, 0.0), ("03", 14.0, 0.039)])
def test_meteostat_may_be_imperial_in_the_cold(month, degrees, rain, tmp_path):
    times, warnings = pd.date_range(f"2024-{month}-02", periods=9, freq="h"), []
    found = read(tmp_path, meteostat(times, [degrees] * 9, [rain] * 9), warn=warnings.append)
    np.testing.assert_allclose(found.iloc[0, 2:].tolist(), [(degrees - 32) / 1.8, 25.4 * rain], atol=0.001)
    assert "read as UTC" in warnings[0]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome"])
def test_meteostat_may_be_on_either_clock(zone, tmp_path):
    times = pd.date_range("2024-07-01", periods=200, freq="h", tz="Europe/Rome")
    degrees = (20 + 4 * np.cos((times.hour - 16) * np.pi / 12)).round(1)
    found = read(
        tmp_path,
        meteostat(times.tz_convert(zone), degrees, 1.0 * (times.hour == 9)),
        "Europe/Rome",
        [].append,
    )
    assert set(found["hour"][found["precipitation"] > 0]) == {8}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,temperature\n2024-03-05 10:00,3\n", "needs the columns"),
        ("time,temp,rain\n", "no weather"),
        ("date,temp,rain\n2024-03-05,3,0\n2024-03-06,4,0\n", "hourly weather"),
        ("time,temp,rain\n2024-03-05 10:00,3,0\n2024-03-05 11:00,mild,0\n", "line 3: temperature 'mild'"),
        ("time,temp,rain\n2024-03-05 10:00,3,-2\n", "line 2: precipitation '-2'"),
        ("station,time,temp,rain\na,2024-03-05 10:00,3,0\nb,2024-03-05 10:00,3,0\n", "2 places"),
        ('{"hourly": {"time": [1, 2], "temperature_2m": [3]}}', "one place's hourly weather"),
        (FILES["NOAA's ISD"], "--timezone"),
    ],
)
def test_mistakes_are_named(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, zone=None)
