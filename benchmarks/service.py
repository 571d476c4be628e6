"""The live service, against simulated drivers. docs/reference/performance.md has the results.

python -m benchmarks.service week INSTANCE [POLICY [FIRST_DAY]]    lost demand over 7 test days, through HTTP
python -m benchmarks.service load [POLICY]             answers' times at 600 stations; run nothing else
python -m benchmarks.service memory [POLICY]           memory over a simulated week at 600 stations
python -m benchmarks.service replay INSTANCE LOG [POLICY]    a folder of real snapshots as the feed
"""

import json
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import BIKESHARE, all_day_sf, hardware, print_table
from bikeshare_env import Instance, generate, load_instance, save_instance
from bikeshare_env.evaluation import play_days
from bikeshare_env.evaluation.intervals import difference_interval
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import Shift
from jobs.cluster.processes import is_listening
from jobs.dispatch.moment import zone_of
from jobs.dispatch.move import Work
from jobs.dispatch.planner import Planner
from jobs.policies import load_policy
from jobs.service.drivers import Drivers, Json
from jobs.service.polling import ServedFeed
from jobs.service.streets import Streets
from tests.jobs.service.served import Client, Served, feed_server
from tests.processes import Started, free_port

FAULTY = 0.1
DRIVERS, ASK_EVERY, LOAD_SECONDS = 50, 5.0, 45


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
    return generate("gt1", stations=600, trucks=DRIVERS, all_day=True)


def load(policy: str = "pretrained") -> None:
    """A real server plays a demo at life's speed. Each driver asks every 5 s, and reports every 30."""
    seconds: dict[str, list[float]] = {"task": [], "event": [], "state": [], "healthz": []}
    with tempfile.TemporaryDirectory() as scratch:
        folder, port = Path(scratch), free_port()
        save_instance(large_city(), folder / "city")
        options = ["--instance=city", f"--policy={policy}", "--demo", "--speed=1", "--state=state"]
        with Started([*BIKESHARE, "serve", *options, f"--port={port}"], folder) as server:
            server.wait_for(lambda: is_listening("127.0.0.1", port))
            began = time.monotonic()

            def timed(client: Client, kind: str, *request: object) -> Json:
                sent = time.perf_counter()
                status, answer = client.call(*request)
                seconds[kind].append(time.perf_counter() - sent)
                assert status in (200, 409), answer
                return answer

            def ask(index: int) -> None:
                client, path = Client(port, folder / "state"), f"/api/trucks/{index + 1}"
                token = client.tokens["trucks"].get(str(index + 1))
                for turn in range(int(LOAD_SECONDS / ASK_EVERY)):
                    time.sleep(max(began + ASK_EVERY * (turn + index / DRIVERS) - time.monotonic(), 0))
                    if token is None:
                        timed(client, "state", "GET", "/api/state")
                        continue
                    task = timed(client, "task", "GET", f"{path}/task", None, token)
                    timed(client, "healthz", "GET", "/healthz")
                    if (turn + index) % 6 == 0:
                        kind = "arrived" if task["action"] == "drive" else "done"
                        event = {"event_id": f"turn {turn}", "kind": kind, "task_id": task["task_id"]}
                        timed(client, "event", "POST", f"{path}/events", event, token)

            threads = [threading.Thread(target=ask, args=(index,)) for index in range(DRIVERS + 1)]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
    seconds["task and event"] = seconds["task"] + seconds["event"]
    print(hardware())
    print_table(
        ["Request", "Count", "Median ms", "95th percentile ms"],
        [
            [kind, str(len(times)), *(f"{1000 * np.percentile(times, share):.1f}" for share in (50, 95))]
            for kind, times in seconds.items()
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
