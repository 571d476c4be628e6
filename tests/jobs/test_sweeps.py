import signal

import pandas as pd
import pytest

from bikeshare_env import InputError
from jobs.sweeps.plan import Flags, plan_sweep
from rllib_configs.config.study import BUILT_IN
from tests.processes import BIKESHARE, Started, bikeshare, read, runs_in
from tests.s3 import KEY, s3_bucket

SMALL = "preset: dprl\nset: {hidden: [16], steps_per_update: 100, validations: 4}\n"


@pytest.fixture
def planned(town_folder, tmp_path):
    def plan(text, resume=False, **flags):
        (tmp_path / "study.yaml").write_text(text)
        flags = Flags(instances=[str(town_folder)], **flags)
        return plan_sweep(tmp_path / "study.yaml", flags, tmp_path / "out", resume=resume)

    return plan


@pytest.fixture
def bucket():
    with s3_bucket() as bucket:
        yield bucket


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "shifts"])
def test_a_built_in_sweep_is_valid_and_its_trials_differ(name, town_folder, tmp_path):
    record = plan_sweep(name, Flags([str(town_folder)], 1, {"steps": 77}), tmp_path / "out").record
    learned = [trial for trial in record.trials if trial.config]
    assert len({(repr(trial.config), trial.trucks, trial.bikes) for trial in learned}) == len(learned) >= 3
    assert {(trial.config.steps, trial.config.minutes) for trial in learned} == {(77, None)}


def test_trials_are_named_for_what_varies_and_baselines_follow_the_circumstances(planned):
    plan = planned("seeds: 2\nbaselines: greedy\ngrid: {trucks: [1, 3], gamma: [0.5, 0.9]}")
    labels = [trial.label for trial in plan.record.trials]
    assert labels[:4] == [
        "greedy, trucks=1",
        "greedy, trucks=3",
        "gamma=0.5, trucks=1",
        "gamma=0.9, trucks=1",
    ]
    assert len(labels) == 2 + 4 * 2
    assert len(plan.instance_of(plan.record.trials[1]).trucks) == 3


def test_a_random_search_is_seeded_and_within_its_bounds(planned):
    text = "samples: 30\nrandom: {learning_rate: {loguniform: [1e-4, 1e-2]}, shortlist: {integer: [4, 6]}}"
    configs, again = ([trial.config for trial in planned(text).record.trials] for _ in range(2))
    assert configs == again
    assert {config.shortlist for config in configs} == {4, 5, 6}
    assert 1e-4 <= min(config.learning_rate for config in configs) < 3e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing yet", "holds no settings"),
        ("gird: {}", "Did you mean 'grid'"),
        ("grid: {gama: [1]}", "Did you mean 'gamma'"),
        ("grid: {gamma: [0.5, 7]}", "gamma cannot be 7"),
        ("grid: {gamma: []}", "at least 1"),
        ("grid: {trucks: [2, 99]}", "not 99"),
        ("grid: {seed: [1, 2]}", "chooses the seeds"),
        ("random: {gamma: {uniform: [0, 1], choice: [1]}}", "give one of"),
        ("baselines: [lookahed]", "Did you mean 'lookahead'"),
        ("baselines: operator", "Import it with --status"),
        ("reference: dprl", "not in the sweep"),
        ("seeds: [1, -1]", "seeds cannot be"),
        ("preset: rllib-ppo\ngrid: {shaping: [true, false]}", "never read shaping"),
        ("seeds: 1000000000", "the limit is"),
    ],
)
def test_the_whole_file_is_checked_before_anything_starts(planned, text, message):
    with pytest.raises(InputError, match=message):
        planned(text)


def test_a_resumed_sweep_keeps_its_flags_and_may_gain_seeds(planned):
    first = planned("seeds: 1", settings={"steps": 500})
    first.folder.write(first.record)
    more = planned("seeds: 1", resume=True, seeds=2).record
    assert [(trial.config.seed, trial.config.steps) for trial in more.trials] == [(0, 500), (1, 500)]
    with pytest.raises(InputError, match="begun with other steps"):
        planned("seeds: 1", resume=True, settings={"steps": 600})


def test_new_seeds_are_like_the_first_though_the_preset_has_changed(planned, tmp_path):
    (tmp_path / "mine.yaml").write_text("gamma: 0.5")
    first = planned("preset: mine.yaml", seeds=1)
    first.folder.write(first.record)
    (tmp_path / "mine.yaml").write_text("gamma: 0.9")
    more = planned("preset: mine.yaml", resume=True, seeds=2, settings={"runners": 1}).record.trials
    assert [(one.config.seed, one.config.gamma, one.config.runners) for one in more] == [
        (0, 0.5, 1),
        (1, 0.5, 1),
    ]


def test_a_sweep_goes_past_a_failed_trial_and_resumes_only_that(town_folder, tmp_path, bucket, command):
    variants = 'variants: {"=calm": {}, wild: {learning_rate: 1e30}}\nbaselines: [static, greedy]\n'
    (tmp_path / "study.yaml").write_text(SMALL + variants)
    sweep = ["sweep", "study.yaml", "--instance", town_folder, "--out", "out"]
    storage = f"--set=storage={bucket.address()}"
    first = bikeshare(*sweep, "--steps", 1500, "--seeds", 2, storage, cwd=tmp_path)
    assert first.returncode == 1, first.stderr
    assert "failed: Training diverged" in first.stderr
    assert not any(
        word in first.stderr for word in ("Traceback", "WARNING", "ERROR", "INFO", "Cannot record")
    ), first.stderr
    assert "run_trial" not in first.stdout
    assert all(word in first.stdout for word in ("=calm", "static", "2 failed"))

    stored = bucket.objects()
    sweep_id = read(tmp_path / "out" / "sweep.json")["id"]
    assert sum(name.startswith(f"ours/{sweep_id}/") and "manifest" in name for name in stored) >= 2
    assert bucket.keys_seen == {KEY}
    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]  # MLflow's too
    assert not any(KEY.encode() in content for content in [*written, *stored.values()])

    table = pd.read_csv(tmp_path / "out" / "summary" / "summary.csv").set_index("policy")
    assert list(table.index) == ["static", "greedy", "'=calm"]
    summaries = {file: read(file) for file in (tmp_path / "out").glob("trials/*calm*/summary.json")}
    mean = sum(summary["test"]["lost_demand"] for summary in summaries.values()) / 2
    assert table.loc["'=calm", ["seeds", "lost_demand"]].tolist() == pytest.approx([2, mean])
    assert table.loc["'=calm", "difference"] == pytest.approx(mean - table.loc["greedy", "lost_demand"])

    assert "2 of 6 trials to run" in command(*sweep, "--resume")[2]
    assert summaries == {file: read(file) for file in summaries}
    client, runs = runs_in(tmp_path)
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert sorted(run.info.status for run in children) == ["FAILED"] * 2 + ["FINISHED"] * 4
    assert len({run.info.run_name for run in children}) == 6
    for run in children:
        assert run.data.params["instance"] == "town"
        assert run.data.params.get("runners", "0") == run.data.params.get("learners", "0") == "0"
        assert run.info.status == "FAILED" or {"test/lost_demand", "test_noisy/km"} <= set(run.data.metrics)
    figures = ("lost_demand", "learning_steps", "learning_cpu", "episodic_return", "td_loss", "q_value")
    assert {one.path for one in client.list_artifacts(parent.info.run_id)} == {
        "days.csv",
        *(f"summary.{kind}" for kind in ("csv", "md", "tex", "json")),
        *(f"{name}.{kind}" for name in figures for kind in ("png", "pdf")),
    }


@pytest.mark.slow
def test_ctrl_c_ends_a_sweep_cleanly_and_early_stopping_ends_hopeless_trials(town_folder, tmp_path):
    # With the preset's one target copy in 12,000 steps, no trial would learn to route.
    study = "preset: dqn-plus\nseeds: 1\nsteps: 12000\nearly_stopping: true\n"
    study += "set: {steps_per_update: 16, steps_per_target_copy: 200}\n"
    hopeless = "{learning_rate: 1.0e-12, network: mlp}"
    (tmp_path / "study.yaml").write_text(
        f"{study}variants: {{a: {{}}, b: {{gamma: 0.5}}, hopeless: {hopeless}}}"
    )
    command = ["sweep", "study.yaml", "--instance", town_folder, "--out", "out"]
    with Started([*BIKESHARE, *command], tmp_path) as sweep:
        sweep.wait_for(lambda: list(tmp_path.glob("out/trials/*/metrics.jsonl")))
        sweep.process.send_signal(signal.SIGINT)
        assert (sweep.wait(), "Traceback" in sweep.output, sweep.survivors()) == (130, False, [])
    assert {run.info.status for run in runs_in(tmp_path)[1]} == {"KILLED"}

    swept = bikeshare(*command, "--resume", cwd=tmp_path)
    assert swept.returncode == 0, swept.stderr
    outcomes = {run.data.params.get("method"): run.data.tags.get("outcome") for run in runs_in(tmp_path)[1]}
    assert outcomes["hopeless"] == "stopped early"
    assert "finished" in outcomes.values()
