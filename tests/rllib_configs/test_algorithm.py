"""The algorithm on a real Ray."""

import os
import signal
import time

import numpy as np
import pytest
import ray
import torch

from bikeshare_env import InputError, baseline, evaluate
from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.loading import load_config
from rllib_configs.runtime import sampling
from rllib_configs.runtime.checkpoint import read_state, write_state
from rllib_configs.runtime.resources import Resources, plan_resources
from rllib_configs.runtime.selection import Selection
from tests.cities import make_city
from tests.processes import needs_isolation
from tests.support import EXAMPLES, LEARNED, PLAIN, random_policy
from tests.trainers import built, finish, needs_cuda, same, trained

pytestmark = pytest.mark.usefixtures("ray_running")

FREE_WEIGHTS = PLAIN | {
    "learning_rate": 3e-3,
    "learning_rate_decay": 0,
    "heuristic_fraction": 1,
    "steps_per_target_copy": 200,
}


@pytest.mark.parametrize(
    "variant",
    [
        {},
        FREE_WEIGHTS,
        FREE_WEIGHTS | {"mixed_precision": True},
        pytest.param({"gpu": True}, marks=needs_cuda),
        pytest.param(FREE_WEIGHTS | {"gpu": True, "mixed_precision": True}, marks=needs_cuda),
    ],
)
def test_both_dqns_learn_the_one_way_to_lose_no_rider(variant):
    # There is just time to pick up 9 bikes at s0, drive straight to s2 and drop all 9.
    drives = 4 * (1 - np.eye(4))
    riders = [(2, 1, 22.5, 99)] * 9
    city = make_city([10] * 4, [10, 5, 0, 5], riders, [(10, 0, 0)], km=drives, minutes=drives, window=(0, 23))
    settings = {
        "hidden": [32, 32],
        "steps": 6_000,
        "steps_per_update": 8,
        "batch_size": 64,
        "scenarios": False,
        "fill_levels": [0.1, 0.5, 0.9],
        "steps_per_target_copy": 48,
    }
    policy = trained("dprl", city, **settings | variant)
    assert evaluate(city, baseline("static", city)).lost_demand[0] == 9
    assert evaluate(city, policy.agent(city)).lost_demand[0] == 0


@pytest.mark.parametrize("preset", ["dprl", "sprl"])
def test_two_trucks_learn_to_beat_greedy_with_the_presets_own_rate_and_batch(preset, town):
    pace = {"steps": 40_000, "steps_per_update": 32, "steps_per_target_copy": 192}
    policy = trained(preset, town, hidden=[256, 128], threads=1, **pace)
    assert evaluate(town, policy.agent(town)).cost(0) < 0.7 * evaluate(town, baseline("greedy", town)).cost(0)


@pytest.mark.parametrize("gpu", [False, pytest.param(True, marks=needs_cuda)])
def test_the_policy_gradient_alone_halves_what_a_random_policy_loses(town, gpu):
    start, settings = (
        random_policy("dprl-plus", town),
        {"steps": 150_000, "start_from": "x", "rollout_step": 1},
    )
    with built("dprl-plus", town, hidden=[16, 16], gpu=gpu, **settings) as algorithm:
        algorithm.load_weights(start.weights)
        policy = finish(algorithm, town)
    before, after = (evaluate(town, one.agent(town)).cost(0) for one in (start, policy))
    assert algorithm.counters.updates == algorithm.counters.rounds
    assert after < 0.5 * before


def test_dprl_plus_soon_beats_greedy_by_both_phases(town):
    with built("dprl-plus", town, hidden=[24, 24], steps=60_000, steps_per_target_copy=2_000) as algorithm:
        policy = finish(algorithm, town)
    assert algorithm.counters.updates > algorithm.counters.rounds
    assert algorithm.sharpness
    assert evaluate(town, policy.agent(town)).cost(0) < 0.6 * evaluate(town, baseline("greedy", town)).cost(0)


@pytest.mark.parametrize("method", ["rllib-ppo", "rllib-dqn"])
@pytest.mark.parametrize("gpu", [False, pytest.param(True, marks=needs_cuda)])
def test_rllibs_own_algorithms_halve_what_a_random_policy_loses_and_resume(town, method, gpu, tmp_path):
    start, rllib = random_policy(method, town), {"train_batch_size_per_learner": 500}
    if method == "rllib-dqn":  # its replay must also evict
        rllib = {"replay_buffer_config": {"capacity": 3_000}, "num_envs_per_env_runner": 4}
    settings = {"hidden": [16, 16], "steps": 8_000, "rllib": rllib, "gpu": gpu}
    with built(method, town, **settings) as algorithm:
        algorithm.load_weights(start.weights)
        policy = finish(algorithm, town)
        write_state(tmp_path, saved := algorithm.run_state())
    before, after = (evaluate(town, one.agent(town)).cost(0) for one in (start, policy))
    assert after < 0.5 * before
    assert sum(algorithm.steps_by_node.values()) == algorithm.counters.steps >= 8_000
    assert (
        algorithm.counters.updates
        == saved["learner"]["routing"]["adam"]["network.module.output.weight"]["step"]
    )
    with built(method, town, **settings) as resumed:
        resumed.load_run_state(read_state(tmp_path, has_td=False))
        np.testing.assert_equal(resumed.run_state(), saved)
        for _ in range(2):
            assert resumed.train()["num_env_steps_sampled_lifetime"] == resumed.counters.steps > 8_000
        assert resumed.env_runner.num_env_steps_sampled_lifetime == resumed.counters.steps


@pytest.mark.parametrize("preset", LEARNED)
def test_every_preset_trains_and_the_seed_decides_its_weights(preset, town):
    first, again, other = (trained(preset, town, seed=seed, steps=1_000).weights for seed in (0, 0, 1))
    assert set(first) == {"sprl": {"inventory"}, "rihr": {"inventory"}, "rrhi": {"routing"}}.get(
        preset, {"inventory", "routing"}
    )
    assert same(first, again)
    assert not same(first, other)


def test_roles_on_threads_of_their_own_learn_the_same(town):
    assert same(
        *(trained("dprl", town, threads=threads, hidden=[256], steps=1_000).weights for threads in (1, 2))
    )


# With the longer patience, Ray's own ping gives up on the runner first.
@pytest.mark.parametrize("patience", [2.0, pytest.param(600.0, marks=pytest.mark.slow)])
def test_a_remote_runner_gives_the_same_policy_and_is_replaced_when_it_dies_or_hangs(
    town, monkeypatch, patience
):
    monkeypatch.setattr(sampling, "_LEAST_PATIENCE_SECONDS", patience)
    monkeypatch.setattr(sampling, "_SHORTEST_STALL_SECONDS", 1.0)
    monkeypatch.setattr(sampling, "_START_SECONDS", 400.0)
    with built("dprl", town, runners=1) as algorithm:
        assert same(finish(algorithm, town).weights, trained("dprl", town).weights)

        def runner_pids():
            return algorithm.env_runner_group.foreach_env_runner(
                lambda _: os.getpid(), local_env_runner=False
            )

        algorithm.settings = algorithm.settings.model_copy(update={"steps": 10**9, "steps_per_round": 100})
        for fault in (signal.SIGKILL, signal.SIGSTOP):
            (pid,) = runner_pids()
            assert pid != os.getpid()
            os.kill(pid, fault)
            steps, seconds, began = algorithm.counters.steps, algorithm.counters.seconds, algorithm._clock
            for _ in range(3):
                algorithm.train()
            assert algorithm.counters.steps > steps
            if fault == signal.SIGSTOP:
                assert algorithm.counters.seconds - seconds < algorithm._clock - began - 1.9
                assert any(notice.startswith("Waited") for notice in algorithm.sampler.notices)
            for _ in range(3_000):
                if algorithm.env_runner_group.num_healthy_remote_workers():
                    break
                time.sleep(0.2)  # or these rounds would take the core that the new runner needs
                algorithm.train()
            assert runner_pids() not in ([], [pid])


def test_training_begins_and_ends_without_a_runner_that_has_nowhere_to_start(town, monkeypatch):
    monkeypatch.setattr(sampling, "_START_SECONDS", 0.1)
    everything = ray.util.placement_group([{"CPU": ray.cluster_resources()["CPU"]}])
    try:
        assert everything.wait(60)
        with built("dprl", town, runners=1, steps=500) as algorithm:
            finish(algorithm, town)
    finally:
        ray.util.remove_placement_group(everything)
    (notice,) = algorithm.sampler.notices
    assert "with 0 of 1 runners" in notice


@needs_isolation
@pytest.mark.slow
def test_a_remote_learner_learns_the_same_and_its_errors_are_heard(town):
    with built("dprl", town, learners=1) as algorithm:
        assert same(finish(algorithm, town).weights, trained("dprl", town).weights)
        with pytest.raises(KeyError):
            algorithm.load_run_state(algorithm.run_state() | {"learner": {}})


@pytest.mark.parametrize(
    ("preset", "settings", "rounds"),
    [
        ("dprl", {"buffer_size": 300, "steps_per_target_copy": 300}, 10),
        pytest.param("dprl", {"buffer_size": 300, "gpu": True}, 10, marks=needs_cuda),
        ("dprl-plus", {"polish_fraction": 0.6, "steps": 8_000}, 4),  # in the TD phase
        ("dprl-plus", {"steps": 8_000}, 15),
        ("dprl-plus", {"steps": 8_000, "network": f"{EXAMPLES}/attention.py:AttendingStops"}, 15),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(town, tmp_path, preset, settings, rounds):
    with built(preset, town, **settings) as unbroken, built(preset, town, **settings) as resumed:
        for _ in range(rounds):
            unbroken.train()
        assert unbroken.progress < 0.9
        write_state(tmp_path, unbroken.run_state())
        resumed.load_run_state(read_state(tmp_path, has_td=True))
        halfway = resumed.weights()
        assert same(finish(resumed, town).weights, finish(unbroken, town).weights)
        assert not same(resumed.weights(), halfway)
    assert {file.suffix for file in tmp_path.iterdir()} == {".json", ".safetensors"}


def test_the_best_checkpoint_is_kept_not_the_last(town):
    config = load_config("dprl", {"hidden": [16, 16], "steps": 4_000})
    selection = Selection(config, Mix.of(town), [TrainingCity(config, town, Parameters())])
    weights = random_policy("dprl", town).weights
    flipped = {role: {name: -array for name, array in arrays.items()} for role, arrays in weights.items()}
    costs = [selection.consider(one, step) for step, one in enumerate([weights, flipped])]
    assert costs[0] != costs[1]
    selection.consider([weights, flipped][np.argmax(costs)], 2)
    assert (selection.best_step, selection.best_cost) == (np.argmin(costs), min(costs))
    resumed = Selection(config, Mix.of(town), [TrainingCity(config, town, Parameters())])
    assert (resumed.consider(**selection.state()), resumed.best_step) == (min(costs), np.argmin(costs))


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_what_the_cluster_can_never_give_is_refused_unless_an_autoscaler_is_expected(town):
    for asked, message in (({"gpu": True}, "needs 1 GPU"), ({"runners": 999}, "needs 999 CPU")):
        with pytest.raises(InputError, match=message):
            plan_resources(load_config("dprl-plus", asked), town)
    waiting = load_config("dprl-plus", {"gpu": True, "runners": 999, "wait_for_resources": True})
    assert plan_resources(waiting, town) == Resources(runners=999, learners=1, threads=1, gpu=True)
