from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from bikeshare_env.instance.fleet import Depot, Shift, Truck
from bikeshare_env.instance.streets import Ebikes, Fine
from jobs.dispatch.planner import Planner
from tests.cities import make_city
from tests.jobs.service.served import Served
from tests.jobs.snapshots import feed

MONDAY = datetime(2024, 1, 8, tzinfo=UTC).timestamp()
NAMES = ["Harbour", "=cmd|'/c calc'!A1", "<img src=x onerror=window.broken=1>", "Market Square"]


@pytest.fixture(scope="session")
def city():
    """The yard and then s0 to s3 are on a line, 2 minutes apart. A rider goes from s0 to s1 every 10."""
    place = np.array([0, 1, 2, 3, -1.0])
    km = np.abs(place[:, None] - place)
    trips = [(0, 1, minute, minute + 9) for minute in range(5, 1400, 10)]
    city = make_city([30] * 4, [15] * 4, trips, window=(0, 1440), days=(7, 2))
    return replace(
        city,
        stations=city.stations.assign(name=NAMES),
        trucks=(
            Truck(20, 10, depot_id="yard", name="early", shifts=(Shift(360, 840, "all", 600, 630),)),
            Truck(12, 6, station_id="s0", name="van/2 ü"),
        ),
        depots=(Depot("yard", 0, -0.009),),
        carry_over=True,
        km=km,
        minutes=2 * km,
        fine=Fine(30),
    )


@pytest.fixture(scope="session")
def electric(city):
    """With e-bikes, flat and broken ones, and one truck that has 9 batteries."""
    return replace(
        city,
        stations=city.stations.assign(initial_ebikes=4, initial_flat=1, initial_broken=1),
        trucks=(replace(city.trucks[0], batteries=9),),
        ebikes=Ebikes(),
        depot_minutes=15,
    )


class Pilot(Served):
    """With `greedy`, which fills each station to half, at 07:00 on a Monday."""

    def __init__(self, city, folder, time=MONDAY + 7 * 3600, **options):
        super().__init__(city, Planner.of(city, "greedy"), folder, time, **options)
        self.city, self.stock = city, [15, 15, 0, 30]

    def wait(self, minutes=0, stock=None, **changes):
        """With a snapshot at the end, and one every 5 minutes until then."""
        end = self.time + 60 * minutes
        while True:
            self.time = min(self.time + 300, end)
            if self.time == end:
                self.stock = stock or self.stock
            self.publish(feed(self.city, self.stock, **changes) | {"last_updated": self.time})
            if self.time == end:
                return self

    def station(self, index):
        return self.get("state")["stations"][index]


@pytest.fixture
def open_pilot(city, tmp_path):
    return lambda **options: Pilot(
        options.pop("city", city), options.pop("folder", tmp_path / "state"), **options
    )


@pytest.fixture
def pilot(open_pilot):
    with open_pilot() as pilot:
        yield pilot.wait()
