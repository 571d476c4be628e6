import gzip
import json
import random
import signal
import subprocess
import sys
import tarfile
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import pytest

from bikeshare_env import load_instance
from bikeshare_env.importing.readers.gbfs import read_station_status
from bikeshare_env.importing.status.files import station_readings
from jobs.dispatch.today import thinned
from jobs.record import recorder
from jobs.record.log import Log
from tests.disks import fill, small_disk
from tests.processes import BIKESHARE, ROOT

NOON = 1715601600  # 2024-05-13 in UTC


class Clock:
    """Stands in for the module `time`, so that waiting takes none."""

    now = float(NOON)

    def time(self):
        return self.now

    monotonic = time

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(recorder, "time", Clock())
    return recorder.time


@pytest.fixture
def site(clock, monkeypatch):
    """Gives each path's `answers` in turn, and the last for good. A number is an HTTP status."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, clock.now - NOON))
            queue = server.answers.get(self.path.partition("?")[0], [404])
            answer = queue.pop(0) if len(queue) > 1 else queue[0]
            if answer is None:
                return  # hangs up
            body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
            self.send_response(answer if isinstance(answer, int) else 200)
            if answer == 429:
                self.send_header("Retry-After", "500")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def snapshot(seconds, bikes, ttl=30, station="7"):
    stations = [{"station_id": station, "num_bikes_available": bikes}]
    stamp = NOON + seconds if isinstance(seconds, int) else seconds
    return {"last_updated": stamp, "ttl": ttl, "data": {"stations": stations}}


def logged(folder):
    """Each snapshot's seconds past noon and bikes."""
    feeds = {file: read_station_status(file) for file in sorted(folder.glob("*/*"))}
    assert all(file == Log(folder).file_at(feed.last_updated) for file, feed in feeds.items())
    return [
        (feed.last_updated.timestamp() - NOON, feed.stations[0].bikes_available) for feed in feeds.values()
    ]


@pytest.fixture
def record(command, site):
    def run(answers, *options):
        site.answers["/status"] = list(answers)
        return command(
            "record", f"{site.url}/status", "--out", "log", *(options or ("--polls", len(answers)))
        )

    return run


def test_new_snapshots_are_stored_as_they_came_and_old_ones_are_not(record, tmp_path):
    answers = [snapshot(0, 1), snapshot(0, 1), snapshot(60, 1), snapshot(0, 1), snapshot(43200, 2)]
    assert record(answers)[:2] == (0, "Polls into log: 3 stored, 2 unchanged, 0 failed.\n")
    assert logged(tmp_path / "log") == [(0, 1), (60, 1), (43200, 2)]
    assert (
        json.loads(gzip.decompress((tmp_path / "log/2024-05-14/000000.json.gz").read_bytes())) == answers[4]
    )


@pytest.mark.parametrize(
    ("ttl", "options", "wait"),
    [
        (30, [], 30),
        ("30", ["--every", 10], 30),
        (30, ["--every", 45], 45),
        (0, [], 15),
        (0, ["--every", 2], 2),
        (86_400, [], 120),
        (None, [], 60),
        (1e12, [], 120),
    ],
)
def test_polls_are_a_ttl_apart_across_restarts_too(record, site, ttl, options, wait):
    for _ in range(2):
        assert record([snapshot(0, 1, ttl)], "--polls", 2, *options)[0] == 0
    assert [seconds for _, seconds in site.asked] == [0, wait, 2 * wait, 3 * wait]


def test_a_log_keeps_what_tells_its_ebikes(command, site, tmp_path):
    status = snapshot(0, 5)
    counts = [{"vehicle_type_id": "1", "count": 3}, {"vehicle_type_id": "2", "count": 2}]
    status["data"]["stations"][0] |= {"vehicle_types_available": counts, "num_bikes_disabled": 4}
    types = {"vehicle_types": [{"vehicle_type_id": "2", "propulsion_type": "electric_assist"}]}
    types["vehicle_types"].append({"vehicle_type_id": "1", "propulsion_type": "human"})
    feeds = [{"name": name, "url": f"{site.url}/{name}"} for name in ("station_status", "vehicle_types")]
    site.answers |= {"/gbfs": [{"data": {"feeds": feeds}}], "/station_status": [status]}
    site.answers["/vehicle_types"] = [503, {"data": types}]
    for ebikes in (-1, 2):
        code, _, errors = command("record", f"{site.url}/gbfs", "--out", "log", "--polls", 1)
        assert (code, "vehicle types were not stored" in errors) == (0, ebikes < 0)
        (own,), _ = station_readings(list(tmp_path.glob("log/*/*.gz")), ["7"], ["Elm"], "UTC")
        assert own[["bikes", "ebikes", "disabled"]].tolist() == [(5, ebikes, 4)]


def test_it_stops_after_its_minutes(record, site):
    assert (record([snapshot(0, 1)], "--minutes", 1.2)[0], len(site.asked)) == (0, 3)


@pytest.mark.parametrize("stamp", [None, "soon", "0", "0001-01-01T00:00:00Z", "2099-01-01T00:00:00Z", 0])
def test_a_snapshot_without_a_usable_time_gets_the_polls(record, tmp_path, stamp):
    record([snapshot(stamp, bikes) for bikes in (1, 1, 2)])  # 0 is a time that never moves on
    record([snapshot(stamp, 2)])
    assert logged(tmp_path / "log") == [(0, 1), (60, 2)]


def test_a_feed_without_times_leaves_signs_of_life(record, tmp_path):
    record([snapshot(0, 1)["data"]["stations"]], "--polls", 11)
    assert logged(tmp_path / "log") == [(0, 1), (300, 1), (600, 1)]


def test_outages_and_bad_answers_are_sat_out(record, site, tmp_path):
    bad = [
        500,
        None,
        404,
        b"<html>Down</html>",
        b'{"data": {"stat',
        {"data": {"stations": []}},
        b"\x1f\x8b",
        429,
    ]
    status, output, errors = record([503, snapshot(0, 1, 10), *bad, snapshot(900, 2)])
    assert (status, "2 stored, 0 unchanged, 9 failed" in output, errors.count("Warning")) == (0, True, 2)
    assert logged(tmp_path / "log") == [(0, 1), (900, 2)]
    times = [seconds for _, seconds in site.asked]
    assert [b - a for a, b in pairwise(times)] == [1, 15, 15, 15, 15, 15, 16, 32, 60, 500]


@pytest.mark.parametrize("version", [1, 3])
def test_the_feed_is_found_from_its_index_again_when_it_moves(command, site, tmp_path, version):
    def index(url):
        feeds = {
            "feeds": [{"name": "station_information", "url": "x"}, {"name": "station_status", "url": url}]
        }
        return {"data": feeds if version == 3 else {"fr": feeds}}

    site.answers["/secret/gbfs.json"] = [index(f"{site.url}/old"), index("/new")]
    site.answers |= {"/old": [snapshot(0, 1), 404], "/new": [snapshot("2024-05-13T14:05:00+02:00", 2)]}
    status, *told = command("record", f"{site.url}/secret/gbfs.json?key=secret", "--out", "log", "--polls", 7)
    assert (status, logged(tmp_path / "log")) == (0, [(0, 1), (300, 2)])
    assert site.asked[-1][0] == "/new?key=secret"
    assert "secret" not in "".join(told) + (tmp_path / "log/log.json").read_text()


@pytest.mark.parametrize(
    ("answer", "message", "polls"),
    [
        (404, "HTTP Error 404", 1),
        (503, "HTTP Error 503", 5),
        ({"data": {"stations": [{"station_id": "7", "lat": 1}]}}, "Name the station_status feed", 1),
        ({"data": {"feeds": [{"name": "vehicle_status", "url": "/x"}]}}, "lists no station_status", 1),
        ({"data": {"feeds": [{"name": "station_status", "url": "file:status.json"}]}}, "not at an http", 1),
    ],
)
def test_a_url_that_never_worked_is_refused_and_leaves_nothing(
    record, site, tmp_path, answer, message, polls
):
    status, output, errors = record([answer], "--minutes", 60)
    assert (status, output, message in errors, len(site.asked)) == (2, "", True, polls)
    assert not (tmp_path / "log").exists()


def test_a_folder_of_something_else_is_left_alone(record, tmp_path):
    (tmp_path / "log").mkdir()
    for name, message in (("notes.txt", "something other than a log"), ("log.json", "is not a log")):
        (tmp_path / "log" / name).write_text("{}")
        before = set(tmp_path.rglob("*"))
        status, _, errors = record([snapshot(0, 1)])
        assert (status, message in errors, set(tmp_path.rglob("*"))) == (2, True, before)


def test_another_systems_log_is_refused(record, tmp_path):
    record([snapshot(0, 1)])
    status, _, errors = record([snapshot(60, 2, station="elsewhere")])
    assert (status, "a log of other stations" in errors, logged(tmp_path / "log")) == (2, True, [(0, 1)])


def test_a_log_has_one_recorder_and_outlives_its_being_killed(record, site, tmp_path):
    log = tmp_path / "log"
    site.answers["/first"] = [snapshot(0, 1)]
    with subprocess.Popen(
        [sys.executable, "-m", "jobs.cli", "record", f"{site.url}/first", "--out", log], cwd=ROOT
    ) as first:
        try:
            while not list(log.glob("*/[0-9]*")):
                assert first.poll() is None
                time.sleep(0.05)
            status, _, errors = record([snapshot(30, 2)])
        finally:
            first.send_signal(signal.SIGKILL)
    assert (status, "Another recorder" in errors) == (2, True)
    (log / "2024-05-13" / ".draft-0-120030.json.gz").write_bytes(b"\x1f")
    assert record([snapshot(0, 1), snapshot(60, 3)])[0] == 0
    assert logged(log) == [(0, 1), (60, 3)]


def test_import_reads_the_log(record, command, tmp_path):
    days = ("2024-05-13", "2024-05-14", "2024-05-15")
    for day in range(3):
        answers = [snapshot(86400 * day + 300 * poll, 2 + day) for poll in range(-2, 15)]
        for answer in answers:
            answer["data"]["stations"].append({"station_id": "8", "num_bikes_available": 5})
        recorder.time.now = NOON + 86400.0 * day
        record(answers)
    (tmp_path / "log" / days[2] / ".draft-0-131500.json.gz").write_bytes(b"\x1f")
    (tmp_path / "stations.csv").write_text("station_id,lat,lon,capacity\n7,50,8,30\n8,50.01,8,30\n")
    trips = "".join(f"{day} 12:1{k}:10,{day} 12:1{k}:50,{7 + k},{7 + k}\n" for day in days for k in (0, 1))
    (tmp_path / "trips.csv").write_text("started_at,ended_at,start_station_id,end_station_id\n" + trips)
    options = "--stations stations.csv --status log --window 12:00-13:00 --timezone UTC --out city"
    status, _, errors = command("import", "trips.csv", *options.split())
    assert status == 0, errors
    stocks = load_instance("city").stocks
    assert stocks[stocks["station_id"] == "7"]["bikes"].tolist() == [2, 3, 4]
    assert {file.suffix for file in (tmp_path / "log" / days[0]).iterdir()} == {".xz"}


@pytest.mark.parametrize("lose", [Path.unlink, lambda file: file.write_text("")])
def test_a_log_goes_on_without_its_log_json(record, tmp_path, lose):
    record([snapshot(0, 1)])
    lose(tmp_path / "log/log.json")
    assert (record([snapshot(60, 2)])[0], logged(tmp_path / "log")) == (0, [(0, 1), (60, 2)])
    assert Log(tmp_path / "log").host() == "127.0.0.1"


def test_packed_hours_take_under_a_tenth_of_the_disk_and_lose_nothing(tmp_path):
    log, rng, stock, sent = Log(tmp_path), random.Random(0), [10] * 12, {}
    log.begin("example.org")
    for second in range(NOON, NOON + 3 * 3600, 60):
        stock = [max(bikes + rng.choice([-1, 0, 0, 1]), 0) for bikes in stock]
        rows = [
            {"station_id": str(k), "num_bikes_available": bikes, "last_reported": second - rng.randrange(60)}
            for k, bikes in enumerate(stock)
        ]
        when = datetime.fromtimestamp(second, UTC)
        sent[when] = json.dumps({"last_updated": second, "data": {"stations": rows}}, indent=1)
        log.add(when, sent[when])

    def size():
        return sum(-(-file.stat().st_size // 4096) for file in tmp_path.glob("*/*"))

    def readings():
        return station_readings([tmp_path], ["3"], ["Elm"], "UTC")[0][0].tolist()

    before, read, later = size(), readings(), datetime.fromtimestamp(NOON + 86_400, UTC)
    log.pack(later)
    log.add(first := min(sent), sent[first])  # as if it was killed before the file went
    log.pack(later)
    packed = {}
    for file in tmp_path.glob("*/*"):
        with tarfile.open(file) as pack:
            packed |= {one.name: pack.extractfile(one).read().decode() for one in pack}
    assert packed == {f"{when:%H%M%S}.json": text for when, text in sent.items()}
    assert (size() < before / 10, readings() == read, log.has(max(sent))) == (True, True, True)
    assert [time - NOON for time, _ in log.answers(first, later, thinned)] == list(range(0, 3 * 3600, 360))


def test_a_retry_after_holds_across_restarts(record, site):
    assert [record([answer])[0] for answer in (snapshot(0, 1), 429, snapshot(600, 2))] == [0, 2, 0]
    assert [seconds for _, seconds in site.asked] == [0, 30, 530]


def test_a_poll_that_a_full_disk_loses_is_a_failure(record, tmp_path):
    with small_disk(tmp_path / "log") as log:
        record([snapshot(0, 1)])
        fill(log)
        status, _, errors = record([snapshot(60, 2)])
    assert (status, "log/2024-05-13/120100.json.gz" in errors, "nothing was recorded" in errors) == (
        2,
        True,
        True,
    )


def test_it_records_though_its_messages_go_to_a_full_disk(site, tmp_path):
    site.answers["/status"] = [snapshot(0, 1)]
    command = [*BIKESHARE, "record", f"{site.url}/status", "--out", tmp_path / "log", "--polls", "1"]
    with Path("/dev/full").open("w") as full:
        assert subprocess.run(command, cwd=ROOT, stderr=full).returncode == 0
    assert logged(tmp_path / "log") == [(0, 1)]
