"""Users' networks, features, rewards, losses and policies, through the commands."""

import json
import os
import shutil

import pytest

from bikeshare_env import InputError, check_policy, evaluate
from bikeshare_env.support.code import Code
from jobs.dispatch.planner import Planner
from jobs.policies import load_policy
from jobs.runs.plan import plan_run
from jobs.sweeps.plan import Flags, plan_sweep
from tests.jobs.snapshots import feed
from tests.processes import BIKESHARE, Started, bikeshare, free_port, needs_isolation, read, runs_in
from tests.support import EXAMPLES, random_policy

ALL_IN_ONE = "\n".join(
    (EXAMPLES / name).read_text() for name in ("attention.py", "features.py", "objectives.py", "policy.py")
)
# Loading it leaves a mark.
MARKING = "import pathlib\npathlib.Path('ran').touch()\nfrom parts.every import *\n"
FAULTY = """
from torch import nn
class Flat(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.layer = nn.Linear(shape.shared, 1)
    def forward(self, shared, items):
        return self.layer(shared)
def places(state, stops):
    return stops.place
def constant(*arguments):
    return 1 / 0
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "lab" / "parts").mkdir(parents=True)
    (tmp_path / "lab" / "parts" / "every.py").write_text(ALL_IN_ONE)
    (tmp_path / "lab" / "unused.py").write_text("secret = 1")
    (tmp_path / "lab" / "mine.py").write_text(MARKING)
    return tmp_path / "lab"


def test_a_run_keeps_its_code_and_runs_it_only_when_trusted(
    mine, town, town_folder, command, tmp_path, ray_running
):
    (mine / "own.yaml").write_text(
        "extends: dprl-plus\nnetwork: mine.py:AttendingStops\nnetwork_options: {width: 16}\n"
        "extra_features: mine:fill_levels\nreward: mine.py:mostly_own_gain\nloss: mine.py:log_cosh\n"
        "steps: 40000\npolish_fraction: 0.5\nvalidations: 2\nrunners: 0\n"
    )
    training = ["train", "lab/own.yaml", "--instance", town_folder, "--out", "run", "--resume"]
    status, output, errors = command(*training)
    assert (status, "starting from random weights" in output) == (0, True), errors
    summary = read(tmp_path / "run" / "summary.json")
    assert summary["test"]["lost_demand"] < 0.5 * summary["baselines"][1]["lost_demand"]  # greedy's
    assert {file.name for file in (tmp_path / "run").rglob("*.py")} == {"mine.py", "every.py"}
    assert command(*training)[0] == 0  # it is the code that the user names
    (run,) = runs_in(tmp_path)[1]
    assert "hidden" not in run.data.params

    shutil.rmtree(mine)
    (tmp_path / "status.json").write_text(json.dumps(feed(town, town.capacity // 5)))
    (tmp_path / "trucks.csv").write_text(f"truck,station_id,load,state\nvan,{town.station_ids[0]},20,ready\n")
    snapshot = "--status status.json --trucks trucks.csv --at 08:00"
    uses = [
        "evaluate --policy run --json",
        "report --policy run --out report.html",
        "compare run/policy greedy",
        f"dispatch --policy run {snapshot}",
        f"dispatch --policy runs:/{run.info.run_id}/dispatch {snapshot}",
        "train --out run --resume",
    ]
    refused = ["train run/config.yaml", "train --set start_from=run", "serve --policy run --demo --port 0"]
    for use in [*uses, *refused]:
        status, _, errors = command(*use.split(), "--instance", town_folder)
        assert (status, "--trust-code" in errors, "every.py" in errors.replace("\n", "")) == (
            2,
            True,
            True,
        ), use
    for use in uses:
        status, output, errors = command(*use.split(), "--instance", town_folder, "--trust-code")
        assert status == 0, errors
        assert "--json" not in use or json.loads(output)["results"][0]["days"] == summary["test"]["days"]
    for preset, settings in (("run/config.yaml", {}), (None, {"start_from": "run"})):
        config = plan_run(preset, settings, town, tmp_path / "next", trust_code=True).config
        assert (config.network.name, config.network_options) == ("AttendingStops", {"width": 16})

    (tmp_path / "ran").unlink()
    assert bikeshare("evaluate", "--instance", town_folder, "--policy", "run", cwd=tmp_path).returncode == 2
    assert bikeshare("compare", "run", run.info.run_id, cwd=tmp_path).returncode == 0  # from its stored test
    assert not (tmp_path / "ran").exists()


def test_a_module_that_a_run_names_needs_trust_too(town, tmp_path):
    network = "rllib_configs.networks.scorer:SharedScorer"
    random_policy("dprl-plus", town, network=network).save(tmp_path / "policy")
    with pytest.raises(InputError, match=r"the module rllib_configs\.networks\.scorer"):
        load_policy(tmp_path, town)
    assert evaluate(town, load_policy(tmp_path, town, trust_code=True)).km.sum() > 0


def test_under_dprl_the_items_are_the_stations(town, tmp_path):
    (tmp_path / "net.py").write_text(
        FAULTY.replace("shape.shared, 1", "shape.items * shape.per_item, shape.actions").replace(
            "layer(shared)", "layer(items.view(len(items), 12 * 11))"
        )
    )
    own = {"network": f"{tmp_path}/net.py:Flat", "extra_features": f"{EXAMPLES}/features.py:fill_levels"}
    assert evaluate(town, random_policy("dprl", town, **own).agent(town)).km.sum() > 0


def test_a_policy_in_a_file_is_evaluated_reported_and_dispatches(town, town_folder, command):
    name = f"{EXAMPLES}/policy.py:NearestTrouble"
    check_policy(Code(name).load())
    status, output, errors = command("evaluate", "--instance", town_folder, "--policy", name, "--json")
    assert status == 0, errors
    (result,) = json.loads(output)["results"]
    assert (result["policy"], result["lost_demand"]) == (
        name,
        evaluate(town, Code(name).load()()).interval.mean,
    )
    assert command("report", "--instance", town_folder, "--policy", name, "--out", "page.html")[0] == 0
    assert type(Planner.of(town, name).make(None)).__name__ == "NearestTrouble"


def test_two_files_each_keep_their_own_neighbour_also_when_they_import_it_late(tmp_path):
    for number in (1, 2):
        (tmp_path / str(number)).mkdir()
        (tmp_path / str(number) / "helpers.py").write_text(f"\ufeffNUMBER = {number}\r\n", encoding="utf-8")
        (tmp_path / str(number) / "my net.py").write_text(
            "def get():\n  import helpers\n  return helpers.NUMBER"
        )
    codes = [Code(f"{number}/my net.py:get", tmp_path) for number in (1, 2)]
    shutil.rmtree(tmp_path / "1")
    assert [code.load()() for code in codes] == [1, 2]
    codes[0].keep(tmp_path / "run")
    assert Code(str(codes[0]), tmp_path / "run") == codes[0] != codes[1]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("network=none.py:Net", "No such file: none.py"),
        ("network=bad.py:Net", "has no attribute 'Net'"),
        ("network=nowhere:Net", "No module named 'nowhere'"),
        ("network=bad.py", "FILE.py:NAME"),
        ("network=broken.py:Net", "is not Python"),
        ("network=bad.py:places", "not a subclass of torch.nn.Module"),
        ("network=bad.py:Flat", "gives the shape (3, 1)"),
        ("extra_features=bad.py:places", "have the shape (2, 12), not (2, 12, E)"),
        ("reward=bad.py:constant", "(bad.py, line 12). ZeroDivisionError"),
        ("loss=bad.py:constant", "fails as loss(value, target)"),
    ],
)
def test_a_mistake_in_the_code_is_named_before_any_work(setting, message, town_folder, command, tmp_path):
    (tmp_path / "bad.py").write_text(FAULTY)
    (tmp_path / "broken.py").write_text("class Net(")
    status, _, errors = command(
        "train", "dqn-plus", "--instance", town_folder, "--set", setting, "--out", "run"
    )
    assert (status, message in " ".join(errors.split()), (tmp_path / "run").exists()) == (2, True, False), (
        errors
    )


def test_a_resumed_sweep_runs_the_code_that_it_kept_only_when_trusted(
    mine, town_folder, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (mine / "study.yaml").write_text("seeds: 1\nset: {network: 'mine.py:AttendingStops'}")
    options = mine / "study.yaml", Flags([str(town_folder)]), tmp_path / "out"
    first = plan_sweep(*options)
    first.folder.write(first.record)
    assert plan_sweep(*options, resume=True).record.trials[0].code == first.record.trials[0].code
    (mine / "mine.py").write_text(MARKING + "# edited\n")
    with pytest.raises(InputError, match="--trust-code"):
        plan_sweep(*options, resume=True)
    assert (
        plan_sweep(*options, resume=True, trust_code=True).record.trials[0].code
        == first.record.trials[0].code
    )


def test_code_that_only_a_sweeps_folder_remembers_needs_trust(mine, town_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = Flags([str(town_folder)], 1, {"network": "lab/mine.py:AttendingStops"})
    first = plan_sweep("fleet", flags, tmp_path / "out")
    first.folder.write(first.record)
    assert plan_sweep("fleet", flags, tmp_path / "out", resume=True).record.id == first.record.id
    with pytest.raises(InputError, match="--trust-code"):
        plan_sweep("fleet", Flags(), tmp_path / "out", resume=True)


@needs_isolation
@pytest.mark.slow
def test_one_file_trains_in_a_submitted_sweep_on_two_nodes(town_folder, tmp_path):
    port, lab, home = free_port(), tmp_path / "lab", tmp_path / "home"
    for folder in (lab, home):
        folder.mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    (lab / "mine.py").write_text(ALL_IN_ONE)
    (lab / "study.yaml").write_text(
        "seeds: 2\nsteps: 30000\nbaselines: ['mine.py:NearestTrouble']\n"
        "set: {network: 'mine.py:AttendingStops', extra_features: 'mine.py:fill_levels', validations: 1}"
    )
    settings = {"HOME": str(home), "XDG_STATE_HOME": "", "RAY_AUTH_TOKEN": "token", "RAY_AUTH_MODE": "token"}
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    with Started([*one_core, *BIKESHARE, "cluster", "--port", port], tmp_path, settings) as head:
        head.wait_for(lambda: "RAY_ADDRESS=" in head.output)
        address = head.output.partition("RAY_ADDRESS=")[2].split()[0].rstrip(".")
        joining = [
            "ray",
            "start",
            f"--address={address}",
            "--node-ip-address=127.0.0.1",
            "--num-cpus=1",
            "--block",
        ]
        with Started(joining, tmp_path, settings | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}) as node:
            node.wait_for(lambda: "Ray runtime started" in node.output)
            submit = ["submit", f"--address=http://127.0.0.1:{port}", "--"]
            sweep = ["sweep", "study.yaml", "--instance", town_folder, "--out", "out"]
            swept = bikeshare(*submit, *sweep, cwd=lab, env=settings, seconds=900)
            assert (swept.returncode, "NearestTrouble" in swept.stdout) == (0, True), swept.stderr
            runs = [file.parent for file in lab.glob("out/trials/*/policy")]
            assert len({node for run in runs for node in read(run / "summary.json")["steps_by_node"]}) == 2

            (lab / "mine.py").unlink()
            evaluation = ["evaluate", "--instance", town_folder, "--policy", runs[0], "--json"]
            assert bikeshare(*evaluation, cwd=lab).returncode == 2
            trusted = bikeshare(*submit, *evaluation, "--trust-code", cwd=lab, env=settings)
    assert json.loads(trusted.stdout)["results"][0]["days"] == read(runs[0] / "summary.json")["test"]["days"]
