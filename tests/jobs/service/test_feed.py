"""Feeds that are late, early, frozen, shut down or particular."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from bikeshare_env import InputError
from jobs.record.log import Log
from jobs.service import polling
from jobs.service.clock import Clock
from jobs.service.polling import ServedFeed
from tests.jobs.service.served import VAN, brief, feed_server
from tests.jobs.snapshots import feed

TYPES = [
    {"vehicle_type_id": "plain", "form_factor": "bicycle", "propulsion_type": "human"},
    {"vehicle_type_id": "7", "form_factor": "bicycle", "propulsion_type": "electric_assist"},
    {"vehicle_type_id": "8", "form_factor": "scooter", "propulsion_type": "electric"},
]


def system(pilot, **others):
    """The documents of a system whose gbfs.json lists these other feeds."""
    documents = {f"/{name}": one for name, one in others.items()}
    documents["/station_status"] = feed(pilot.city, pilot.stock) | {"last_updated": pilot.time}
    return documents | {"/gbfs": {"data": {"feeds": [{"name": path[1:], "url": path} for path in documents]}}}


def follow(pilot, url, headers=()):
    source = ServedFeed(f"{url}/gbfs", [], pilot.city.ebikes is not None, headers, lambda: pilot.time)
    source.service = pilot.service
    return source


@pytest.mark.parametrize(
    ("stamps", "now"),
    [
        ([-30, -20, -10], 3),  # live
        ([-3600], 1),  # stuck
        ([-3600, -10], 2),  # and back
        ([18_000, 18_001, 18_002, 18_003], 4),  # dated in the wrong time zone
        ([-9e6, -9e6 + 60], -9e6 + 60),  # a replay of long ago
        ([-9e6, -9e6 + 60, 9e6], -9e6 + 61),  # with one wrong date
        ([0, 300, 600, 900], 900),  # one that runs ahead
        ([-9e6, 0], 2),
        ([0, -9e6, -9e6 + 1, 9e6], 4),
    ],
)
def test_only_a_replayed_feed_sets_the_time(stamps, now):
    machine, newest = [0], None
    clock = Clock(lambda: machine[0])
    for stamp in stamps:
        machine[0] += 1
        newest = clock.date(stamp, newest) or newest
    assert clock.now() == now


@pytest.mark.parametrize("off_by", [40 * 60, -2 * 3600, 9e6, -9e6])
def test_a_wrong_date_freezes_no_count_and_moves_no_clock(pilot, off_by):
    pilot.wait(10).publish(feed(pilot.city, [1, 15, 0, 30]) | {"last_updated": pilot.time + off_by})
    assert pilot.get("state")["clock"] == "Mon 07:10"
    pilot.wait(1, [2, 15, 0, 30])
    assert (pilot.station(0)["bikes"], pilot.station(2)["fine_minutes"]) == (2, 19)


def test_a_feed_whose_clock_is_set_back_is_followed_again(pilot):
    for bikes in (1, 2):
        pilot.time += 60
        pilot.publish(feed(pilot.city, [bikes, 15, 0, 30]) | {"last_updated": pilot.time - 3600})
    assert (pilot.station(0)["bikes"], pilot.get("state")["feed"]["stale"]) == (2, False)


def test_a_restart_after_26_hours_is_no_replay(open_pilot, tmp_path):
    log = Log(tmp_path / "log")
    with open_pilot() as pilot:
        old = feed(pilot.city, pilot.wait().stock) | {"last_updated": pilot.time}
        log.add(datetime.fromtimestamp(pilot.time, UTC), json.dumps(old))
    with open_pilot(time=pilot.time + 26 * 3600) as pilot:
        pilot.service.city.recall(log)
        pilot.publish(old)
        state = pilot.get("state")
        assert (state["clock"], state["feed"]["replay"], state["feed"]["stale"]) == ("Tue 09:00", False, True)


@pytest.mark.parametrize(("reports", "fresh_for"), [(True, 45), (False, 450)])
def test_a_frozen_back_end_is_stale(pilot, reports, fresh_for):
    """Six rentals an hour are usual."""
    stuck = {one: {"last_reported": pilot.time} for one in pilot.city.station_ids if reports}
    assert not pilot.wait(fresh_for, **stuck).get("state")["feed"]["stale"]
    told = pilot.wait(90, **stuck).get("state")["feed"]
    assert (told["stale"], "its counts do not" in told["error"]) == (True, True)
    assert not pilot.wait(1, [9, 15, 0, 30]).get("state")["feed"]["stale"]


def test_fines_run_through_a_gap_and_days_tells_of_it(pilot):
    pilot.wait(10).time += 2 * 3600
    pilot.wait(0, [15, 15, 0, 20])
    (day,) = pilot.get("days")["days"]
    assert (pilot.station(2)["out_minutes"], day["minutes"], day["minutes_gap"]) == (130, 10, 120)
    assert (day["minutes_full"], day["fine_hours"]) == (10, pytest.approx(100 / 60))


def test_the_autumns_repeated_hour_counts(city, open_pilot):
    midnight = datetime(2024, 10, 26, 22, tzinfo=UTC).timestamp()
    with open_pilot(city=replace(city, timezone="Europe/Oslo"), time=midnight) as pilot:
        days = pilot.wait().wait(300).get("days")
        assert (days["end"], days["days"][0]["minutes_empty"]) == ("04:00", 300)


def test_stops_are_counted_over_the_hours_that_days_states(pilot):
    for minutes in (10, 120):
        pilot.wait(minutes).say("early", "start", station_id="s2", load=20)
        pilot.say("early", "done", bikes=-1)
        pilot.say("early", "end")
    pilot.wait(5).time += 86_400 - 135 * 60
    pilot.wait(0, [14, 15, 0, 30]).wait(30)
    assert [
        [day["stops"] for day in pilot.get(path)["days"]] for path in ("days", "days?day=2024-01-08")
    ] == [
        [0, 1],
        [2],
    ]


def test_a_shutdown_is_no_outage(pilot):
    pilot.say("early", "start", station_id="yard", load=20)
    shut = dict.fromkeys(("is_installed", "is_renting", "is_returning"), False)
    state = pilot.wait(20, **dict.fromkeys(pilot.city.station_ids, shut)).get("state")
    assert (state["feed"]["stale"], state["feed"]["error"], state["feed"]["shut_down"]) == (False, None, True)
    assert "shut down" in pilot.task("early")["why"]
    assert pilot.wait(5).task("early")["action"] in ("drive", "work")


def test_a_virtual_station_is_never_full(pilot):
    information = {"data": {"stations": [{"station_id": "s1", "is_virtual_station": True}]}}
    pilot.stock = [30, 30, 15, 30]
    documents = system(pilot.wait(1), station_information=information)
    del documents["/station_status"]["data"]["stations"][3]["num_docks_available"]
    with feed_server(documents) as url:
        follow(pilot, url).poll()
    assert [pilot.station(index)["risk"] for index in (0, 1, 3)] == ["full", None, None]


def test_only_docks_that_fit_are_used(electric, open_pilot):
    with open_pilot(city=electric) as pilot:
        documents = system(pilot, vehicle_types={"data": {"vehicle_types": TYPES}})
        docks = [{"vehicle_type_ids": [kind], "count": n} for kind, n in (("plain", 2), ("7", 20), ("8", 8))]
        documents["/station_status"]["data"]["stations"][2]["vehicle_docks_available"] = docks
        with feed_server(documents) as url:
            follow(pilot, url).poll()
        assert pilot.station(2)["docks"] == 22
        assert brief(pilot.say("early", "start", station_id="s2", load=20)) == ("work", "s2", -2)


def test_the_other_feeds_are_read_as_often_as_they_allow(electric, open_pilot):
    with open_pilot(city=electric) as pilot:
        types, vehicles = (
            {"ttl": 1e9, "data": {"vehicle_types": TYPES}},
            {"ttl": 100, "data": {"vehicles": []}},
        )
        documents, asked, read = system(pilot, vehicle_types=types, vehicle_status=vehicles), [], []
        with feed_server(documents, asked) as url:
            source, began = follow(pilot, url), pilot.time
            for seconds in (0, 60, 120, 240, 300, 3600):
                pilot.time = began + seconds
                documents["/vehicle_status"] = 500 if seconds == 240 else vehicles
                source.poll()
                read += [(seconds, path[9:]) for path, _ in asked if path.startswith("/vehicle")]
                asked.clear()
    assert [seconds for seconds, name in read if name == "status"] == [0, 120, 240, 3600]
    assert [seconds for seconds, name in read if name == "types"] == [0, 3600]


def test_a_key_in_a_header_goes_only_to_the_feeds_own_server(pilot, command, monkeypatch):
    documents, own, other = system(pilot), [], []
    with feed_server(documents, own) as url, feed_server(dict(documents), other) as elsewhere:
        documents |= {"/station_status": "/moved", "/moved": f"{elsewhere}/station_status"}
        follow(pilot, url, ["X-Key: se cret"]).poll()
        assert command("record", f"{url}/gbfs", "--out=a", "--polls=1", "--header=X-Key: se cret")[0] == 0
        monkeypatch.setenv("BIKESHARE_FEED_HEADER", "X-Key: se cret")
        assert command("record", f"{url}/gbfs", "--out=b", "--polls=1")[0] == 0
        status, _, errors = command("record", f"{url}/gbfs", "--out=c", "--header=se cret")
    assert ([key for _, key in own], [key for _, key in other]) == (["se cret"] * 9, [None] * 3)
    assert (status, "cret" in errors) == (2, False)


def test_the_feed_is_polled_though_its_log_cannot_be_written(open_pilot, tmp_path, monkeypatch):
    jobs = []
    monkeypatch.setattr(polling, "repeat", lambda job, every: jobs.append(job))
    (tmp_path / "log.json").write_text("{")
    with open_pilot() as pilot, feed_server(system(pilot)) as url:
        polling.keep_polling(follow(pilot, url), Log(tmp_path))
        with pytest.raises(InputError, match="is not a log"):
            jobs[0]()
        assert pilot.say(VAN, "start", station_id="s2", load=9)["action"] == "work"
