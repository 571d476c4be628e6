import json
import subprocess
import sys
import urllib.error
import urllib.request
from dataclasses import replace
from datetime import UTC, date, datetime

import mlflow
import numpy as np
import pytest

from bikeshare_env import InputError, Role, baseline
from bikeshare_env.importing.readers.gbfs import station_status
from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.policies.search import searching
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Activity
from jobs.cluster.processes import is_listening
from jobs.dispatch.area import Area
from jobs.dispatch.model import fetch_policy, log_model
from jobs.dispatch.moment import Moment, read_moment
from jobs.dispatch.moves import Dispatcher
from jobs.dispatch.snapshot import read_snapshot
from jobs.tracking.store import experiment_id, open_store
from tests.cities import make_city
from tests.jobs.snapshots import feed, snapshot_of, told
from tests.processes import Started, free_port
from tests.support import LEARNED, random_policy


def truck(station, load, state, minutes_left=0.0):
    return TruckReport(f"at {station}", station, str(station), load, state, minutes_left, "trucks.csv")


def policy_of(name, city):
    if name in LEARNED:
        return random_policy(name, city, read_today=False).agent(city)
    return baseline(name, city)


@pytest.mark.parametrize("name", ["greedy", "dprl", "rihr", "rrhi", "dprl-plus"])
def test_dispatch_decides_as_the_simulator_does(name, town):
    policy, compared = policy_of(name, town), {Role.INVENTORY: 0, Role.ROUTING: 0}
    area = Area.of(town)
    dispatcher, simulator = Dispatcher(area, policy), Simulator(town, town.days("test").take([0]))
    state = simulator.state
    while not simulator.done:
        decided, role, now = policy.decide(state), Role(state.role[0]), state.minute[0]
        trucks = [
            truck(
                one["station"],
                one["load"],
                "driving" if one["activity"] == Activity.DRIVING else "working",
                one["next_event"] - now,
            )
            for one in state.trucks[0]
        ]
        trucks[state.truck[0]] = truck(
            state.here[0], state.load[0], "arrived" if role == Role.INVENTORY else "ready"
        )
        # A snapshot tells neither where a truck came from nor how many bikes it has yet to move.
        known = replace(state, trucks=state.trucks.copy())
        known.trucks["previous"], known.trucks["remaining"] = known.trucks["station"], 0
        expected = decided if name == "greedy" else policy.decide(known)
        (move,) = told(dispatcher, snapshot_of(area, Moment(date(2024, 1, 1), now), state.stock[0], trucks))
        if role == Role.INVENTORY:
            assert move.bikes == expected.bikes[0]
        else:
            assert (move.bikes, move.next_station_id) == (0, town.station_ids[expected.station[0]])
        compared[role] += 1
        simulator.step(decided)
    assert min(compared.values()) > 10


@pytest.mark.parametrize("name", ["greedy", "lookahead", *LEARNED])
def test_moves_are_possible_and_never_share_a_station(name, town):
    area, rng = Area.of(town), np.random.default_rng(0)
    dispatcher, ids = Dispatcher(area, policy_of(name, town)), area.station_ids
    for _ in range(40):
        stock = rng.integers(town.capacity + 1)
        free = rng.integers(1, town.capacity - stock + 4)  # docks are disabled, or new
        closed, missing = rng.choice(ids, 2, replace=False)
        changes = {
            one: {"num_docks_available": int(free[k]), "is_renting": one != closed}
            for k, one in enumerate(ids)
        }
        changes[missing]["station_id"] = "a new station"
        trucks = [
            truck(rng.integers(4), rng.integers(41), rng.choice(["arrived", "ready"])) for _ in range(2)
        ]
        snapshot = read_snapshot(
            area, station_status(feed(town, stock, **changes), "feed"), trucks, f"{rng.integers(7, 11)}:59"
        )
        moves = told(dispatcher, snapshot)
        assert len({move.next_station_id for move in moves} - {closed, missing}) == 2
        for move, one in zip(moves, trucks, strict=True):
            assert -min(one.load, free[one.station]) <= move.bikes <= min(40 - one.load, stock[one.station])
            assert move.bikes == 0 or (one.state == "arrived" and ids[one.station] not in (closed, missing))
        assert len(snapshot.warnings) == 3


def test_the_reason_says_when_a_station_runs_empty_and_what_a_visit_saves():
    riders = [(1, 0, 440 + minute, 999) for minute in range(12)]
    city = make_city([30, 30], [10, 3], riders, [(20, 10, 0)], window=(420, 480))
    area = Area.of(city)
    snapshot = read_snapshot(
        area, station_status(feed(city, [10, 3]), "feed"), [truck(0, 14, "ready")], "07:00"
    )
    (move,) = told(Dispatcher(area, baseline("greedy", city)), snapshot)
    assert (move.next_station_id, move.drive_minutes) == ("s1", 2)
    assert "due to run empty by 07:25; dropping 14 bikes would save about 9 rentals" in move.reason


def test_the_time_is_local_and_a_stale_feed_is_pointed_out(town):
    area, updated = replace(Area.of(town), timezone="Europe/Oslo"), datetime(2025, 6, 2, 5, 30, tzinfo=UTC)
    moment, warnings = read_moment(area, updated, "2025-06-02T07:35")
    assert (moment.minute, warnings) == (455, [])
    moment, warnings = read_moment(area, updated, "2025-06-02T06:00Z")
    assert (moment.minute, warnings) == (480, ["The feed is stale: it was last updated 30 minutes ago."])
    moment, (warning,) = read_moment(area, updated, None)
    assert (moment.minute, "stale" in warning) == (450, True)
    with pytest.raises(InputError, match="no time zone"):
        read_moment(replace(area, timezone=None), updated, None)


@pytest.fixture
def files(town, town_folder, tmp_path):
    (tmp_path / "status.json").write_text(json.dumps(feed(town, town.stations["initial_bikes"])))
    (tmp_path / "trucks.csv").write_text(
        "truck,station_id,load,state,minutes_left\na,0,5,arrived,0\nb,3,9,driving,4\n"
    )
    random_policy("dprl-plus", town).save(tmp_path / "run" / "policy")
    return [
        "--instance",
        str(town_folder),
        "--status",
        "status.json",
        "--trucks",
        "trucks.csv",
        "--policy",
        "run",
        "--at",
        "08:00",
    ]


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("status.json", '{"data": {"stations": []}}', [], "lists no stations"),
        ("status.json", '[{"station_id": "x", "num_bikes_available": 1}]', [], "the feed of this city"),
        ("trucks.csv", "truck,station_id,load,state\na,0,41,ready", [], "capacity of 40"),
        ("other", "", ["--at", "11:00"], "outside the window"),
        ("other", "", ["--at", "soon"], "--at takes"),
        ("other", "", ["--policy", "dr30"], "plan for a whole day"),
        ("other", "", ["--policy", "operator"], "past moves"),
        ("other", "", ["--policy", "greedy", "--search", "8"], "not greedy"),
        ("other", "", ["--log", "nowhere"], "no file or folder nowhere"),
        ("other", "", ["--log", "run"], "no column for time"),
    ],
)
def test_what_cannot_be_answered_is_refused(command, files, tmp_path, name, content, options, message):
    (tmp_path / name).write_text(content)
    status, output, errors = command("dispatch", *files, *options)
    assert (status, output) == (2, "")
    assert message in errors


def searched_answer(town, trucks):
    """The moves, and the decisions that search was asked for."""
    area, asked = Area.of(town), []
    search = searching(baseline("greedy", town), town, 4)
    decide = search.decide
    search.decide = lambda state: asked.append((state.truck[0], state.role[0])) or decide(state)
    snapshot = snapshot_of(area, Moment(date(2024, 1, 1), 480), np.zeros(12, int), trucks)
    return told(Dispatcher(area, search.policy, search), snapshot), asked


def test_search_is_asked_only_for_the_drives_that_begin_at_once(town):
    (first, second), asked = searched_answer(town, [truck(0, 20, "arrived"), truck(1, 20, "ready")])
    assert asked == [(1, Role.ROUTING)]
    assert first.bikes < 0 and first.next_station_id != second.next_station_id


def test_search_is_asked_for_eight_drives_however_many_trucks_leave(town):
    moves, asked = searched_answer(town, [truck(place, 20, "ready") for place in range(10)])
    assert asked == [(index, Role.ROUTING) for index in range(8)]
    assert len({move.next_station_id for move in moves}) == 10


def test_the_command_needs_no_ray_and_the_served_model_answers_alike(files, town, tmp_path, monkeypatch):
    without_ray = "import sys; sys.modules['ray'] = None; from jobs.cli import main; main()"
    command = [sys.executable, "-c", without_ray, "dispatch", *files, "--json"]
    (move,) = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)[
        "moves"
    ]
    assert list(move) == ["truck", "bikes", "next_station_id", "drive_minutes", "reason"]

    uri, port = f"sqlite:///{tmp_path}/mlflow.db", free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    client = open_store(uri)
    run_id = client.create_run(experiment_id(client)).info.run_id
    log_model(client, run_id, tmp_path / "run", town)
    client.create_registered_model("town")
    client.create_model_version("town", f"models:/{client.get_run(run_id).outputs.model_outputs[0].model_id}")
    assert not list(tmp_path.rglob("*.pkl"))

    registered = [sys.executable, "-m", "jobs.cli", "dispatch", *files, "--json", "--policy=models:/town/1"]
    answer = subprocess.run(registered, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(answer.stdout)["moves"] == [move]
    assert fetch_policy("models:/town/1", str(tmp_path / "fetched")).is_dir()
    with monkeypatch.context() as later:
        later.setenv("MLFLOW_TRACKING_URI", "sqlite:///another.db")
        assert mlflow.get_tracking_uri() == "sqlite:///another.db"

    def ask(body):
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/invocations", body, {"Content-Type": "application/json"}
        )
        return json.load(urllib.request.urlopen(request))["predictions"]

    def row(**changes):
        trucks = [
            {"truck": "a", "station_id": 0, "load": 5, "state": "arrived"},
            {"truck": "b", "station_id": "3", "load": 9, "state": "driving", "minutes_left": 4},
        ]
        status = json.loads((tmp_path / "status.json").read_text())
        return json.dumps(
            {"dataframe_records": [{"status": status, "trucks": trucks, "at": "08:00"} | changes]}
        ).encode()

    serve = ["mlflow", "models", "serve", "-m", "models:/town/1", "--env-manager=local", f"--port={port}"]
    with Started(serve, tmp_path) as server:
        server.wait_for(lambda: is_listening("127.0.0.1", port))
        assert ask(row())[0]["moves"] == [move]
        flawed = json.loads((tmp_path / "status.json").read_text())
        flawed["data"]["stations"] += [None, {"station_id": "new", "num_bikes_available": None}]
        flawed["data"]["stations"][0] |= {"num_bikes_disabled": -1, "last_reported": None}
        (answer,) = ask(row(status=flawed))
        assert (answer["moves"], "num_bikes_disabled '-1'" in str(answer["warnings"])) == ([move], True)
        assert len(ask(next(tmp_path.rglob("serving_input_example.json")).read_bytes())[0]["moves"]) == 2
        for changes, message in (
            ({"at": "12:00"}, b"outside the window"),
            ({"status": "status.json"}, b"no files"),
        ):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                ask(row(**changes))
            assert (refusal.value.code, message in refusal.value.read()) == (400, True)
