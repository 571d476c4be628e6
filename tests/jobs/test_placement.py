"""Matching runs and trials to nodes, on a real Ray whose one GPU exists only in its books."""

import pytest
import ray
import torch

from bikeshare_env import InputError
from jobs.cluster import session
from jobs.sweeps.placement import bundles, place_trials, trial_resources
from jobs.sweeps.record import Trial
from rllib_configs.config.loading import load_config
from rllib_configs.runtime.resources import Resources, plan_resources, probe_of, reserved, shortage
from tests.processes import wait_until

RAYJOB = [{}, {"CPU": 2}, {"CPU": 2}, {"GPU": 1}]  # the nodes of docker/rayjob.yaml


def trial(preset=None, **settings):
    config = preset and load_config(preset, settings)
    return Trial(label="a", method="a", instance="a", trucks=None, km_price=0, config=config)


@pytest.fixture(scope="module")
def no_cpus_and_a_false_gpu():
    if torch.cuda.is_available():
        pytest.skip("needs a machine without a GPU")
    start = ray.init
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ray, "init", lambda **options: start(**options | {"num_cpus": 0, "num_gpus": 1}))
        with session.ray_session():
            yield


def test_a_card_that_torch_sees_but_cannot_learn_on_is_a_fault(monkeypatch, town):
    def too_old(*arguments):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nMore.")

    monkeypatch.setattr(torch.cuda, "init", lambda: None)
    monkeypatch.setattr(torch.nn.Module, "to", lambda module, device: module)
    monkeypatch.setattr(torch.Tensor, "backward", too_old)
    assert (
        probe_of(load_config("dprl"), town)()
        == "CUDA error: no kernel image is available for execution on the device"
    )


def test_a_gpu_that_fails_gives_way_to_the_cpu_with_a_note_unless_it_was_asked_for(
    no_cpus_and_a_false_gpu, town
):
    notes = []
    assert not plan_resources(load_config("dprl"), town, notes.append).gpu
    (note,) = notes
    assert probe_of(load_config("dprl"), town)() in note
    assert note.endswith("Learning on the CPU.")
    with pytest.raises(InputError, match=r"cannot use one: .*gpu=false"):
        plan_resources(load_config("dprl", {"gpu": True, "learners": 0}), town)
    with pytest.raises(InputError, match=r"cannot be used: .*gpu=false"):
        place_trials([trial("dprl", gpu=True)], lambda _: town, baselines_wait=False)


def test_only_a_wide_network_takes_a_working_gpu_unasked_and_only_if_it_is_free(
    no_cpus_and_a_false_gpu, monkeypatch, town
):
    monkeypatch.setattr("rllib_configs.runtime.resources.cuda_fault", lambda *_: None)
    assert not plan_resources(load_config("dprl-plus"), town).gpu
    assert plan_resources(load_config("dprl-plus", {"gpu": True}), town).gpu
    first, notes = plan_resources(load_config("dprl"), town), []
    assert (first.gpu, first.learners) == (True, 0)
    with reserved(first, notes.append):
        wait_until(lambda: not ray.available_resources().get("GPU"), 30)
        assert not plan_resources(load_config("dprl"), town, notes.append).gpu
    assert "free" in notes[-1]
    wait_until(lambda: ray.available_resources().get("GPU"), 30)


def test_baselines_wait_for_an_autoscaler_as_trainings_do(no_cpus_and_a_false_gpu, capsys, town):
    trials = [trial(), trial("dprl-plus", wait_for_resources=True)]
    with pytest.raises(InputError, match="needs 1 CPU"):
        place_trials(trials, lambda _: town, baselines_wait=False)
    assert len(place_trials(trials, lambda _: town, baselines_wait=True)) == 2
    assert capsys.readouterr().err.count("Waiting for more nodes") == 1


def test_runners_reserve_cpus_and_only_a_learner_a_gpu():
    assert bundles(Resources(runners=2, learners=1, threads=1, gpu=True)) == [{"CPU": 1}] * 3 + [{"GPU": 1}]
    assert bundles(Resources(runners=0, learners=0, threads=1, gpu=True)) == [{"CPU": 1, "GPU": 0.25}]


@pytest.mark.parametrize(
    ("nodes", "settings", "learners", "gpu", "problem"),
    [
        ([{"CPU": 2, "GPU": 1}], {}, 0, True, None),
        (RAYJOB, {}, 1, True, None),
        (RAYJOB, {"gpu": True, "runners": 3}, 1, True, None),
        (RAYJOB, {"learners": 0}, 0, False, None),
        (RAYJOB, {"learners": 0, "gpu": True}, 0, True, "1 CPU(s) and 0.25 GPU(s), and no one node"),
        (RAYJOB, {"threads": 3, "learners": 1}, 1, True, "3 CPU(s), and no one node"),
        (RAYJOB, {"runners": 4}, 0, True, "5 CPU(s), and the cluster has 4"),
    ],
)
def test_a_trial_is_arranged_to_fit_the_nodes_or_else_refused(nodes, settings, learners, gpu, problem):
    resources = trial_resources(load_config("dprl", settings), True, nodes)
    assert (resources.learners, resources.gpu) == (learners, gpu)
    lack = shortage(bundles(resources), nodes)
    assert problem in lack[0] if problem else lack is None
