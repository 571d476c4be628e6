"""What a driver did is kept, whatever became of the advice."""

from dataclasses import replace

import pytest

from bikeshare_env.instance.fleet import Shift
from jobs.service import advice
from tests.jobs.service.served import VAN, brief, log_of


def load(pilot, truck="early"):
    return pilot.truck(truck)["load"]


def without(city, station):
    """The same city, in which that station has another id."""
    ids = city.stations["station_id"].replace(station, "new")
    return replace(city, stations=city.stations.assign(station_id=ids))


def test_work_at_a_station_that_is_barred_meanwhile_is_booked(pilot):
    task = pilot.say("early", "start", station_id="s2", load=20)
    pilot.call("PUT", "/api/avoid/s2")
    assert pilot.task("early") == task | {"barred": True}
    pilot.wait(1).say("early", "done", seconds_ago=30)
    assert (load(pilot), pilot.station(2)["bikes"]) == (5, 15)


@pytest.mark.parametrize(("count", "left", "recount"), [(17, 2, False), (3, 0, True)])
def test_done_is_booked_on_the_load_that_the_dispatcher_corrected(pilot, count, left, recount):
    done = {"task_id": pilot.say("early", "start", station_id="s2", load=20)["task_id"]}
    pilot.call("PUT", "/api/load/early", {"load": count})
    task = pilot.say("early", "done", **done)
    assert (task["action"], load(pilot), task["recount"]) == ("drive", left, recount)
    assert (pilot.station(2)["bikes"], pilot.post("early", "done", **done)[0]) == (15, 409)
    assert [row["bikes_done"] for row in log_of(pilot) if row["outcome"] == "done"] == ["-15"]
    assert not pilot.say("early", "load", load=1)["recount"]


@pytest.mark.parametrize("event", [{"kind": "load"}, {"kind": "start", "station_id": "yard"}])
def test_a_count_on_the_way_changes_only_the_load(pilot, event):
    pilot.say("early", "start", station_id="yard", load=20)
    sent = pilot.call("PUT", "/api/send/early", {"station_id": "s3"})[1]
    task = pilot.wait(1).say("early", load=7, **event)
    assert task == sent | {"cargo": task["cargo"], "undo": task["undo"]}
    assert (load(pilot), pilot.truck("early")["left_station_id"]) == (7, "yard")


def test_a_wrong_place_is_corrected_without_ending_a_break_or_an_order(pilot):
    pilot.wait(181, [15] * 4)
    rest = pilot.say("early", "start", station_id="yard", load=9)
    pilot.call("PUT", "/api/send/early", {"station_id": "s3"})
    task = pilot.wait(9).say("early", "start", station_id="s1", load=8)
    assert (brief(task), task["until"]) == (("break", "s1", 0), rest["until"])
    assert brief(pilot.say("early", "done")) == ("drive", "s3", 0)
    assert brief(pilot.say("early", "start", station_id="s0", load=8)) == ("drive", "s3", 0)


def test_arriving_after_the_drive_was_withdrawn_tells_the_place(pilot):
    task_id = pilot.say("early", "start", station_id="yard", load=20)["task_id"]
    pilot.call("PUT", "/api/avoid/s2")
    assert pilot.post("early", "arrived", task_id=task_id)[0] == 409
    assert pilot.truck("early")["left_station_id"] == "s2"


@pytest.mark.parametrize(("minutes", "action"), [(0, "drive"), (425, "home")])
def test_nothing_is_exchanged_at_the_depot_until_the_driver_says_so(electric, open_pilot, minutes, action):
    with open_pilot(city=electric) as pilot:
        pilot.time += 60 * minutes
        task = pilot.wait().say("early", "start", station_id="s1", load=20, broken=20, batteries=6)
        assert (task["action"], task["station_id"]) == (action, "yard")
        task = pilot.say("early", "arrived")
        assert task["work"] == [
            "hand in 20 broken bikes",
            "pick up 20 classic bikes",
            "take 3 fresh batteries",
        ]
        assert (task["minutes"], [*task["cargo"].values()]) == (15, [20, 0, 20, 6])
        assert [*pilot.say("early", "done", bikes=4, swaps=-1)["cargo"].values()] == [4, 0, 0, 7]
        assert pilot.wait(5).get("days")["days"][0]["stops"] == 0


def test_a_drive_to_the_depot_can_be_skipped(electric, open_pilot):
    with open_pilot(city=electric) as pilot:
        assert pilot.wait().say("early", "start", station_id="s1", load=20, broken=20)["at_depot"]
        assert not pilot.say("early", "skip")["at_depot"]


@pytest.mark.parametrize("shifts", [(Shift(360, 840),), (Shift(30, 1410),), (Shift(0, 1440),), ()])
def test_a_truck_whose_shift_was_not_ended_does_not_start_by_itself(city, open_pilot, shifts):
    city = replace(city, trucks=(replace(city.trucks[0], shifts=shifts),))
    with open_pilot(city=city) as pilot:
        pilot.wait().say("early", "start", station_id="yard", load=20)
        for hour in range(24):
            pilot.time += 3600
            pilot.wait(0, [hour, 15, 0, 30])
            if hour < 16 and pilot.task("early")["on_duty"]:
                pilot.say("early", "load", load=hour)
        assert (pilot.task("early")["action"], pilot.task("early")["on_duty"]) == ("off", False)
        assert pilot.say("early", "start", station_id="yard", load=20)["action"] == "drive"


def test_duty_does_not_lapse_in_the_middle_of_a_stop(pilot):
    pilot.say(VAN, "start", station_id="s2", load=12)
    pilot.time += 7.99 * 3600
    pilot.call("PUT", "/api/load/van%2F2%20%C3%BC", {"load": 11})
    pilot.wait(2, [14, 15, 0, 30])
    assert not pilot.say(VAN, "done")["on_duty"]
    assert load(pilot, VAN) == 0


def test_loads_outlast_an_instance_that_lacks_a_station(city, open_pilot):
    with open_pilot() as pilot:
        pilot.wait().say("early", "start", station_id="s2", load=20)
        pilot.say("early", "done", bikes=-3)
        pilot.say(VAN, "start", station_id="s2", load=11)
        pilot.say(VAN, "skip", event_id="skipped")
    with open_pilot(city=without(city, "s2")) as pilot:
        pilot.wait().say(VAN, "undo", undoes="skipped")
        trucks = pilot.get("state")["trucks"]
        assert [(one["load"], one["task"]["on_duty"]) for one in trucks] == [(17, True), (11, True)]
        assert all("advice" not in one["task"]["why"] for one in trucks)


def test_a_fault_in_one_trucks_advice_loses_no_report_and_stops_no_other(pilot, monkeypatch):
    sound = advice.next_task
    with monkeypatch.context() as patch:
        patch.setattr(advice, "next_task", lambda *given: 1 / 0 if given[2] == VAN else sound(*given))
        assert pilot.say(VAN, "start", station_id="s2", load=11)["action"] == "wait"
        assert pilot.wait(3).say("early", "start", station_id="s3", load=0)["action"] == "work"
    assert brief(pilot.wait(3).task(VAN)) == ("work", "s2", -11)


def test_a_late_event_takes_its_place_in_time(pilot):
    task = pilot.say("early", "start", station_id="s2", load=20)
    for event in ({"kind": "start", "station_id": "s0", "load": 1}, {"kind": "end"}):
        assert pilot.say("early", seconds_ago=50_000, **event) | {"undo": 0} == task | {"undo": 0}
    pilot.wait(10).call("PUT", "/api/load/early", {"load": 6})  # counted after the stop
    pilot.wait(1).say("early", "done", task_id=task["task_id"], seconds_ago=120)
    assert (load(pilot), pilot.task("early")["action"]) == (6, "drive")


def test_a_misspelt_field_is_refused(pilot):
    task = pilot.say("early", "start", station_id="s2", load=20)
    status, answer = pilot.post("early", "done", bkies=-3)
    assert (status, "bkies" in answer["detail"], pilot.task("early")) == (422, True, task)


def test_a_renamed_truck_keeps_all_and_its_phone_works_on(city, open_pilot):
    def named(*names):
        return replace(city, trucks=tuple(replace(city.trucks[0], name=name) for name in names))

    with open_pilot() as pilot:
        task, tokens = pilot.wait().say("early", "start", station_id="s2", load=17), pilot.tokens["trucks"]
    with open_pilot(city=named("dawn")) as pilot:
        assert pilot.wait().task("dawn") == task
        for name, token, status in (("early", "early", 200), ("dawn", "early", 200), ("dawn", VAN, 401)):
            assert pilot.call("GET", f"/api/trucks/{name}/task", token=tokens[token])[0] == status
    with open_pilot() as pilot:
        assert (pilot.wait().task("early"), tokens.items() <= pilot.tokens["trucks"].items()) == (task, True)
    with open_pilot(city=named("early", "spare", "dawn")) as pilot:
        assert pilot.call("GET", "/api/trucks/dawn/task", token=tokens["early"])[0] == 403


def test_the_log_has_bars_and_corrections(pilot):
    pilot.say("early", "start", station_id="yard", load=20)
    pilot.call("PUT", "/api/avoid/s0")
    pilot.call("DELETE", "/api/avoid/s0")
    pilot.call("PUT", "/api/load/early", {"load": 19})
    pilot.say("early", "load", load=18)
    assert [
        (row["source"], row["action"], row["station_name"] or row["reason"]) for row in log_of(pilot)[3:]
    ] == [
        ("dispatcher", "bar", "Harbour"),
        ("dispatcher", "free", "Harbour"),
        ("dispatcher", "load", "Corrected: load from 20 to 19."),
        ("driver", "load", "Corrected: load from 19 to 18."),
    ]


def test_reasons_name_no_id_and_no_other_work_than_the_tasks(pilot):
    task, drives = pilot.say("early", "start", station_id="yard", load=20), 0
    for step in range(12):
        assert "(s" not in task["reason"] + task["why"]
        assert "dropping" not in task["why"] and "picking up" not in task["why"]
        if task["action"] == "drive" and "would save" in task["why"]:
            drives += 1
            assert task["work"][0].startswith("drop" if "rental" in task["why"] else "pick up")
        pilot.wait(20, [3 * step % 31, 30 - step, step % 3, 29])
        task = pilot.say("early", "arrived" if task["action"] == "drive" else "done")
    assert drives
