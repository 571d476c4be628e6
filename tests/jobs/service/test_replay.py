"""A feed of long ago, with e-bikes, as a real server gives it; and drivers who follow the advice."""

import numpy as np
import pytest

from bikeshare_env import baseline
from bikeshare_env.evaluation import play_days
from jobs.dispatch.moment import zone_of
from jobs.dispatch.planner import Planner
from jobs.service.drivers import Drivers
from jobs.service.polling import ServedFeed
from jobs.service.streets import Streets
from tests.jobs.service.served import Served, feed_server
from tests.jobs.snapshots import feed


def test_a_replayed_feed_sets_the_time_and_its_ebikes_reach_the_driver(electric, open_pilot):
    city = electric
    kinds = [{"vehicle_type_id": "7", "count": 2}, {"vehicle_type_id": "8", "count": 13}]
    station = {"vehicle_types_available": kinds, "num_bikes_disabled": 4, "num_docks_available": 11}
    names = ("station_status", "vehicle_types", "free_bike_status")
    types = [
        {"vehicle_type_id": one, "propulsion_type": how}
        for one, how in (("7", "electric_assist"), ("8", "human"))
    ]
    bikes = [
        {"station_id": "s1", "vehicle_type_id": "7", "current_fuel_percent": share} for share in (0.2, 0.9)
    ]
    documents = {
        "/gbfs": {"data": {"feeds": [{"name": name, "url": name} for name in names]}},
        "/vehicle_types": {"data": {"vehicle_types": types}},
        "/free_bike_status": {"data": {"bikes": bikes}},
    }
    with feed_server(documents) as url, open_pilot(city=city, time=2e9) as pilot:
        source = ServedFeed(f"{url}/gbfs", [], electric=True)
        source.service = pilot.service
        for time in ("07:00", "07:05"):
            documents["/station_status"] = feed(city, [15] * 4, s1=station) | {
                "last_updated": f"2024-01-08T{time}:00Z"
            }
            source.poll()
        state = pilot.get("state")
        assert (state["clock"], state["feed"]["replay"], state["feed"]["stale"]) == ("Mon 07:05", True, False)
        task = pilot.say("early", "start", station_id="s1", load=0)
        assert task["work"][:2] == ["swap 3 batteries", "take 2 broken bikes"]
        cargo = pilot.say("early", "done", bikes=0, ebikes=0)["cargo"]
        assert cargo == {"load": 2, "ebikes": 0, "broken": 2, "batteries": 6}
        assert [pilot.station(1)[name] for name in ("bikes", "ebikes", "disabled")] == [17, 4, 0]


def test_drivers_who_know_only_the_routes_save_the_riders_that_the_policy_does(town, tmp_path):
    planner, days, lost = Planner.of(town, "greedy"), town.days("test").take(range(3)), []
    for day in range(len(days)):
        streets = Streets(town, days.take([day]), zone_of(planner.area))
        with Served(town, planner, tmp_path, clock=lambda streets=streets: streets.time) as served:
            Drivers(streets, served.service.names, served.phone, served.publish).play_to(np.inf)
        lost.append(streets.simulator.lost_demand[0])
    static, greedy = (
        play_days(town, baseline(name, town), days).lost_demand.sum() for name in ("static", "greedy")
    )
    assert static - sum(lost) == pytest.approx(static - greedy, rel=0.15)
