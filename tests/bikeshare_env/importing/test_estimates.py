"""What a log measures is used by the import, unless the user gave a value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.served import serve
from bikeshare_env import baseline, generate
from tests.bikeshare_env.importing.made_up import HEADER, imported, table

KM, DAYS = (0.0, 1.0, 3.0), pd.date_range("2024-01-01", periods=9)
STATIONS = table(
    "id,name,lat,lon,capacity", (f"{n},S{n},{10 + km / 111.195},1,40" for n, km in enumerate(KM))
)
TRIPS = table(HEADER, (f"{day:%F} 0{n}:10,{day:%F} 0{n}:10:20,{n},{n}" for day in DAYS for n in range(3)))


def one_van(speed_on_test_days):
    """Each hour it takes 4 bikes on to the next station: 2 minutes for each, 5 to park, at 12 km/h."""
    rows = [(DAYS[0], station, 20) for station in range(3)]
    for day, hour in np.ndindex(len(DAYS), 12):
        here, there, speed = hour % 3, (hour + 1) % 3, 12 if day < 6 else speed_on_test_days
        arrives = 8 + 5 + 60 * abs(KM[here] - KM[there]) / speed
        for station, start, sign in ((here, 0, -1), (there, arrives, 1)):
            begins = DAYS[day] + pd.Timedelta(hours=7 + hour, minutes=start)
            rows += [(begins + pd.Timedelta(minutes=2 * bike), station, sign) for bike in range(1, 5)]
    log = pd.DataFrame(rows, columns=["time", "station_id", "bikes"])
    return log.assign(bikes=log.groupby("station_id")["bikes"].cumsum())


@pytest.mark.parametrize(
    ("given", "handling", "three_km"), [({}, 2, 20), ({"speed": 20, "handling_minutes": 1}, 1, 14)]
)
def test_trucks_work_at_the_crews_pace_on_training_days(tmp_path, given, handling, three_km):
    one_van(speed_on_test_days=30).to_parquet(log := tmp_path / "log.parquet")
    instance, summary = imported(
        tmp_path, TRIPS, stations=STATIONS, status=log, all_day=True, detour=1, **given
    )
    assert instance.handling_minutes == handling
    assert instance.minutes[0, 2] == pytest.approx(three_km, abs=0.2)
    assert any("they drove at 12 km/h" in note for note in summary["notes"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_batteries_last_as_long_as_the_log_shows(tmp_path):
    city = generate("gt1", stations=12, all_day=True, ebikes=True, range_minutes=120, swap_below=0)
    city = replace(city, trips=city.trips[city.trips["day"].astype(str) < "2024-01-13"])
    served = serve(
        replace(
            city, trips=city.trips.assign(split=np.where(city.trips["day"] == "2024-01-12", "test", "train"))
        ),
        baseline("greedy", city),
    )
    served.polls(5).to_parquet(log := tmp_path / "log.parquet")

    def range_minutes(**given):
        return served.imported(tmp_path, log, ebikes=True, demand="recorded", **given).ebikes.range_minutes

    assert range_minutes() == pytest.approx(120, rel=0.25)
    assert range_minutes(range_minutes=250) == 250
