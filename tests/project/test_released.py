"""What released versions stored still opens, gives the same figures, and resumes.

tests/releases.py says where each release's folder is. It has the instance `town`, the finished runs `plus`
and `dprl`, the interrupted run `stopped`, and `expected.json` with each policy's mean lost demand. Later
releases add the instances `days` and `streets`, each with a run and figures, and the sweep `swept`.
"""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

from bikeshare_env import InputError, load_instance, save_instance
from jobs.runs.journal import entries
from jobs.runs.plan import plan_run
from jobs.sweeps.plan import Flags, plan_sweep
from rllib_configs.config.loading import load_config, read_settings
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.runtime.checkpoint import read_state
from tests.processes import read
from tests.releases import copy_release, each_release, each_tiny_release


@pytest.fixture(params=[*each_tiny_release(), *each_release()])
def stored(request, tmp_path):
    """In the folder where `command` runs."""
    copy_release(request.param, tmp_path)
    return tmp_path


@pytest.fixture(
    params=[
        ("town", "expected.json", "stopped"),
        ("days", "expected-days.json", "days-plus"),
        ("streets", "expected-streets.json", "streets-plus"),
    ]
)
def city(request, stored):
    """An instance's name, the figures on it, and a run that was trained on it."""
    name, figures, run = request.param
    if not (stored / name).exists():
        pytest.skip(f"this release stored no {name}")
    return name, read(stored / figures), stored / run


def test_policies_give_the_released_figures(stored, city, command):
    name, expected, _ = city
    policies = [f"--policy={name}" for name in expected]
    status, output, errors = command("evaluate", "--instance", name, *policies, "--json")
    assert status == 0, errors
    results = {result["policy"]: result for result in json.loads(output)["results"]}
    assert {name: result["lost_demand"] for name, result in results.items()} == pytest.approx(expected)
    for run in expected.keys() & {"plus", "dprl", "days-plus", "streets-plus"}:
        for then, now in zip(
            read(stored / run / "summary.json")["test"]["days"], results[run]["days"], strict=True
        ):
            assert {key: now[key] for key in then} == pytest.approx(then)


def test_the_instance_keeps_its_fingerprint_and_is_saved_as_it_was(stored, city):
    name, _, run = city
    instance = load_instance(stored / name)
    assert instance.fingerprint == read(run / "run.json")["fingerprint"]
    save_instance(instance, stored / "again")
    assert read(stored / "again" / "instance.json") == read(stored / name / "instance.json") | {"format": 3}
    assert load_instance(stored / "again").fingerprint == instance.fingerprint


@pytest.mark.parametrize(
    ("run", "preset"), [("plus", "dprl-plus"), ("dprl", "dprl"), ("days-plus", "dprl-plus")]
)
def test_a_finished_run_still_configures_reports_and_dispatches(stored, command, run, preset):
    if not (stored / run).exists():
        pytest.skip(f"this release stored no {run}")
    city = "days" if run == "days-plus" else "town"
    assert load_config(str(stored / run / "config.yaml")).name == preset
    status, _, errors = command("report", "--instance", city, "--policy", run, "--out", "report.html")
    assert status == 0, errors
    assert run in (stored / "report.html").read_text(encoding="utf-8")

    town = load_instance(stored / city)
    stations = [
        {"station_id": name, "num_bikes_available": 1, "num_docks_available": docks - 1}
        for name, docks in zip(town.station_ids, town.capacity.tolist(), strict=True)
    ]
    (stored / "status.json").write_text(json.dumps({"data": {"stations": stations}}))
    at_work = [one for one in town.trucks if not one.shifts or one.shifts[0].start <= 8 * 60]
    trucks = [f"{truck.name or k},{town.station_ids[k]},9,ready,0" for k, truck in enumerate(at_work)]
    (stored / "trucks.csv").write_text("\n".join(["truck,station_id,load,state,minutes_left", *trucks]))
    options = ["--status", "status.json", "--trucks", "trucks.csv", "--at", "08:00", "--json"]
    status, output, errors = command("dispatch", "--instance", city, "--policy", run, *options)
    assert status == 0, errors
    assert len({move["next_station_id"] for move in json.loads(output)["moves"]}) == len(trucks)


def test_the_preset_dprl_still_fine_tunes_a_released_one(stored):
    town, start = load_instance(stored / "town"), ExportedPolicy.load(stored / "dprl")
    settings = {"start_from": str(stored / "dprl"), "hidden": list(start.model.hidden)}
    assert plan_run("dprl", settings, town, stored / "run").config.model == start.model
    with pytest.raises(InputError, match=r"need encoding: by_station|it has tied=True"):
        plan_run("dprl", settings | {"tied": not start.model.tied}, town, stored / "run")

    study = {"preset": "dprl", "instances": [str(stored / "town")], "seeds": 1, "set": settings}
    (stored / "study.yaml").write_text(json.dumps(study))
    (trial,) = plan_sweep(stored / "study.yaml", Flags(), stored / "sweep").record.trials
    assert trial.config.model == start.model


def test_an_interrupted_run_goes_on_from_its_checkpoint(stored, command, ray_running, request):
    (checkpoint,) = (stored / "stopped" / "checkpoints").iterdir()
    before = entries((checkpoint / "run" / "metrics.jsonl").read_bytes().splitlines())
    settings = read_settings(stored / "stopped" / "config.yaml")
    # Its own command had a setting that the run may never read.
    options = [
        "--steps",
        settings["steps"],
        f"--set=gamma={settings['gamma']}",
        "--out",
        "stopped",
        "--resume",
    ]
    if "tiny-b9685be" not in request.node.name:  # a runner takes seconds to start, so only one has it
        options.append("--set=runners=0")
    was_polishing = b"nudges\x94}" in (checkpoint / "rllib" / "algorithm_state.pkl").read_bytes()
    status, _, errors = command("train", "--instance", "town", *options)
    assert (status, "This run was polishing" in errors) == (0, was_polishing), errors

    after = entries((stored / "stopped" / "metrics.jsonl").read_bytes().splitlines())
    summary = read(stored / "stopped" / "summary.json")
    assert after[: len(before)] == before
    # The nodes count only the steps of this sitting.
    assert (
        summary["steps"] == before[-1]["step"] + sum(summary["steps_by_node"].values()) >= settings["steps"]
    )
    assert summary["test"]["lost_demand"] < read(stored / "expected.json")["greedy"] / 2
    assert read(stored / "plus" / "summary.json").keys() <= summary.keys()


def test_a_checkpoints_pickle_is_refused_if_it_names_anything_else(stored):
    class Touching:
        def __reduce__(self):
            return Path.touch, (stored / "ran",)

    (checkpoint,) = (stored / "stopped" / "checkpoints").iterdir()
    state = read_state(checkpoint, has_td=True)
    for name, moments in state["learner"]["td"]["routing"]["adam"].items():
        assert moments["exp_avg"].shape == state["weights"]["routing"][name].shape
    (checkpoint / "rllib" / "algorithm_state.pkl").write_bytes(pickle.dumps(Touching()))
    with pytest.raises(InputError, match="which no release stored"):
        read_state(checkpoint, has_td=True)
    assert not (stored / "ran").exists()


def test_a_finished_sweep_takes_a_resume(stored, command, ray_running):
    if not (stored / "swept").exists():
        pytest.skip("this release stored no sweep")
    # Days are now resampled in blocks, so only the intervals may differ.
    before = pd.read_csv(file := stored / "swept" / "summary" / "summary.csv").filter(
        regex="(?<!low)(?<!high)$"
    )
    status, _, errors = command("sweep", "study.yaml", "--out", "swept", "--resume")
    assert (status, "0 of 3 trials to run" in errors) == (0, True), errors
    pd.testing.assert_frame_equal(pd.read_csv(file)[before.columns], before)
