"""Whole trainings in processes of their own: how they end, and what survives them."""

import ipaddress
import os
import random
import re
import shutil
import signal
import time
import urllib.request
from itertools import pairwise

import psutil
import pytest
import ray

from bikeshare_env import evaluate, generate
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator.cost import FREE
from jobs.runs.journal import entries
from jobs.training.progress import TrainingProgress
from rllib_configs.policy.caution import pretrained_for
from rllib_configs.policy.exported import ExportedPolicy
from tests.disks import fill, small_disk
from tests.processes import (
    BIKESHARE,
    SMALL,
    Started,
    free_port,
    needs_isolation,
    read,
    runs_in,
    wait_until,
)
from tests.support import random_policy


@needs_isolation
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_training_is_recorded_stays_on_loopback_and_leaves_nothing_behind(town_folder, tmp_path):
    (tmp_path / "home").mkdir()
    bare = {"HOME": str(tmp_path / "home"), "BIKESHARE_CACHE": os.environ["BIKESHARE_CACHE"]}
    calls = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=connect,bind,sendto,sendmmsg",
        "-o",
        "calls",
    ]
    options = ["--instance", town_folder, "--steps", 20_000, "--set", "runners=1", "--out", "run"]
    options += ["--set", "start_from=null"]
    with Started([*calls, *BIKESHARE, "train", *options], tmp_path, base=bare) as training:
        assert training.wait() == 0, training.output
        assert not training.survivors()
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', (tmp_path / "calls").read_text()))
    reached = {ipaddress.ip_address(address.removeprefix("::ffff:")) for address in addresses}
    assert reached
    assert all(address.is_loopback for address in reached), reached
    assert not list((tmp_path / "home").iterdir())
    assert not re.search(r"WARNING|INFO|\.cc:|Traceback|Cannot record", training.output)
    assert all(
        word in training.output for word in ("static", "greedy", "lookahead", "dprl-plus", "bikeshare ui")
    )

    client, (run,) = runs_in(tmp_path)
    summary = read(tmp_path / "run" / "summary.json")
    assert run.info.status == "FINISHED"
    assert run.data.params["steps"] == "20000"
    assert {"code_version", "instance_fingerprint"} <= set(run.data.tags)
    assert run.data.metrics["test/lost_demand"] == summary["test"]["lost_demand"]
    curves = [
        "train/episode_return",
        "train/epsilon",
        "train/steps_per_second",
        "inventory/td_loss",
        "routing/mean_q",
        "routing/doubt",
    ]
    assert all(len(client.get_metric_history(run.info.run_id, name)) > 5 for name in curves)
    assert "test_baselines/lookahead_lost_demand" in run.data.metrics
    assert {"policy", "report.html"} <= {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    assert f"The policy gradient starts from {run.data.tags['polish_start']}." in training.output
    assert len(run.outputs.model_outputs) == 1
    is_worse = summary["validation"]["cost"] > summary["validation"]["lookahead_cost"]
    assert ("worse than lookahead" in training.output) == is_worse

    port = free_port()
    with Started([*BIKESHARE, "ui", "--port", port], tmp_path) as ui:
        ui.wait_for(lambda: "Open http" in ui.output)
        url = f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/get?run_id={run.info.run_id}"
        assert b"FINISHED" in urllib.request.urlopen(url).read()
        ui.process.send_signal(signal.SIGINT)
        ui.wait()
        assert not ui.survivors()


def test_a_training_that_diverges_ends_failed(town_folder, tmp_path, command):
    assert not ray.is_initialized()  # so it comes before the tests that share one
    options = ["--instance", town_folder, "--set", "learning_rate=1e30", "--set", "runners=0"]
    before = psutil.Process().children(recursive=True)
    status, _, errors = command("train", *SMALL, *options)
    assert (status, "Lower learning_rate" in errors) == (1, True)
    assert psutil.Process().children(recursive=True) == before
    assert [run.info.status for run in runs_in(tmp_path)[1]] == ["FAILED"]


def test_a_training_that_goes_wrong_ends_with_pretrained_as_it_would_work_in_the_city(
    town, town_folder, tmp_path, command, ray_running
):
    settings = ["learning_rate=0.3", "polish_fraction=0", "validations=1", "runners=0"]
    options = ["--instance", town_folder, "--steps", 5000, *(f"--set={setting}" for setting in settings)]
    status, _, errors = command("train", *options, "--out", "run")
    assert status == 0, errors
    assert ExportedPolicy.load(tmp_path / "run").weights_sha256 == pretrained_for(town, FREE).weights_sha256
    client, (run,) = runs_in(tmp_path)
    for name in ("validation/cost", "curves/held_back_cost"):
        start, end = client.get_metric_history(run.info.run_id, name)
        assert (start.step, start.value) == (0, run.data.metrics["validation/best_cost"])
        assert end.value > start.value
    low, mean, high = (run.data.metrics[f"test/lost_demand{end}"] for end in ("_low", "", "_high"))
    assert low < mean < high
    assert (run.data.params["instance"], run.data.tags["mlflow.source.name"]) == ("town", "bikeshare train")


def test_fine_tuning_takes_the_new_citys_parameters_and_ends_no_worse_than_lookahead(
    town, town_folder, tmp_path, command, ray_running
):
    start = random_policy("dprl-plus", generate("gt2", stations=9, trucks=1))
    start.save(tmp_path / "start" / "policy")
    settings = ["start_from=start", "hidden=[16,16]", "learning_rate=1e-9", "polish_fraction=0", "runners=0"]
    options = ["--instance", town_folder, "--steps", 5000, *(f"--set={setting}" for setting in settings)]
    status, _, errors = command("train", *options, "--out", "run")
    assert status == 0, errors
    tuned = ExportedPolicy.load(tmp_path / "run")
    assert tuned.parameters == tuned_parameters(town) != start.parameters
    for name, weights in start.weights["routing"].items():
        moved = abs(tuned.weights["routing"][name] - weights) > 1e-4
        assert moved.sum() == (name == "output.weight")  # that of lookahead's favourite
    summary = read(tmp_path / "run" / "summary.json")
    assert "makes lookahead's choices" in " ".join(errors.split())
    assert summary["validation"]["cost"] == pytest.approx(summary["validation"]["lookahead_cost"])
    assert summary["test"]["lost_demand"] == summary["baselines"][-1]["lost_demand"]


def test_a_default_fine_tuning_improves_a_poor_policy(town, town_folder, tmp_path, command, ray_running):
    random_policy("dprl-plus", town).save(tmp_path / "poor")
    options = ["--instance", town_folder, "--steps", 200_000, "--set=start_from=poor", "--set=runners=0"]
    status, _, errors = command("train", *options, "--out", "run")
    assert status == 0, errors
    summary = read(tmp_path / "run" / "summary.json")
    client, (run,) = runs_in(tmp_path)
    first, *_, last = client.get_metric_history(run.info.run_id, "validation/cost")
    assert last.value < 0.6 * first.value
    assert summary["updates"] == summary["rounds"] > 0
    assert not {"gamma", "learning_rate", "reward", "loss"} & run.data.params.keys()


def test_rllibs_ppo_gives_a_run_like_any_other(town, town_folder, tmp_path, command, ray_running):
    options = ["--instance", town_folder, "--steps", 3_000, "--set=runners=1", "--set=validations=2"]
    options += ["--set=rllib={train_batch_size_per_learner: 1000, num_envs_per_env_runner: 2}"]
    status, _, errors = command("train", "rllib-ppo", *options, "--out", "run")
    assert status == 0, errors
    summary, (run,) = read(tmp_path / "run" / "summary.json"), runs_in(tmp_path)[1]
    played = evaluate(town, ExportedPolicy.load(tmp_path / "run").agent(town))
    assert played.lost_demand.mean() == summary["test"]["lost_demand"] == run.data.metrics["test/lost_demand"]
    assert run.data.metrics["train/episode_return"] == -run.data.metrics["train/lost_demand"] < 0
    assert {"routing/policy_loss", "validation/cost"} <= run.data.metrics.keys()


def test_a_full_disk_ends_a_training_with_one_message_and_it_resumes(
    town_folder, tmp_path, command, ray_running, monkeypatch, caplog
):
    options = ["--instance", town_folder, "--steps", 5000, "--set=runners=0", "--set=checkpoint_seconds=0.1"]
    train = ["train", *SMALL, *options, "--out", "disk/run", "--resume"]
    with small_disk(tmp_path / "disk", "20m") as disk:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{disk}/mlflow.db")
        with monkeypatch.context() as patch:
            patch.setattr(TrainingProgress, "on_checkpoint", lambda _: fill(disk))
            status, _, errors = command(*train)
        assert (status, "No space left on device: 'disk/run" in errors, "--resume" in errors) == (
            2,
            True,
            True,
        )
        assert "Traceback" not in errors + caplog.text
        (disk / "ballast").unlink()
        status, _, errors = command(*train)
        assert (status, "from the beginning" in errors) == (0, False), errors
        assert [run.info.status for run in runs_in(disk)[1]] == ["FINISHED"]


def test_one_run_survives_signals_a_damaged_checkpoint_a_kill_and_the_loss_of_its_folder(
    town_folder, tmp_path, command, ray_running
):
    run, checkpoints = tmp_path / "run", tmp_path / "bucket" / "run"
    settings = [
        "runners=0",
        "checkpoint_seconds=1",
        "steps_per_round=500",
        f"storage={checkpoints.parent.as_uri()}",
    ]
    options = [*SMALL, "--instance", town_folder, "--minutes", 0.3, *(f"--set={one}" for one in settings)]
    train = ["train", *options, "--out", run, "--resume"]

    def saved():
        return sorted(file.parent for file in checkpoints.glob("*/manifest.json"))

    def steps_in(journal):
        return [entry["step"] for entry in entries(journal.read_bytes().splitlines())]

    def go_on(training):
        before = saved()
        training.wait_for(lambda: saved()[-1:] != before[-1:])

    for number in (signal.SIGINT, signal.SIGTERM):
        with Started([*BIKESHARE, *train], tmp_path) as training:
            go_on(training)
            if number == signal.SIGINT:
                training.process.send_signal(
                    signal.SIGSTOP
                )  # so that the rival's start costs none of the budget
                status, _, errors = command(*train)
                assert (status, "Another training" in errors) == (2, True)
                training.process.send_signal(signal.SIGCONT)
                os.killpg(training.process.pid, number)  # as a terminal does
            else:
                time.sleep(0.5)
                training.process.send_signal(number)
            assert training.wait() == 128 + number, training.output
            assert not training.survivors()
        assert "Traceback" not in training.output
        assert [one.info.status for one in runs_in(tmp_path)[1]] == ["KILLED"]
        assert steps_in(saved()[-1] / "run" / "metrics.jsonl") == steps_in(run / "metrics.jsonl")
        if number == signal.SIGTERM:
            assert "from the beginning" not in training.output

    (saved()[-1] / "tensors.safetensors").write_bytes(b"damaged")
    with Started([*BIKESHARE, *train], tmp_path) as training:
        go_on(training)
        time.sleep(random.Random(0).uniform(0, 1))
        training.process.kill()
        wait_until(lambda: not training.survivors(), 90)
    assert "trying the one before" in training.output
    killed_at = steps_in(run / "metrics.jsonl")[-1]
    speed = max(
        entry["metrics"].get("train/steps_per_second", 0)
        for entry in entries((run / "metrics.jsonl").read_bytes().splitlines())
    )
    assert killed_at - steps_in(saved()[-1] / "run" / "metrics.jsonl")[-1] < 5 * speed

    shutil.rmtree(run)
    status, _, errors = command(*train)
    assert status == 0, errors
    summary = read(run / "summary.json")
    assert 18 <= summary["seconds"] < 30
    client, (recorded,) = runs_in(tmp_path)
    assert recorded.info.status == "FINISHED"
    curve = sorted(
        client.get_metric_history(recorded.info.run_id, "train/epsilon"), key=lambda point: point.step
    )
    assert {point.step for point in curve} >= set(steps_in(run / "metrics.jsonl")) - {0}
    assert curve[0].value > 0.9
    assert curve[-1].step == summary["steps"]
    assert max(later.step - point.step for point, later in pairwise(curve)) <= 0.05 * summary["steps"]
