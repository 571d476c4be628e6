"""The live service, against simulated drivers. docs/reference/performance.md has the results.

python -m benchmarks.service week INSTANCE [POLICY [FIRST_DAY]]    lost demand over 7 test days, through HTTP
python -m benchmarks.service load [POLICY [INSTANCE]]  answers' times across a midnight
python -m benchmarks.service memory [POLICY]           memory over a simulated week at 600 stations
python -m benchmarks.service replay INSTANCE LOG [POLICY]    a folder of real snapshots as the feed
"""

import json
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np
import psutil

from benchmarks.common import BIKESHARE, all_day_sf, hardware, print_table
from bikeshare_env import Instance, generate, load_instance, save_instance
from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.intervals import difference_interval
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import Shift
from jobs.cluster.processes import is_listening
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.moment import zone_of
from jobs.dispatch.move import Work
from jobs.dispatch.planner import Planner
from jobs.policies import load_policy
from jobs.record.log import Log
from jobs.service.drivers import Drivers, Json
from jobs.service.polling import ServedFeed
from jobs.service.streets import Streets
from tests.jobs.service.served import Client, Served, feed_server
from tests.processes import Started, free_port

FAULTY = 0.1
DRIVERS = 50
ASK_EVERY, POLL_EVERY, BEFORE_MIDNIGHT, LOAD_SECONDS = 5.0, 15, 50, 120  # seconds


class Fallible(Drivers):
    """At a share of the stops they cannot get to the station, or move 1 to 3 bikes more or fewer than told.

    They report a miscounted stop as advised, and correct the load only when a later stop falls short.
    """

    skipped = miscounted = 0.0

    def __init__(self, *arguments) -> None:
        self.rng, self.slips = np.random.default_rng(0), {}
        super().__init__(*arguments)

    def look(self, truck: int, task: Json) -> None:
        """No dispatcher changes their advice here, and shifts begin on the hour."""
        if task["action"] == "off" and self.streets.minute % 60 == 0:
            super().look(truck, task)

    def act(self, truck: int, task: Json) -> None:
        if task["action"] == "drive" and self.rng.random() < self.skipped:
            self.streets.arrive(truck, task["station_id"])
            self.say(truck, "skip")
        elif task["action"] == "work" and task["bikes"] and self.rng.random() < self.miscounted:
            self.slips[truck] = True
            size = max(abs(task["bikes"]) + int(self.rng.choice([-3, -2, -1, 1, 2, 3])), 0)
            super().act(truck, task | {"bikes": size * int(np.sign(task["bikes"]))})
        else:
            super().act(truck, task)

    def finish(self, truck: int, work: Work) -> None:
        task, load = self._tasks[truck], self.streets.cargo(truck).load
        if self.slips.pop(truck, False):
            self.say(truck, "done")
            return
        super().finish(truck, work)
        if work.bikes != task["bikes"] and self._tasks[truck]["cargo"]["load"] != load:
            self.start(truck)


@contextmanager
def driven(instance: Instance, planner: Planner, days: Days) -> Iterator[Fallible]:
    streets = Streets(instance, days, zone_of(planner.area))
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(instance, planner, Path(folder), clock=lambda: streets.time) as served,
    ):
        yield Fallible(streets, served.service.names, served.phone, served.publish)


def week(name: str, policy: str = "lookahead", first_day: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        instance = load_instance(all_day_sf(2013, Path(folder)) if name == "sf-2013" else name)
    first = instance.days("test").names.index(first_day) if first_day else 0
    days, planner = instance.days("test").take(range(first, first + 7)), Planner.of(instance, policy)
    evaluated = play_days(instance, load_policy(policy, instance), days).lost_demand
    static = play_days(instance, load_policy("static", instance), days).lost_demand
    rows = [["No trucks", f"{static.sum():.0f}", ""], ["`evaluate`", f"{evaluated.sum():.0f}", ""]]
    for title, faults in (
        ("Through HTTP", (0, 0)),
        ("A tenth of the stops skipped", (FAULTY, 0)),
        ("A tenth miscounted", (0, FAULTY)),
    ):
        lost = []
        for episode in np.unique(days.episode_of_day):
            with driven(
                instance, planner, days.take(np.flatnonzero(days.episode_of_day == episode))
            ) as drivers:
                drivers.skipped, drivers.miscounted = faults
                drivers.play_to(np.inf)
                scores = drivers.streets.simulator.scores
                lost += (scores["lost_rentals"] + scores["lost_returns"]).tolist()
        mean, low, high = (len(days) * one for one in difference_interval(np.array(lost), evaluated))
        print(title, lost, evaluated.tolist(), file=sys.stderr)
        rows.append([title, f"{sum(lost):.0f}", f"{mean:+.0f} ({low:+.0f} to {high:+.0f})"])
    print(f"{instance.name}, {policy}, {days.names[0]} to {days.names[-1]}")
    print_table(["", "Riders lost", "Against `evaluate` (95% interval)"], rows)


def large_city() -> Instance:
    """Its trucks never stop, so that they ask for decisions at midnight too."""
    city = generate("gt1", stations=600, trucks=DRIVERS, all_day=True)
    return replace(city, trucks=tuple(replace(one, shifts=()) for one in city.trucks))


class LiveFeed:
    """A test day with no trucks, at life's speed from the first poll. It goes into `log` up to then.

    Days that carry over reach midnight in the test, and others the middle of their window.
    """

    def __init__(self, instance: Instance, log: Log) -> None:
        days, city = instance.days("test"), instance.city
        self._streets = Streets(instance, days.take(range(1 + city.carry_over)), zone_of(Area.of(instance)))
        self._first = (city.end if city.carry_over else (city.start + city.end) / 2) - BEFORE_MIDNIGHT / 60
        self._began: float | None = None
        for minute in np.arange(city.start, self._first - 6, 6):
            document = self._at(minute)
            log.add(datetime.fromtimestamp(document["last_updated"], UTC), json.dumps(document))

    def get(self, *_: object) -> Json:
        self._began = self._began or time.monotonic()
        return self._at(self._first + (time.monotonic() - self._began) / 60)

    def _at(self, minute: float) -> Json:
        list(self._streets.play_to(minute))
        return self._streets.feed() | {"ttl": POLL_EVERY}


def load(policy: str = "pretrained", name: str = "") -> None:
    """A real server begins with a log. Each driver asks every 5 s, and in a shift reports every 10."""
    instance = load_instance(name) if name else large_city()
    names, seconds = truck_names(Area.of(instance)), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        folder, port = Path(scratch), free_port()
        save_instance(instance, folder / "city")
        options = ["--instance=city", f"--policy={policy}", "--state=state", f"--port={port}"]
        with (
            feed_server(LiveFeed(instance, Log(folder / "state" / "log"))) as url,
            Started([*BIKESHARE, "serve", *options, f"--feed={url}/status"], folder) as server,
        ):
            server.wait_for(lambda: is_listening("127.0.0.1", port), seconds=3600)
            process, began = psutil.Process(server.process.pid), time.monotonic()
            starting, most = sum(process.cpu_times()[:2]), 0

            def timed(client: Client, kind: str, *request: object) -> Json:
                sent = time.perf_counter()
                status, answer = client.call(*request)
                seconds[kind].append(time.perf_counter() - sent)
                assert status in (200, 409), answer
                return answer

            def turns(index: int) -> Iterator[int]:
                for turn in range(int(LOAD_SECONDS / ASK_EVERY)):
                    time.sleep(max(began + ASK_EVERY * (turn + index / len(names)) - time.monotonic(), 0))
                    yield turn

            def drive(index: int) -> None:
                client, path = Client(port, folder / "state"), f"/api/trucks/{quote(names[index], safe='')}"
                token = client.tokens["trucks"][names[index]]
                for turn in turns(index):
                    task = timed(client, "task", "GET", f"{path}/task", None, token)
                    timed(client, "healthz", "GET", "/healthz")
                    event = {"kind": "arrived" if task["action"] in ("drive", "home") else "done"}
                    if not task["on_duty"]:
                        event = {"kind": "start", "station_id": task["station_id"], **task["cargo"]}
                    elif (turn + index) % 2 or task["action"] == "off":
                        continue
                    event |= {"event_id": f"turn {turn}", "task_id": task["task_id"]}
                    task = timed(client, "event", "POST", f"{path}/events", event, token)
                    assert "could be worked out" not in task.get("why", ""), server.output

            with ThreadPoolExecutor(len(names)) as pool:
                driving, dispatcher = pool.map(drive, range(len(names))), Client(port, folder / "state")
                for _ in turns(0):
                    clock = timed(dispatcher, "state", "GET", "/api/state")["clock"]
                    most = max(most, process.memory_info().rss)
                list(driving)
            busy = (sum(process.cpu_times()[:2]) - starting) / (time.monotonic() - began)
    print(hardware())
    print(f"{instance.name}, {policy}, until {clock}. It took {starting:.0f} CPU seconds to start,")
    print(f"and then {busy:.0%} of a core and up to {most / 2**20:,.0f} MB.")
    print_table(
        ["Request", "Count", "Median ms", "99th percentile ms", "Slowest ms"],
        [
            [kind, str(len(times)), *(f"{1000 * one:,.0f}" for one in np.percentile(times, (50, 99, 100)))]
            for kind, times in sorted(seconds.items())
        ],
    )


def memory(policy: str = "greedy") -> None:
    """The trucks work from 07:00 to 09:00, and the feed changes every 10 minutes."""
    instance, rows, Fallible.feed_minutes = large_city(), [], 10
    instance = replace(
        instance, trucks=tuple(replace(one, shifts=(Shift(420, 540),)) for one in instance.trucks)
    )
    with driven(instance, Planner.of(instance, policy), instance.days("test").take(range(7))) as drivers:
        for day in range(1, 8):
            drivers.play_to(1440 * day)
            rows.append([str(day), f"{psutil.Process().memory_info().rss / 2**20:.0f}"])
            print(*rows[-1], file=sys.stderr)
    print_table(["After day", "Resident MB"], rows)


def replay(name: str, log: str, policy: str = "lookahead") -> None:
    """In shadow mode. A local server gives each snapshot in turn, and the clock runs on between them."""
    instance, files, documents = load_instance(name), sorted(Path(log).rglob("*.json")), {}
    with (
        tempfile.TemporaryDirectory() as folder,
        feed_server(documents) as url,
        Served(instance, Planner.of(instance, policy), Path(folder), time.time(), mode="shadow") as served,
    ):
        feed, city = ServedFeed(f"{url}/status", [], instance.ebikes is not None), served.service.city
        feed.service = served.service
        for file in files:
            documents["/status"] = json.loads(file.read_bytes())
            while city.counts and city.now() + 60 < documents["/status"]["last_updated"]:
                served.time += 60
                served.service.review()
            feed.poll()
        store = served.service.store
        days = store.read(
            "SELECT day, sum(minutes) / 60 AS hours, sum(minutes_empty) AS empty, sum(minutes_full) AS full, "
            "sum(minutes_no_ebike) AS no_ebike, sum(fine_hours) AS fine_hours FROM measures GROUP BY day"
        )
        print_table(
            list(days[0]), [[day.pop("day"), *(f"{one or 0:,.0f}" for one in day.values())] for day in days]
        )
        print(f"{len(files):,} snapshots. Advised:")
        print(
            *store.read(
                "SELECT count(*) AS stops, sum(abs(bikes)) AS classic, sum(abs(ebikes)) AS ebikes, "
                "sum(swaps) AS swaps, sum(broken) AS broken, sum(reason LIKE '% a fine %') AS for_fines "
                "FROM advice WHERE (bikes OR ebikes OR swaps OR broken) AND min(swaps, broken) >= 0"
            )
        )


if __name__ == "__main__":
    commands = {command.__name__: command for command in (week, load, memory, replay)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
