"""`bikeshare compare`, on two seeds trained apart, stock PPO, and a sweep with a third seed."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from bikeshare_env import InputError, baseline, evaluate, load_instance, save_instance
from jobs import cli
from jobs.compare import compare
from jobs.comparison.curves import CPU, VALIDATION, curve, draw_curves
from jobs.policies import load_policy
from jobs.runs.folder import write_json
from jobs.runs.plan import plan_run
from jobs.terminal import exits
from rllib_configs.config.reading import settings_read
from tests.processes import read, runs_in
from tests.releases import copy_release, each_release, each_tiny_release
from tests.support import EXAMPLES

MINE = f"{EXAMPLES / 'policy.py'}:NearestTrouble"
STUDY = """instances: [town]
seeds: [5]
steps: 4000
set: {validations: 2}
variants: {plain: {}, "50% & _up": {shaping: false}}
baselines: [greedy]
"""
TRAININGS = {
    "a": "--steps=4000 --set=start_from=null --seed=0",
    "b": "--steps=4000 --set=start_from=null --seed=1 --set=checkpoint_seconds=20",
    "ppo": "rllib-ppo --steps=400 --set=rllib={'train_batch_size_per_learner':200,'minibatch_size':100}",
}


@pytest.fixture(scope="module")
def trained(town, tmp_path_factory, ray_running):
    folder = tmp_path_factory.mktemp("lab")
    save_instance(town, folder / "town")
    (folder / "study.yaml").write_text(STUDY)
    commands = [
        f"train {options} --instance=town --set=validations=2 --set=runners=0 --out={name}"
        for name, options in TRAININGS.items()
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(exits, "stop_on_signals", lambda: None)
        for words in (*commands, "sweep study.yaml --out=swept --baseline=a"):
            patch.setattr(sys, "argv", ["bikeshare", *words.split()])
            with pytest.raises(SystemExit) as stop:
                cli.main()
            assert stop.value.code == 0
    return folder


@pytest.fixture
def lab(trained, command, monkeypatch):
    monkeypatch.chdir(trained)
    return trained


def lost(*runs):
    tests = [read(Path(run) / "summary.json")["test"] for run in runs]
    return np.array([[day["lost_rentals"] + day["lost_returns"] for day in test["days"]] for test in tests])


def trial(pattern):
    (folder,) = Path("swept/trials").glob(pattern)
    return folder


def test_seeds_a_sweep_stock_ppo_and_a_users_policy_make_one_table(lab, town, command, tmp_path):
    sources = ["a", "b", "swept", "ppo", MINE, "lookahead"]
    status, output, errors = command("compare", *sources, "--json", "--out", tmp_path / "out")
    assert status == 0, errors
    table, reference = json.loads(output), evaluate(town, baseline("lookahead", town)).lost_demand
    expected = {
        "plain": lost("a", "b", trial("*plain*")),
        "greedy": lost(trial("*greedy*")),
        "a": lost("a"),
        "50% & _up": lost(trial("*50*")),
        "rllib-ppo": lost("ppo"),
        MINE: evaluate(town, load_policy(MINE, town)).lost_demand[None],
        "lookahead": reference[None],
    }
    assert [row["name"] for row in table["rows"]] == list(expected)
    assert [row["seeds"] for row in table["rows"]] == [3, None, None, 1, 1, None, None]
    days = pd.read_csv(tmp_path / "out" / "days.csv")
    for row in table["rows"][:-1]:
        own, difference = expected[row["name"]], row["difference"]
        written = days[days.policy == row["name"]].groupby("day").lost_demand.mean()
        assert written.to_numpy() == pytest.approx(own.mean(axis=0))
        assert row["lost_demand"] == row["cost"] == pytest.approx(own.mean())
        assert difference["mean"] == pytest.approx((own - reference).mean())
        paired = own.mean(axis=0) - reference
        error = np.sqrt(paired.var() / len(paired) + own.mean(axis=1).var() / len(own))
        assert 0.85 < (difference["high"] - difference["low"]) / (2 * 1.96 * error) < 1.6
    assert table["remarks"][0].endswith("more seeds of: 50% & _up; rllib-ppo.")
    assert [table["settings"][name]["shaping"] for name in ("plain", "50% & _up")] == [True, False]

    files = {file.name: file for file in (tmp_path / "out").iterdir()}
    assert read(files["summary.json"]) == table
    assert r"town & 50\% \& \_up & 1 &" in files["summary.tex"].read_text()
    assert r"| town | 50% \& \_up | 1 |" in files["summary.md"].read_text()
    assert files["learning_cpu.pdf"].read_bytes().startswith(b"%PDF")
    assert command("compare", "a", "--out", tmp_path / "out")[0] == 2


def test_a_run_counts_once_whether_by_folder_or_by_mlflows_id(lab, tmp_path):
    ids = {name: read(lab / name / "mlflow.json")["run_id"] for name in ("a", "b", "swept")}
    tracked, stored = compare(*ids.values(), "a", reference="greedy"), compare(*ids, reference="greedy")
    for key in ("policy", "seeds", "lost_demand", "difference_low", "validation_cost", "start"):
        assert {one["policy"]: one[key] for one in tracked.records} == {
            one["policy"]: one[key] for one in stored.records
        }
    for metric in (VALIDATION, CPU):
        assert (curve(tracked.rows[0].entries[1], metric) == curve(stored.rows[0].entries[1], metric)).all()

    compare(ids["b"], "greedy", instances=["town"], mlflow=True)
    client, (run, *_) = runs_in(lab)
    assert run.data.metrics["lost_demand/town/1-dprl-plus"] == pytest.approx(lost("b").mean())
    assert "days.csv" in [one.path for one in client.list_artifacts(run.info.run_id)]
    for other, message in (("0" * 32, "Cannot read the run"), (run.info.run_id, "has no test results")):
        with pytest.raises(InputError, match=message):
            compare(other)


def test_the_winner_is_chosen_without_the_test_days_and_trains_as_it_did(lab, town, command, tmp_path):
    shutil.copytree("swept", tmp_path / "swept")
    folders = {"plain": trial("*plain*"), "50% & _up": trial("*50*")}
    worst = max(folders, key=lambda name: lost(folders[name]).mean())
    summary = read(folders[worst] / "summary.json")
    write_json(
        tmp_path / folders[worst] / "summary.json",
        summary | {"validation": summary["validation"] | {"cost": 0}},
    )
    output = command("compare", tmp_path / "swept", "--out", tmp_path / "out")[1]
    assert f"held-back training days is {worst}," in output and "random weights" in output
    again = plan_run(tmp_path / "out" / "winner.yaml", {"seed": 5}, town, tmp_path / "again").config
    first = plan_run(folders[worst] / "config.yaml", {}, town, tmp_path / "first").config
    assert (settings_read(again), again.start_from) == (settings_read(first), None)


def test_a_hand_over_to_the_formula_is_named_and_marked(lab):
    comparison = compare("a", "ppo")
    (entry,), axes = comparison.rows[0].entries, Figure().add_subplot()
    assert comparison.records[0]["start"] == f"random weights, then {entry.summary['polish_start']}"
    assert comparison.records[1]["start"] == "random weights"
    draw_curves(VALIDATION, "", False, {"dprl-plus": {"color": "k", "label": "a"}}, axes, comparison.rows[:1])
    assert 0.15 * 4000 <= axes.lines[1].get_xdata()[0] < 0.4 * 4000
    assert "handed over" in axes.get_legend().get_texts()[1].get_text()
    seconds = curve(entry, CPU)[1]
    assert (np.diff(seconds) > 0).all() and seconds[-1] == entry.summary["cpu_seconds"]


def test_other_instances_are_played_or_refused_but_never_paired(lab, town, command, tmp_path):
    shutil.copytree("b", moved := tmp_path / "b")
    write_json(moved / "run.json", read(moved / "run.json") | {"fingerprint": "another"})
    save_instance(other := replace(town, handling_minutes=2.0), tmp_path / "slow")
    for arguments, message in (
        (["a", moved], "different instances"),
        (["swept", "--instance", tmp_path / "slow"], "another instance"),
        (["greedy", "static"], "--instance"),
        (["a", "lookahed"], "Did you mean 'lookahead'"),
        (["a", "--reference", "greedy"], "no row"),
    ):
        status, _, errors = command("compare", *arguments)
        assert (status, message in errors) == (2, True), errors

    table = compare("a", "b", "greedy", instances=["town", tmp_path / "slow"]).as_json()
    ours, greedy = np.reshape([row["cost"] for row in table["rows"]], (2, 2)).T
    assert ours[1] == pytest.approx(
        np.mean([evaluate(other, load_policy(run, other)).cost() for run in "ab"])
    )
    score = table["scores"]["dprl-plus"]
    assert (
        score["low"] < score["mean"] == pytest.approx(np.sqrt((ours / greedy).prod()))
        and score["mean"] < score["high"]
    )


@pytest.mark.parametrize("release", [*each_tiny_release(), *each_release()])
def test_what_earlier_releases_stored_is_compared(release, command, tmp_path):
    copy_release(release, tmp_path)
    sources = [
        name for name in ("plus", "dprl", "greedy", "swept") if (tmp_path / name).exists() or name == "greedy"
    ]
    rows = compare(*sources).as_json()["rows"]
    expected = read(tmp_path / "expected.json")
    assert [row["lost_demand"] for row in rows[:2]] == pytest.approx([expected["plus"], expected["dprl"]])
    assert rows[0]["difference"]["mean"] == pytest.approx(expected["plus"] - expected["greedy"])
    assert len(rows) == 3 + 2 * ("swept" in sources)
    assert load_instance("town").fingerprint == rows[0]["fingerprint"]
