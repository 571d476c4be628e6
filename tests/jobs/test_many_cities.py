"""One policy for several cities."""

import signal

import pytest

from bikeshare_env import InputError, evaluate, generate, save_instance
from bikeshare_env.cities.mix import Mix
from jobs.policies import load_policy
from jobs.runs.plan import plan_run
from jobs.training.progress import TrainingProgress
from rllib_configs.policy.exported import ExportedPolicy
from tests.processes import BIKESHARE, Started, bikeshare, free_port, read, runs_in


@pytest.fixture
def training(town_folder, tmp_path):
    save_instance(generate("gt2", stations=9, trucks=1), tmp_path / "other")
    cities = [f"--instance={one}" for one in (town_folder, "other", "generated:sprawl")]
    settings = ["runners=0", "checkpoint_seconds=0.5", "validations=2"]
    return ["train", *cities, "--steps", 100_000, *(f"--set={one}" for one in settings), "--out", "run"]


def test_a_training_on_several_cities_resumes_and_shows_each_in_mlflow(
    training, town, tmp_path, command, ray_running, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(TrainingProgress, "on_checkpoint", lambda _: signal.raise_signal(signal.SIGINT))
        assert command(*training)[0] == 130
    status, _, errors = command(*training[:1], *training[2:], "--resume")
    assert (status, "another instance" in errors) == (2, True)
    status, output, errors = command(*training, "--resume")
    assert status == 0, errors
    assert "from the beginning" not in errors
    assert "starting from pretrained" in output

    summary, (_, (run,)) = read(tmp_path / "run" / "summary.json"), runs_in(tmp_path)
    assert run.data.params["start_from"] == summary["start_from"] == "pretrained"
    assert len(summary["cities"]) == 3
    for label, city in summary["cities"].items():
        assert {f"train/{label}/lost_demand", f"validation/{label}/ratio"} <= set(run.data.metrics)
        assert run.data.metrics[f"test/{label}/lost_demand"] == city["test"]["lost_demand"]
    assert ExportedPolicy.load(tmp_path / "run").parameters is None
    tested = evaluate(town, load_policy(tmp_path / "run", town))
    assert tested.lost_demand.mean() == summary["test"]["lost_demand"]


@pytest.mark.slow
def test_it_runs_as_a_job(training, tmp_path):
    port, settings = free_port(), {"HOME": str(tmp_path), "XDG_STATE_HOME": "", "RAY_AUTH_TOKEN": ""}
    with Started([*BIKESHARE, "cluster", "--port", port], tmp_path, settings) as head:
        head.wait_for(lambda: "Jobs API" in head.output)
        address = f"--address=http://127.0.0.1:{port}"
        ran = bikeshare("submit", address, "--", *training, cwd=tmp_path, env=settings)
    assert ran.returncode == 0, ran.stderr
    assert list(read(tmp_path / "run" / "summary.json")["cities"])[-1] == "sprawl"


def test_the_papers_presets_take_one_city(town, tmp_path):
    with pytest.raises(InputError, match="one city at a time"):
        plan_run("dprl", {}, Mix((town,), ("town",)), tmp_path / "run")
