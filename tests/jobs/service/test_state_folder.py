"""The state folder over the years: backups, upgrades, damage and full disks."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from bikeshare_env import InputError, load_instance
from jobs.record.log import Log
from tests.disks import fill, small_disk
from tests.jobs.service.served import Client, log_of
from tests.processes import read
from tests.releases import each_release


def test_a_backup_taken_amid_events_serves_again(pilot, open_pilot, command, tmp_path):
    pilot.say("early", "start", station_id="s2", load=1)
    driver, counts = Client(pilot.port, pilot.folder), range(2, 21)
    counting = threading.Thread(target=lambda: [driver.say("early", "load", load=one) for one in counts])
    counting.start()
    assert command("backup", pilot.folder, "--out", "during/service.sqlite")[0] == 0
    counting.join()
    assert command("backup", pilot.folder, "--out", "after/service.sqlite")[0] == 0
    assert (tmp_path / "after/service.sqlite").stat().st_mode & 0o777 == 0o600
    with open_pilot(folder=tmp_path / "during") as restored:
        corrections = [row for row in log_of(restored) if row["action"] == "load"]
        assert restored.task("early")["cargo"]["load"] == 1 + len(corrections)
    with open_pilot(folder=tmp_path / "after") as restored:
        assert (restored.tokens, log_of(restored)) == (pilot.tokens, log_of(pilot))
        assert restored.wait().say("early", "done")["cargo"]["load"] == 5
    for state, out, cause in (
        (pilot.folder, "after/service.sqlite", "there already"),
        (".", "new", "holds no"),
    ):
        status, _, errors = command("backup", state, "--out", out)
        assert (status, cause in errors) == (2, True)


def test_a_plain_copy_between_changes_is_whole(pilot, open_pilot, tmp_path):
    task = pilot.say("early", "start", station_id="s2", load=17)
    (tmp_path / "copy").mkdir()
    shutil.copy(pilot.folder / "service.sqlite", tmp_path / "copy")
    with open_pilot(folder=tmp_path / "copy") as copy:
        assert copy.wait().task("early") == task


def test_a_folder_that_is_taken_or_damaged_is_refused_and_left_alone(open_pilot, command, tmp_path):
    with open_pilot(), pytest.raises(InputError, match="Another server"):
        open_pilot()
    database = tmp_path / "state" / "service.sqlite"
    whole = database.read_bytes()
    for content in (b"", b"not a database" * 99, whole[:9000], whole[:8192] + b"\xff" * (len(whole) - 8192)):
        database.write_bytes(content)
        with pytest.raises(InputError, match=r"cannot be opened.*Restore a backup"):
            open_pilot()
        assert (command("backup", "state", "--out", "copy")[0], database.read_bytes()) == (2, content)
    for change, cause in (
        ("PRAGMA user_version = 99", "version 99"),
        ("UPDATE trucks SET record = 1", "Restore"),
    ):
        database.write_bytes(whole)
        with closing(sqlite3.connect(database)) as connection, connection:
            connection.execute(change)
        with pytest.raises(InputError, match=cause):
            open_pilot()


def test_it_starts_and_answers_on_a_full_disk(open_pilot, tmp_path):
    with small_disk(tmp_path / "state") as folder:
        with open_pilot() as pilot:
            task = pilot.wait().say("early", "start", station_id="s2", load=17)
        ballast = fill(folder)
        with open_pilot() as pilot:
            assert pilot.wait().wait(1).task("early") == task
            kept = next(n for n in range(500) if pilot.post("early", "load", load=n % 20)[0] == 503)
            assert pilot.task("early")["cargo"]["load"] == ((kept - 1) % 20 if kept else 17)
            assert pilot.wait(1, [9, 15, 0, 30]).station(0)["bikes"] == 9
            ballast.unlink()
            assert pilot.say("early", "load", load=3)["cargo"]["load"] == 3


@pytest.mark.parametrize("release", each_release())
def test_a_released_state_serves_on(release, open_pilot, tmp_path):
    if not (release / "state").exists():
        pytest.skip("this release stored no state")
    shutil.copytree(release / "state", tmp_path / "state", copy_function=shutil.copyfile)
    expected, log = read(release / "expected-state.json"), Log(tmp_path / "state" / "log")
    with closing(sqlite3.connect(f"file:{release}/state/service.sqlite?immutable=1", uri=True)) as old:
        reasons = [reason for (reason,) in old.execute("SELECT reason FROM advice")]
        last, time = old.execute("SELECT event_id, max(time) FROM events").fetchone()
    with open_pilot(city=load_instance(release / "streets"), time=time + 60) as pilot:
        pilot.service.city.recall(log)
        pilot.service.review()
        barred = [one["station_id"] for one in pilot.get("state")["stations"] if one["avoided"]]
        task = pilot.task("red")
        assert {"red_load": task["cargo"]["load"], "barred": barred} == expected
        assert [row["reason"] for row in log_of(pilot)] == reasons
        assert (pilot.say("red", "arrived", event_id=last), pilot.task("blue")["on_duty"]) == (task, False)
        assert len(pilot.service.trucks["red"].known.stops) == 3
        assert pilot.say("red", "undo", undoes=last)["action"] == "drive"
        pilot.say("red", "arrived")
        assert pilot.say("red", "done", bikes=1, ebikes=0)["cargo"]["load"] == expected["red_load"] + 1
