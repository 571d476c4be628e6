"""The parts of recovery that need no training."""

import getpass
import json
import re
import sys
from types import SimpleNamespace
from zipfile import ZipFile

import pytest

from bikeshare_env import InputError
from bikeshare_env.cities.mix import load_mix
from jobs.remote.delivery import _as_seen_here
from jobs.remote.entry import store_for_job
from jobs.remote.submission import _needed_to_resume
from jobs.runs.archives import pack, pack_into, unpack
from jobs.runs.checkpoints import Checkpoints
from jobs.runs.folder import RunFolder, write_json
from jobs.runs.journal import Journal
from jobs.runs.plan import plan_run
from jobs.runs.version import code_commit
from jobs.tracking import tracker as tracking
from jobs.tracking.labels import run_name, run_tags
from jobs.tracking.store import experiment_id, open_for_runs, open_store
from jobs.training.uploads import upload_run
from tests.processes import BIKESHARE, SMALL, Started, free_port, mlflow_server, runs_in, wait_until
from tests.s3 import s3_bucket
from tests.support import random_policy


def test_metrics_logged_while_mlflow_is_down_arrive_later(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tracking, "_SEND_EVERY_SECONDS", 0.2)
    folder, port = RunFolder(tmp_path), free_port()
    journal, client = Journal(folder.metrics_file), open_store(f"http://127.0.0.1:{port}")
    tracker = tracking.Tracker(client, folder, {"gamma": 0.9}, {})
    tracker.start()
    journal.log(1, {"loss": 3.0})
    with mlflow_server(tmp_path, port):
        wait_until(lambda: tracker.run_id and client.get_metric_history(tracker.run_id, "loss"))
    journal.log(2, {"loss": 2.0})
    tracker.end("FINISHED")
    assert "--resume sends it" in capsys.readouterr().err

    # A crash left half a line, and the resumed run repeats a step.
    with folder.metrics_file.open("a") as file:
        file.write('{"step": 3, "ti')
    with mlflow_server(tmp_path, port) as uri:
        with tracking.Tracker(client, folder, {"gamma": 0.9}, {}):
            journal = Journal(folder.metrics_file)
            journal.log(2, {"loss": 9.0})
            journal.log(3, {"loss": 1.0})
        _, (run,) = runs_in(uri)
        assert [point.value for point in client.get_metric_history(run.info.run_id, "loss")] == [3, 2, 1]
    assert (run.info.status, run.data.params) == ("FINISHED", {"gamma": "0.9"})


def test_a_run_whose_model_cannot_be_logged_ends_and_says_what_is_missing(
    town, tmp_path, monkeypatch, capsys
):
    folder, client = RunFolder(tmp_path / "run"), open_store(f"sqlite:///{tmp_path}/mlflow.db")
    client.create_experiment("bikeshare", "s3://bucket/ours")
    random_policy("dprl", town).save(folder.policy)
    tested = {"policy": "<b>_a_", "lost_demand": 3, "interval": [2, 4], "days": [1]}
    validation = {"step": 5, "cost": 1, "lookahead_cost": 2}
    write_json(folder.summary_file, {"steps": 5, "seconds": 1, "validation": validation, "test": tested})
    Journal(folder.metrics_file).log(5, {"test/lost_demand": 3, "train/km": 1})

    tags = run_tags("it's 50%: a/b.c", town)

    def ended():
        with tracking.Tracker(client, folder, {"gamma": 0.5}, tags, instances=[town]) as tracker:
            upload_run(tracker, folder, town)
        return client.get_run(tracker.run_id), tracker.ended

    with s3_bucket() as bucket:
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "boto3", None)
            run, whole = ended()
        assert (run.info.status, run.data.tags["worse_than_lookahead"], whole) == ("FINISHED", "false", False)
        for text in (run.data.tags["missing"], capsys.readouterr().err):
            assert "the model to serve (this store needs the package boto3" in text

        again, whole = ended()
        assert (again.info.run_id, "missing" in again.data.tags, whole) == (run.info.run_id, False, True)
        assert any(name.endswith("/MLmodel") for name in bucket.objects())

    model = client.get_logged_model(again.outputs.model_outputs[0].model_id)
    assert (model.name, model.params) == ("it_s 50_, a_b_c", {"gamma": "0.5"})
    assert [(one.key, one.value, one.dataset_digest) for one in model.metrics] == [
        ("test/lost_demand", 3, town.fingerprint)
    ]
    assert len(client.get_metric_history(run.info.run_id, "test/lost_demand")) == 1
    assert [one.dataset.digest for one in again.inputs.dataset_inputs] == [town.fingerprint]
    assert "| &#60;b&#62;&#95;a&#95; | 3.00 | 2.00 to 4.00 |" in again.data.tags["mlflow.note.content"]
    assert again.info.user_id == getpass.getuser()
    assert again.data.tags.get("mlflow.source.git.commit") == code_commit()


def test_an_experiment_may_be_chosen_by_its_id(tmp_path, monkeypatch):
    client = open_store(uri := f"sqlite:///{tmp_path}/mlflow.db")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", theirs := client.create_experiment("theirs"))
    assert experiment_id(open_for_runs(uri)) == theirs
    for name, value, message in (
        ("NAME", "ours", "Unset one"),
        ("ID", "7", "no such"),
        ("ID", "x", "no such"),
    ):
        monkeypatch.setenv(f"MLFLOW_EXPERIMENT_{name}", value)
        with pytest.raises(InputError, match=message):
            open_for_runs(uri)


@pytest.mark.parametrize(
    ("preset", "settings", "out", "name"),
    [
        (None, {"runners": 0}, None, r"dprl-plus on town \(\d{8}-\d{6}\)"),
        (None, {"steps": 9, "start_from": None}, None, r"start_from=null, steps=9: dprl-plus on town \(.*"),
        ("dprl", {"hidden": [8, 8], "seed": 1}, "mine", r"mine: dprl on town \(seed=1, hidden=\[8,8\]\)"),
        ("rllib-ppo", {}, "mine", "mine: rllib-ppo on town"),
    ],
)
def test_a_runs_name_begins_with_what_the_user_chose(town_folder, tmp_path, preset, settings, out, name):
    plan = plan_run(preset, settings, load_mix([str(town_folder)]), out and tmp_path / out)
    assert re.fullmatch(name, run_name(plan.config, plan.mix, plan.folder.path))


@pytest.mark.parametrize(
    ("store", "nearby", "shown"),
    [
        ("http://mlflow:5000", True, "http://127.0.0.1:5000"),
        ("http://mlflow:5000", False, "http://mlflow:5000"),
        ("https://a.test/ml", True, "https://a.test/ml"),
    ],
)
def test_a_submitted_jobs_link_is_one_that_the_sender_can_open(store, nearby, shown):
    assert _as_seen_here(store, SimpleNamespace(is_nearby=nearby)) == shown


def test_a_deleted_experiment_is_refused_and_stays_deleted(tmp_path):
    client = open_for_runs(uri := f"sqlite:///{tmp_path}/mlflow.db")
    client.delete_experiment(experiment_id(client))
    for use in (lambda: open_for_runs(uri), lambda: experiment_id(client)):
        with pytest.raises(InputError, match="'bikeshare' is deleted"):
            use()
    assert client.get_experiment_by_name("bikeshare").lifecycle_stage == "deleted"


def test_a_job_is_sent_with_the_senders_experiment_and_workspace(command, town_folder, monkeypatch):
    chosen, sent = (
        {"MLFLOW_EXPERIMENT_NAME": "ours", "MLFLOW_EXPERIMENT_ID": "4", "MLFLOW_WORKSPACE": "planning"},
        {},
    )
    for name, value in chosen.items():
        monkeypatch.setenv(name, value)
    cluster = SimpleNamespace(start=lambda *job, inputs, settings: sent.update(settings))
    monkeypatch.setattr("jobs.remote.client.Cluster", lambda address: cluster)
    assert command("submit", "--detach", "--", "train", "dprl", "--instance", town_folder)[0] == 0
    assert (
        command("submit", "--detach", "--", "evaluate", "--instance", town_folder, "--policy=greedy")[0] == 0
    )
    assert chosen.items() <= sent.items()
    assert json.loads(sent["MLFLOW_RUN_CONTEXT"])["mlflow.user"] == getpass.getuser()


def test_a_resumed_job_is_sent_no_checkpoints_of_finished_trials(tmp_path):
    needed = {"done/summary.json", "done/policy/weights", "begun/checkpoints/000001/state"}
    for name in (*needed, "done/checkpoints/000001/state"):
        write_json(tmp_path / "sweep" / name, {})
    pack_into(tmp_path / "sent.zip", tmp_path / "sweep", _needed_to_resume)
    assert set(ZipFile(tmp_path / "sent.zip").namelist()) == needed


def test_an_unfinished_or_damaged_checkpoint_gives_way_to_the_one_before(tmp_path):
    checkpoints = Checkpoints(tmp_path.as_uri(), "a run")
    for number in range(5):
        with checkpoints.saving() as folder:
            (folder / "state").write_text(str(number))
    oldest, damaged, unfinished = sorted((tmp_path / "a run").iterdir())
    (unfinished / "manifest.json").unlink()
    (damaged / "state").write_text("7")
    with checkpoints.newest() as folder:
        assert (folder / "state").read_text() == "2"
    (oldest / "state").unlink()
    with checkpoints.newest() as folder:
        assert folder is None


def test_a_resumed_run_keeps_its_settings_but_may_change_machines(town, tmp_path):
    first = plan_run("dprl", {"steps": 50}, town, tmp_path / "run")
    first.folder.create(first.config, town)
    resumed = plan_run(None, {"runners": 3}, town, tmp_path / "run", resume=True).config
    assert (resumed.name, resumed.steps, resumed.runners) == ("dprl", 50, 3)
    for preset, overrides in (("sprl", {}), (None, {"gamma": 0.5})):
        with pytest.raises(InputError, match="keeps its settings"):
            plan_run(preset, overrides, town, tmp_path / "run", resume=True)


def test_an_archive_cannot_write_outside_its_folder(tmp_path):
    (tmp_path / "sent" / "xx").mkdir(parents=True)
    (tmp_path / "sent" / "xx" / "file").write_text("text")
    with pytest.raises(InputError, match="do not belong"):
        unpack(pack(tmp_path / "sent").replace(b"xx/file", b"../file"), tmp_path / "received")
    assert not (tmp_path / "file").exists()


LOCAL, NEARBY, SERVER, CLUSTERS = (
    "sqlite:////nowhere/mlflow.db",
    "http://localhost:5000",
    "https://a.test",
    "http://b.test",
)


@pytest.mark.parametrize(
    ("senders", "clusters", "same_machine", "chosen"),
    [
        (LOCAL, "", True, LOCAL),
        (LOCAL, CLUSTERS, False, CLUSTERS),
        (NEARBY, CLUSTERS, True, NEARBY),
        (NEARBY, CLUSTERS, False, CLUSTERS),
        (SERVER, CLUSTERS, False, SERVER),
    ],
)
def test_a_job_records_where_its_sender_will_look(senders, clusters, same_machine, chosen):
    assert store_for_job(senders, clusters, same_machine) == chosen


@pytest.mark.parametrize("senders", [LOCAL, NEARBY])
def test_a_store_that_the_sender_would_never_see_is_refused(senders):
    with pytest.raises(InputError, match="never see"):
        store_for_job(senders, "", same_machine=False)


@pytest.mark.slow
def test_training_goes_on_without_the_mlflow_server(town_folder, tmp_path):
    port = free_port()
    options = ["--instance", town_folder, "--steps", 3000, "--set", "runners=0", "--out", "run"]
    settings = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}"}
    with Started([*BIKESHARE, "train", *SMALL, *options], tmp_path, settings) as training:
        training.wait_for(lambda: "100%" in training.output)
        with mlflow_server(tmp_path, port) as uri:
            assert training.wait() == 0, training.output
            client, (run,) = runs_in(uri)
            assert client.get_metric_history(run.info.run_id, "train/epsilon")[0].value == 1
    assert "Training goes on" in training.output
    assert run.info.status == "FINISHED"
