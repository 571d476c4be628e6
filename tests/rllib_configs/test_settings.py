"""A setting is read, or it is refused."""

from dataclasses import replace
from functools import partial
from itertools import count

import pytest
import safetensors.numpy

from bikeshare_env import InputError, Shift
from bikeshare_env.cities.mix import Mix
from jobs.runs.journal import Journal, entries
from jobs.runs.plan import plan_run, recovered
from jobs.sweeps.plan import Flags, plan_sweep
from jobs.training.job import trained
from jobs.training.loop import Watcher
from rllib_configs.config.config import Config, Machines
from rllib_configs.config.loading import PRESETS, load_config, read_settings
from rllib_configs.config.reading import settings_read
from rllib_configs.networks.interface import flattened
from rllib_configs.runtime.checkpoint import read_state
from rllib_configs.runtime.resources import Resources
from rllib_configs.stock.algorithms import KEYS, rllib_config
from tests.seasons import changing_city, growing
from tests.support import EXAMPLES, random_policy

# The first that the method does not already have is tried.
CHANGES = {
    "algorithm": ["dqn", "policy-gradient"], "seed": [1], "start_from": [None, "pretrained"],
    "steps": [1_200], "minutes": [1e-6], "steps_per_round": [5], "validations": [3], "scenarios": [False],
    "stress": [2], "parameter_spread": [2], "observation": ["stops"], "encoding": ["plain"],
    "inventory": ["forecast", "dqn"], "routing": ["greedy", "dqn"], "fill_levels": [(0.2, 0.7)],
    "allow_wait": [True, False], "shortlist": [3], "read_today": [False], "sees_roster": [False],
    "sees_streets": [True], "past_midnight": [False], "forecast": ["mean", "recent"], "km_price": [0.3],
    "extra_features": [f"{EXAMPLES}/features.py:fill_levels"], "bike_price": [0.3], "tied": [False],
    "network": ["mlp", "shared"], "network_options": [{"width": 8}], "hidden": [(9, 9)],
    "output_activation": ["leaky_relu"], "extra_demand": [1.5], "next_decision": ["same_truck", "same_role"],
    "reward": [f"{EXAMPLES}/objectives.py:mostly_own_gain"], "gamma": [0.5], "gamma_minutes": [60],
    "epsilon_start": [0.2], "epsilon_end": [0.7], "epsilon_fraction": [0.9], "heuristic_exponent": [4],
    "heuristic_distance_weight": [1], "heuristic_fraction": [0.6], "learning_rate": [0.02],
    "learning_rate_decay": [0.1], "batch_size": [7], "buffer_size": [50], "steps_per_update": [50],
    "steps_per_target_copy": [130], "double_q": [True, False], "loss": [f"{EXAMPLES}/objectives.py:log_cosh"],
    "polish_fraction": [0.3], "rollout_step": [0.1], "paired_plays": [2], "credit_minutes": [15],
    "credit_radius": [0.5], "shaping": [False], "exploration_start": [(0.1, 0.1)], "exploration_floor": [0.8],
    "natural_gradient": [False], "fisher_decay": [0], "fisher_damping": [100], "rllib": [{"lr": 0.05}],
}  # fmt: skip
SMALL = {
    "rllib-ppo": {"steps": 600, "rllib": {"train_batch_size_per_learner": 200, "minibatch_size": 100}},
    "rllib-dqn": {
        "steps": 600,
        "rllib": {"num_steps_sampled_before_learning_starts": 200, "rollout_fragment_length": 50},
    },
}
for small in SMALL.values():
    small["rllib"] |= {"num_envs_per_env_runner": 1}


@pytest.fixture(scope="module")
def city():
    """One in which the forecast, busy days and midnight all matter."""
    city = changing_city(growing, days=(21, 2), all_day=True)
    shifts = replace(city.trucks[0], shifts=(Shift(9 * 60, 12 * 60), Shift(18 * 60, 20 * 60)))
    return replace(city, trucks=(shifts, replace(shifts, station_id="s3")))


def test_every_setting_but_the_machines_and_the_labels_is_tried():
    assert set(CHANGES) == set(Config.model_fields) - set(Machines.model_fields) - {"format", "name"}


@pytest.mark.parametrize(
    ("method", "start"),
    [
        pytest.param(method, start, marks=[] if quick else [pytest.mark.slow])
        for method, start, quick in [
            ("dprl-plus", {}, True),
            ("dprl-plus", {"start_from": None, "polish_fraction": 0.5, "steps_per_target_copy": 256}, False),
            *((method, {}, False) for method in sorted(PRESETS.keys() - {"dprl-plus"})),
        ]
    ],
)
def test_a_changed_setting_changes_the_run_or_is_refused(method, start, city, tmp_path, ray_running):
    folders = (tmp_path / str(number) for number in count())
    base = {"steps": 2_500, "validations": 1, **start, **SMALL.get(method, {})}
    base |= (
        {"hidden": [16], "steps": 500, "steps_per_update": 16}
        if method in ("dprl", "sprl", "rihr", "rrhi")
        else {}
    )

    def course(plan):
        plan.folder.create(plan.config, city)
        trained(plan, Resources(0, 0, 1, False), Journal(plan.folder.metrics_file), Watcher())
        lines = entries(plan.folder.metrics_file.read_bytes().splitlines())
        with plan.checkpoints().newest() as checkpoint:
            last = safetensors.numpy.save(flattened(read_state(checkpoint, has_td=True)["weights"]))
        untimed = {"train/steps_per_second": 0, "train/cpu_seconds": 0}
        return hash(last), [(line["step"], line["metrics"] | untimed) for line in lines]

    first = plan_run(method, base, city, next(folders))
    usual, read, idle = course(first), settings_read(first.config, Mix.of(city)), []
    assert course(plan_run(method, base, city, next(folders))) == usual
    assert read_settings(first.folder.config_file).keys() == read.keys()
    for key, values in CHANGES.items():
        value = next(value for value in values if value != getattr(first.config, key))
        change = {key: base.get(key, {}) | value if key == "rllib" else value}
        # It is an upper limit, and a short run's rounds are a single day whatever it says.
        longer = (
            {"steps": 100_000 if method == "dprl-plus" else 30_000}
            if key == "steps_per_round" and key in read
            else {}
        )
        try:
            plan = plan_run(method, base | longer | change, city, next(folders))
        except InputError as refusal:
            assert (
                key in read
                or f"would never read {key}. It is read by" in str(refusal)
                or "Bad" in str(refusal)
            )
        else:
            assert key in read
            idle += [key] * (
                course(plan)
                == (course(plan_run(method, base | longer, city, next(folders))) if longer else usual)
            )
    assert idle == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set gamma=0.5", "never read gamma. It is read by dprl, sprl, rihr, rrhi and dqn-plus"),
        ("--set polish_fraction=0.5", "dprl-plus with start_from=null"),
        ("--set rollout_share=0", "No method reads rollout_share"),
        ("--set stress=1", "in a city with shifts"),
        ("--set forecast=mean", "whose forecast follows"),
        ("mine.yaml", "never read gamma"),
        ("dprl --set rollout_step=0.1", "It is read by dprl-plus"),
        ("rllib-ppo --set learning_rate=0.1", "take theirs in the setting rllib"),
        ("rllib-ppo --set rllib={n_step:3}", "never read"),
        ("rllib-dqn --set rllib={'lambda_':1}", "It is read by rllib-ppo"),
        ("rllib-dqn --set rllib={'replay_buffer_config':{'type':'os.system'}}", "replay buffer's type"),
        ("rllib-ppo --set rllib={'minibatch_size':100000}", "RLlib refuses"),
    ],
)
def test_a_refusal_comes_before_any_work_and_says_who_reads_it(
    arguments, message, town_folder, command, tmp_path
):
    (tmp_path / "mine.yaml").write_text("extends: dprl-plus\ngamma: 0.86\n")
    status, _, errors = command("train", *arguments.split(), "--instance", town_folder, "--out", "run")
    assert (status, message in " ".join(errors.split())) == (2, True), errors
    assert [file.name for file in tmp_path.iterdir()] == ["mine.yaml"]


def test_a_sweep_of_a_setting_that_its_trials_never_read_is_refused(town_folder, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "set: {start_from: pretrained}\ngrid: {reward: [own_gain, lost_demand]}"
    )
    with pytest.raises(InputError, match="never read reward"):
        plan_sweep(tmp_path / "study.yaml", Flags([str(town_folder)]), tmp_path / "out")


@pytest.mark.parametrize("method", KEYS)
def test_rllib_knows_every_key_that_we_pass_on(method):
    config = rllib_config(load_config(method))
    assert [key for key in KEYS[method] if not hasattr(config, key)] == []


def test_dqn_plus_is_dprl_plus_without_its_policy_gradient():
    by_name, by_setting = load_config("dqn-plus"), load_config("dprl-plus", {"polish_fraction": 0})
    assert settings_read(by_name) == settings_read(by_setting) | {"name": "dqn-plus"}


def test_a_stored_config_trains_from_another_start_with_its_methods_own_values(town, tmp_path):
    first = plan_run(None, {}, town, tmp_path / "first")
    first.folder.create(first.config, town)
    assert not {"gamma", "reward", "loss", "tied", "stress"} & read_settings(first.folder.config_file).keys()
    again = plan_run(first.folder.config_file, {"start_from": None}, town, tmp_path / "again").config
    assert settings_read(again) == settings_read(load_config("dprl-plus"))


@pytest.mark.parametrize(
    "change", [{"start_from": "old"}, {"observation": "nearby"}, {"loss": "huber"}, {"shaping": False}]
)
def test_recovery_notices_a_changed_setting(town, tmp_path, change, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_policy("dprl-plus", town, hidden=[48, 48]).save(tmp_path / "old")
    settings, plan = {"start_from": None, "storage": "bucket"}, partial(plan_run, None, resume=True)
    first = plan(settings, town, tmp_path / "lost" / "run")
    first.folder.create(first.config, town)
    with first.checkpoints().saving() as checkpoint:
        first.folder.copy_records(checkpoint / "run")
    with pytest.raises(InputError, match=f"was begun with {next(iter(change))}="):
        recovered(plan(settings | change, town, tmp_path / "run"))
    assert recovered(plan(settings, town, tmp_path / "run")).folder.begun
