"""The algorithm on a real Ray."""

import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import ray
import torch

from bikeshare_env import InputError, baseline, evaluate
from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.algorithm import RESULTS, BikeshareConfig, sampling
from rllib_configs.algorithm.algorithm import LEARNER_FOLDER
from rllib_configs.algorithm.resources import Resources, plan_resources
from rllib_configs.algorithm.selection import Selection
from rllib_configs.config.loading import load_config
from rllib_configs.policy.agent import flattened
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.runner.training_city import TrainingCity
from tests.cities import make_city
from tests.processes import needs_isolation
from tests.stock_dqn import stock_dqn
from tests.support import LEARNED, PLAIN, random_policy

QUICK = {"hidden": [16], "steps": 4_000, "steps_per_update": 100, "runners": 0}
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")

pytestmark = pytest.mark.usefixtures("ray_running")


@contextmanager
def built(preset, instance, **overrides):
    config = load_config(preset, QUICK | {"gpu": False} | overrides)
    algorithm = BikeshareConfig.of(config, instance, Parameters(), plan_resources(config)).build_algo()
    try:
        yield algorithm
    finally:
        algorithm.stop()


def finish(algorithm, instance):
    while algorithm.progress < 1:
        algorithm.train()
    return ExportedPolicy(algorithm.settings.model, Parameters(), Home.of(instance), algorithm.weights())


def trained(preset, instance, **overrides):
    with built(preset, instance, **overrides) as algorithm:
        return finish(algorithm, instance)


def same(one, other):
    return all(
        np.array_equal(a, b) for a, b in zip(flattened(one).values(), flattened(other).values(), strict=True)
    )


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


def test_roll_outs_alone_halve_what_a_random_policy_loses(town):
    start = random_policy("dprl-plus", town)
    with built(
        "dprl-plus", town, hidden=[16, 16], steps=150_000, start_from="x", rollout_step=1
    ) as algorithm:
        algorithm.start_from(start.weights)
        policy = finish(algorithm, town)
    before, after = (evaluate(town, one.agent(town)).cost(0) for one in (start, policy))
    assert algorithm.counters.updates == 0
    assert after < 0.5 * before


def test_dprl_plus_soon_beats_greedy_by_all_three_phases(town):
    settings = {"hidden": [24, 24], "steps": 60_000, "steps_per_target_copy": 2_000, "rollout_share": 0.5}
    with built("dprl-plus", town, **settings) as algorithm:
        policy = finish(algorithm, town)
    assert algorithm.counters.updates
    assert algorithm.rollouts.begun
    assert algorithm.polishing.noise_shapes is not None
    assert evaluate(town, policy.agent(town)).cost(0) < 0.6 * evaluate(town, baseline("greedy", town)).cost(0)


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
def test_a_remote_learner_needs_no_shared_disk_and_its_errors_are_heard(town, tmp_path, monkeypatch):
    with built("dprl", town, learners=1) as algorithm:
        monkeypatch.chdir(tmp_path)
        here = Path("/proc/self/cwd/checkpoint")  # to the learner's process, this is somewhere else
        saved = algorithm.weights()
        algorithm.save_to_path(here)
        assert not same(finish(algorithm, town).weights, saved)
        algorithm.restore_from_path(here)
        assert same(algorithm.weights(), saved)
        (here / LEARNER_FOLDER / "state.pkl").unlink()
        with pytest.raises(FileNotFoundError):
            algorithm.restore_from_path(here)


def test_a_checkpoint_holds_the_weights_targets_optimiser_and_counters(town, tmp_path):
    def inner_state(algorithm):
        def of(learner):
            return learner.module["routing"].target.state_dict(), learner.get_optimizer(
                "routing"
            ).state_dict()["state"]

        return algorithm.on_learners(of)[0]

    with built("dprl", town, steps_per_target_copy=300) as first, built("dprl", town) as second:
        for _ in range(10):
            first.train()
        first.save_to_path(tmp_path)
        second.restore_from_path(tmp_path)
        assert second.counters == first.counters
        assert same(second.weights(), first.weights())
        assert inner_state(first)[1][0]["step"] == first.counters.updates > 0
        torch.testing.assert_close(inner_state(second), inner_state(first))
        assert second.train()[RESULTS]["train/epsilon"] == first.settings.epsilon(first.progress) < 1


def test_the_best_checkpoint_is_kept_not_the_last(town):
    config = load_config("dprl", QUICK | {"hidden": [16, 16]})
    selection = Selection(config, Mix.of(town), [TrainingCity(config, town, Parameters())])
    weights = random_policy("dprl", town).weights
    flipped = {role: {name: -array for name, array in arrays.items()} for role, arrays in weights.items()}
    costs = [selection.consider(one, step) for step, one in enumerate([weights, flipped])]
    assert costs[0] != costs[1]
    selection.consider([weights, flipped][np.argmax(costs)], 2)
    assert (selection.best_step, selection.best_cost) == (np.argmin(costs), min(costs))


def test_a_checkpoint_that_was_scored_on_other_days_can_still_be_beaten(town, tmp_path):
    config, weights = load_config("dprl", QUICK | {"hidden": [16, 16]}), random_policy("dprl", town).weights
    earlier, resumed = (
        Selection(config, Mix.of(town), [TrainingCity(config, town, Parameters())]) for _ in "ab"
    )
    cost = earlier.consider(weights, 7)
    earlier.best_cost = 0.0
    earlier.save(tmp_path / "best")
    resumed.restore(tmp_path / "best")
    assert (resumed.best_step, resumed.best_cost) == (7, cost) and cost > 0
    np.testing.assert_equal(resumed.best_weights, weights)


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_what_the_cluster_can_never_give_is_refused_unless_an_autoscaler_is_expected():
    for asked, message in (({"gpu": True}, "needs 1 GPU"), ({"runners": 999}, "needs 999 CPU")):
        with pytest.raises(InputError, match=message):
            plan_resources(load_config("dprl-plus", asked))
    waiting = load_config("dprl-plus", {"gpu": True, "runners": 999, "wait_for_resources": True})
    assert plan_resources(waiting) == Resources(runners=999, learners=1, threads=1, gpu=True)


def test_stock_rllib_dqn_trains_on_our_environment(town):
    algorithm = stock_dqn(town, hidden=[16], batch_size=16, steps_per_update=20).build_algo()
    try:
        results = algorithm.train()
    finally:
        algorithm.stop()
    assert results["env_runners"]["episode_return_mean"] < 0
    assert all(np.isfinite(results["learners"][role]["qf_loss"]) for role in ("inventory", "routing"))
