"""Drivers, a dispatcher, a bad network, a bad feed and restarts, in any order, against the real app."""

import secrets
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import quote

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from bikeshare_env import InputError
from jobs.service import adviser
from tests.jobs.service.served import VAN
from tests.jobs.snapshots import feed

CAPACITY, FIRST_LOAD = {"early": 20, VAN: 12}, {"early": 10, VAN: 6}
trucks, stations = st.sampled_from(list(CAPACITY)), st.sampled_from(["s0", "s1", "s2", "s3"])
fates = st.sampled_from(["answered", "answered", "answer lost", "held"])


@dataclass
class Press:
    """It tells a `count`, or a `change` of the load."""

    truck: str
    time: float
    event: dict
    count: int | None = None
    change: int = 0


class Shift(RuleBasedStateMachine):
    """A phone shows the task that it last saw. `booked` is the test's own account of what was taken."""

    def __init__(self, open_pilot, cities, folder, seen):
        super().__init__()
        self.open, self.cities, self.seen = (
            lambda **options: open_pilot(folder=folder, **options),
            cities,
            seen,
        )
        self.pilot, self.held, self.booked = self.open().wait(), [], []
        self.shown = {name: self.pilot.task(name) for name in CAPACITY}
        for name in CAPACITY:
            self.press(name, "answered", 9, kind="start", station_id="s2", load=9)

    def teardown(self):
        self.pilot.__exit__()

    def call(self, method, path, body=None):
        status, answer = self.pilot.call(method, f"/api/{path}", body)
        assert status in (200, 400, 404, 409), answer
        self.seen[status] += 1
        return answer if status == 200 else None

    def press(self, truck, fate, count=None, change=0, **event):
        self.pilot.time += 1
        press = Press(truck, self.pilot.time, {"event_id": secrets.token_hex(4), **event}, count, change)
        if fate == "held":
            self.held.append(press)
        elif (task := self.deliver(press)) and fate == "answered":
            self.shown[truck] = task

    def deliver(self, press):
        late, before = min(self.pilot.time - press.time, 86_400), self.pilot.task(press.truck)
        path = f"trucks/{quote(press.truck, safe='')}/events"
        task = self.call("POST", path, press.event | {"seconds_ago": late})
        if press in self.booked:
            assert task == before
        elif task:
            self.booked.append(press)
            self.seen["withdrawn work"] += press.change != 0 and press.event["task_id"] != before["task_id"]
        elif press.change and press.event["task_id"] != before["task_id"]:
            ended = self.pilot.service.store.task(press.truck, "live", press.event["task_id"])[1]
            assert ended in ("done", "skipped", "undone")  # only its own driver can void a stop
        return task

    @rule(truck=trucks, fate=fates, share=st.sampled_from([None, None, 0.5, 0, -0.3]))
    def go_on(self, truck, fate, share):
        task = self.shown[truck]
        event = {"task_id": task["task_id"], "kind": "arrived" if task["action"] == "drive" else "done"}
        if not task["on_duty"]:
            self.press(truck, fate, 8, kind="start", station_id="s1", load=8)
        elif task["action"] == "work" and share is not None:
            self.press(truck, fate, None, bikes := int(share * task["bikes"]), bikes=bikes, **event)
        else:
            self.press(truck, fate, None, task["bikes"], **event)

    @rule(truck=trucks, fate=fates, count=st.integers(0, 14), by_dispatcher=st.booleans())
    def work_while_the_load_is_corrected(self, truck, fate, count, by_dispatcher):
        self.look(truck)
        if by_dispatcher:
            self.correct(truck, count)
        else:
            self.press(truck, "answer lost", count, kind="load", load=count)
        self.go_on(truck, fate, None)

    @rule(truck=trucks, fate=fates, kind=st.sampled_from(["skip", "end"]))
    def give_up(self, truck, fate, kind):
        self.press(truck, fate, kind=kind, task_id=self.shown[truck]["task_id"])

    @rule(truck=trucks, fate=fates, station=stations, count=st.integers(0, 14))
    def start(self, truck, fate, station, count):
        self.press(truck, fate, count, kind="start", station_id=station, load=count)

    @rule(truck=trucks, fate=fates)
    def undo(self, truck, fate):
        self.press(truck, fate, kind="undo", undoes=self.shown[truck]["undo"] or "nothing")

    @rule(truck=trucks)
    def look(self, truck):
        self.shown[truck] = self.pilot.task(truck)

    @precondition(lambda self: self.held)
    @rule(pick=st.integers(0, 99))
    def signal_returns(self, pick):
        self.deliver(self.held.pop(pick % len(self.held)))

    @rule(pick=st.integers(0, 99))
    def repeat(self, pick):
        self.deliver((presses := [one for one in self.booked if one.event])[pick % len(presses)])

    @rule(truck=trucks, count=st.integers(0, 14))
    def correct(self, truck, count):
        self.pilot.time += 1
        if self.call("PUT", f"load/{quote(truck, safe='')}", {"load": count}):
            self.booked.append(Press(truck, self.pilot.time, {}, count))

    @rule(truck=trucks, station=stations, order=st.sampled_from(["PUT", "DELETE", "send"]))
    def steer(self, truck, station, order):
        if order == "send":
            self.call("PUT", f"send/{quote(truck, safe='')}", {"station_id": station})
        else:
            self.call(order, f"avoid/{station}")

    @rule(
        minutes=st.sampled_from([1, 1, 7, 90, 500]),
        stock=st.lists(st.sampled_from([0, 3, 15, 30]), min_size=4, max_size=4),
        off_by=st.sampled_from([0, 0, -1e7, -3000, 2400, 1e7]),
        flaw=st.sampled_from([{}, {"is_installed": False}, {"num_bikes_available": "x"}]),
        flawed=st.sets(stations),
    )
    def snapshot(self, minutes, stock, off_by, flaw, flawed):
        # A press that is over a day late could not say when it was made.
        while self.held and self.pilot.time - self.held[0].time > 40_000:
            self.signal_returns(0)
        self.pilot.time += 60 * minutes
        with suppress(InputError):
            document = feed(self.pilot.city, stock, **dict.fromkeys(flawed, flaw))
            self.pilot.publish(document | {"last_updated": self.pilot.time + off_by})

    @rule(city=st.integers(0, 1))
    def restart(self, city):
        self.pilot.__exit__()
        self.pilot = self.open(city=self.cities[city], time=self.pilot.time).wait()

    @invariant()
    def each_load_is_its_last_count_plus_what_was_reported_since(self):
        undone, loads = {one.event.get("undoes") for one in self.booked} - {None}, dict(FIRST_LOAD)
        for press in sorted(self.booked, key=lambda press: press.time):
            if press.event.get("event_id") not in undone:
                total = loads[press.truck] + press.change if press.count is None else press.count
                loads[press.truck] = min(max(total, 0), CAPACITY[press.truck])
        state = self.pilot.get("state")
        assert {one["truck"]: one["load"] for one in state["trucks"]} == loads
        barred = {one["station_id"] for one in state["stations"] if one["avoided"]}
        for one in state["trucks"]:
            assert 0 <= one["load"] + one["task"]["bikes"] <= one["capacity"]
            assert one["state"] != "driving" or one["station_id"] not in barred
        assert self.pilot.service.city.now() == self.pilot.time


def test_no_order_of_anything_loses_a_bike_or_breaks_it(city, open_pilot, tmp_path_factory, monkeypatch):
    seen, faults = Counter(), []
    monkeypatch.setattr(adviser, "warn", faults.append)
    ids = city.stations["station_id"].replace("s3", "new")
    cities = city, replace(city, stations=city.stations.assign(station_id=ids))
    run_state_machine_as_test(
        seed(0)(lambda: Shift(open_pilot, cities, tmp_path_factory.mktemp("state"), seen)),
        settings=settings(
            max_examples=8,
            stateful_step_count=50,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert (faults, all(seen[one] for one in (200, 400, 409, "withdrawn work"))) == ([], True), seen
