"""A truck's day, and the dispatcher's controls, over HTTP."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from jobs.dispatch.planner import Planner
from tests.jobs.service.conftest import MONDAY
from tests.jobs.service.served import VAN, Served, brief, log_of
from tests.jobs.snapshots import feed
from tests.seasons import changing_city, growing


def test_a_shift_goes_from_the_depot_through_stops_and_a_break_and_back(pilot):
    assert brief(pilot.task("early")) == ("off", "yard", 0)
    task = pilot.say("early", "start", station_id="yard", load=20)
    assert (brief(task), task["work"]) == (("drive", "s2", 0), ["drop 15 bikes"])
    assert (task["next"][0]["station_name"], task["next"][0]["bikes"]) == ("Market Square", 15)
    assert brief(pilot.wait(6).say("early", "arrived")) == ("work", "s2", -15)
    assert brief(pilot.wait(12).say("early", "done", bikes=-12)) == ("drive", "s3", 0)
    assert pilot.get("state")["trucks"][0]["load"] == 8

    # A break that is late is still taken, and only once.
    assert brief(pilot.wait(210, [15] * 4).say("early", "arrived")) == ("work", "s3", 0)
    task = pilot.say("early", "done", bikes=0)
    assert (task["action"], task["until"]) == ("break", "11:18")
    assert pilot.wait(5).say("early", "done")["action"] == "drive"
    pilot.wait(186).say("early", "arrived")
    assert brief(pilot.say("early", "done")) == ("home", "yard", 0)
    assert "06:00 tomorrow" in pilot.wait(8).say("early", "arrived")["reason"]
    assert not pilot.say("early", "end")["on_duty"]
    (stop,) = (row for row in log_of(pilot) if row["bikes"] != "0")
    assert (stop["bikes"], stop["bikes_done"], stop["outcome"]) == ("-15", "-12", "done")
    assert (stop["given"], stop["ended"]) == ("2024-01-08T07:06:00+00:00", "2024-01-08T07:18:00+00:00")


def test_a_truck_that_starts_early_is_sent_out_when_its_shift_begins(open_pilot):
    with open_pilot() as pilot:
        pilot.time -= 3 * 3600
        task = pilot.wait().say("early", "start", station_id="yard", load=20)
        assert (task["action"], pilot.wait(119).task("early")["task_id"]) == ("off", task["task_id"])
        assert pilot.wait(1).task("early")["action"] == "drive"


def test_advice_stays_put_until_it_is_wrong(pilot):
    task = pilot.say("early", "start", station_id="yard", load=20)
    assert pilot.wait(2, [0, 15, 9, 30]).task("early") == task
    assert brief(pilot.wait(0.1, s2={"is_installed": False}).task("early")) == ("drive", "s0", 0)
    assert pilot.post("early", "arrived", task_id=task["task_id"])[0] == 409
    assert [row["outcome"] for row in log_of(pilot) if row["station_id"] == "s2"] == ["withdrawn"]


def test_an_event_counts_once_and_a_slip_can_be_undone(pilot):
    pilot.say("early", "start", station_id="s2", load=20)
    event = {"event_id": "once", "task_id": pilot.task("early")["task_id"], "bikes": -5}
    task = pilot.say("early", "done", **event)
    assert (pilot.say("early", "done", **event), task["cargo"]["load"]) == (task, 15)
    assert pilot.post("early", "undo", undoes="another")[0] == 409
    again = pilot.say("early", "undo", undoes="once")
    assert (brief(again), again["cargo"]["load"], pilot.station(2)["bikes"]) == (("work", "s2", -15), 20, 0)
    assert pilot.say("early", "done", **event) == again
    assert pilot.post("early", "undo", undoes="once")[0] == 409
    assert [(row["outcome"], row["bikes_done"]) for row in log_of(pilot)[2:]] == [("undone", "")] * 2 + [
        ("", "")
    ]


@pytest.mark.parametrize("shown", [0, 6, 15])
def test_a_stop_counts_once_however_much_of_it_the_feed_shows(pilot, shown):
    pilot.say("early", "start", station_id="s2", load=20)
    pilot.wait(2, [15, 15, shown, 30]).say("early", "done", bikes=-15)
    assert pilot.station(2)["bikes"] == 15
    assert pilot.say(VAN, "start", station_id="s2", load=12)["action"] == "drive"
    assert pilot.wait(1, [15, 15, 15, 30]).station(2)["bikes"] == 15
    assert pilot.wait(3, [15, 15, 2, 30]).station(2)["bikes"] == 2


def test_trucks_keep_apart_unless_one_has_gone_silent(pilot):
    pilot.say("early", "start", station_id="yard", load=20)
    assert pilot.say(VAN, "start", station_id="s1", load=12)["station_id"] != "s2"
    assert [truck["silent"] for truck in pilot.wait(5).get("state")["trucks"]] == [False, False]
    assert pilot.wait(20).get("state")["trucks"][0]["silent"]
    assert pilot.say(VAN, "start", station_id="s1", load=12)["station_id"] == "s2"


def test_a_skipped_station_is_avoided_by_that_truck_for_an_hour(pilot):
    start = {"station_id": "s1", "load": 12}
    assert pilot.say(VAN, "start", **start)["station_id"] == "s2"
    assert pilot.say(VAN, "skip")["station_id"] != "s2"
    assert pilot.wait(59).say(VAN, "start", **start)["station_id"] != "s2"
    assert pilot.say("early", "start", station_id="yard", load=20)["station_id"] == "s2"
    pilot.say("early", "end")
    assert pilot.wait(2).say(VAN, "start", **start)["station_id"] == "s2"


def test_the_dispatcher_bars_sends_and_corrects(pilot):
    pilot.say("early", "start", station_id="yard", load=20)
    assert pilot.call("PUT", "/api/avoid/s2") == (200, {"avoided": ["s2"]})
    assert pilot.task("early")["station_id"] != "s2"
    assert pilot.call("PUT", "/api/send/early", {"station_id": "s2"})[0] == 409
    assert pilot.call("DELETE", "/api/avoid/s2") == (200, {"avoided": []})
    assert brief(pilot.call("PUT", "/api/send/early", {"station_id": "market square"})[1]) == (
        "drive",
        "s3",
        0,
    )
    assert brief(pilot.say("early", "arrived")) == ("work", "s3", 0)
    assert brief(pilot.call("PUT", "/api/load/early", {"load": 9})[1]) == ("work", "s3", 11)
    assert brief(pilot.call("PUT", "/api/send/early", {"station_id": "s1"})[1]) == ("work", "s3", 11)
    assert brief(pilot.say("early", "done")) == ("drive", "s1", 0)


def test_the_level_of_demand_moves_the_risks_for_today_only(pilot):
    assert pilot.wait(1, [4, 15, 15, 15]).station(0)["risk_minutes"] in (35, 40)
    pilot.call("PUT", "/api/demand", {"level": 2})
    assert (pilot.station(0)["risk"], pilot.station(0)["risk_minutes"]) == ("empty", 20)
    pilot.time += 86_400
    pilot.service.review()  # even with the feed down
    assert pilot.get("state")["demand_level"] == 1


@pytest.mark.parametrize("cause", ["midnight", "demand", "weather"])
def test_drivers_are_answered_while_a_new_policy_is_made(city, tmp_path, cause):
    planner, begun, may_end = Planner.of(city, "lookahead"), threading.Event(), threading.Event()

    def make(flows):
        begun.set()
        may_end.wait()
        return planner.make(flows)

    may_end.set()
    with Served(city, replace(planner, make=make), tmp_path, MONDAY + 86_390) as served:
        live = served.service.city
        served.publish(feed(city, [15, 15, 0, 30]) | {"last_updated": served.time})
        old, served.time = live.dispatcher, served.time + 20 * (cause == "midnight")
        jobs = {"demand": lambda: live.set_demand(2), "weather": live.read_weather}
        begun.clear()
        may_end.clear()
        with ThreadPoolExecutor() as pool:
            planned = pool.submit(jobs.get(cause, served.service.review))
            try:
                assert begun.wait(60)
                task = served.say(VAN, "start", station_id="s2", load=9)
                assert "could be worked out" not in task["why"]
                assert not served.say(VAN, "undo", undoes=task["undo"])["on_duty"]
                assert live.dispatcher is old
            finally:
                may_end.set()
        planned.result()
        assert live.dispatcher is not old


def test_with_the_feed_down_it_says_so_and_goes_on_from_the_forecast(pilot):
    pilot.time += 2 * 3600
    state = pilot.get("state")
    assert (state["feed"]["stale"], [one["bikes"] for one in state["stations"]]) == (True, [3, 27, 0, 30])
    task = pilot.say(VAN, "start", station_id="s0", load=12)
    assert (brief(task), task["stale"]) == (("work", "s0", -12), True)
    pilot.say(VAN, "done")
    pilot.time += 3600
    assert (pilot.station(0)["bikes"], pilot.call("GET", "/healthz")[0]) == (9, 200)
    assert not pilot.wait().get("state")["feed"]["stale"]


def test_fines_are_foretold_and_days_are_compared_over_the_same_hours(pilot):
    assert pilot.wait(18).station(2)["fine_minutes"] == 12
    assert (
        "a fine starts here in 12 minutes" in pilot.say("early", "start", station_id="s2", load=9)["reason"]
    )
    pilot.say("early", "end")
    pilot.wait(102)
    pilot.time += 22 * 3600
    pilot.wait(0, [15, 15, 0, 15]).wait(60)
    days = pilot.get("days")
    assert (days["start"], days["end"]) == ("07:00", "08:00")
    measures = [
        (day["day"], day["minutes_empty"], day["minutes_full"], day["fine_hours"]) for day in days["days"]
    ]
    assert measures == [("2024-01-09", 60, 0, pytest.approx(0.5)), ("2024-01-08", 60, 60, pytest.approx(1))]
    assert [day["fine_hours"] for day in pilot.get("days?day=2024-01-08")["days"]] == [pytest.approx(3)]


def test_shadow_mode_records_advice_and_takes_no_driver(open_pilot):
    with open_pilot(mode="shadow", time=2e9) as pilot:
        pilot.time = datetime(2024, 1, 8, 7, tzinfo=UTC).timestamp()  # as a replay sets the clock back
        pilot.wait(50)
        assert pilot.post("early", "start", station_id="yard", load=3)[0] == 409
        rows = [row for row in log_of(pilot) if row["station_id"] == "s2" and row["action"] == "work"]
        assert {row["mode"] for row in rows} == {"shadow"}
        assert -15 <= sum(int(row["bikes"]) for row in rows) <= -10  # though the feed stays empty
        assert (pilot.station(2)["bikes"], pilot.get("days")["days"][0]["stops"]) == (0, 0)
    with open_pilot() as pilot:
        assert not pilot.task("early")["on_duty"]


def test_outside_the_window_there_is_no_advice(city, open_pilot):
    with open_pilot(city=replace(city, start_minute=480, end_minute=600, carry_over=False)) as pilot:
        assert "only from 08:00 to 10:00" in pilot.wait().say(VAN, "start", station_id="s2", load=9)["reason"]
        assert brief(pilot.wait(60).task(VAN)) == ("work", "s2", -9)
        assert pilot.wait(125).say(VAN, "done")["action"] == "off"


def test_names_stay_text_in_the_log(pilot):
    pilot.say(VAN, "start", station_id="s1", load=0)
    pilot.call("PUT", "/api/send/van%2F2%20%C3%BC", {"station_id": "s1"})
    assert "'=cmd|'/c calc'!A1" in [row["station_name"] for row in log_of(pilot)]


def test_at_midnight_the_forecast_learns_from_the_day(open_pilot):
    city = changing_city(growing, all_day=True)
    with open_pilot(city=city, time=datetime(2024, 3, 5, tzinfo=UTC).timestamp()) as pilot:
        pilot.stock, tomorrow = [5] * 6, date(2024, 3, 6).toordinal()
        expected = pilot.wait().service.city.area.forecast.rentals(tomorrow)
        for step in range(289):  # stocks that hardly change tell of few riders
            pilot.wait(5, [5] * 5 + [5 + step % 2])
        learned = pilot.service.city.area.forecast.rentals(tomorrow)
    with open_pilot(city=city, time=pilot.time) as pilot:
        assert pilot.service.city.area.forecast.rentals(tomorrow) == learned < 0.9 * expected
