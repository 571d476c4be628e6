"""The policy that is shipped: as a POLICY, and as where a training begins."""

import json
import secrets
from dataclasses import replace
from pathlib import Path

import pytest

import rllib_configs
from bikeshare_env import InputError, evaluate, load_instance
from bikeshare_env.cities.mix import load_mix
from bikeshare_env.cities.varied import FAMILIES
from bikeshare_env.observations.street_features import STREET
from bikeshare_env.policies import tryout
from bikeshare_env.policies.simple import Static
from bikeshare_env.simulator.cost import FREE
from bikeshare_env.support.cache import cached
from jobs.policies import load_policy
from jobs.runs.plan import plan_run
from jobs.sweeps.plan import Flags, plan_sweep
from rllib_configs.networks.editing import rescored
from rllib_configs.policy.caution import CAUTIONS, with_caution, with_tuned_caution
from rllib_configs.policy.exported import ExportedPolicy
from tests.jobs.snapshots import feed
from tests.support import random_policy


def test_it_is_small_and_knows_only_generated_cities():
    files = (Path(rllib_configs.__file__).parent / "pretrained").iterdir()
    assert sum(file.stat().st_size for file in files) < 500_000
    policy = ExportedPolicy.named("pretrained")
    assert policy.trained_on.fingerprint == load_mix([f"generated:{name}" for name in FAMILIES]).fingerprint
    assert policy.parameters is None


def test_it_beats_lookahead_in_a_city_that_it_has_not_seen():
    city = load_instance("gt1-rush")
    pretrained, lookahead = (
        evaluate(city, load_policy(name, city), "train").cost(0) for name in ("pretrained", "lookahead")
    )
    assert pretrained < 0.97 * lookahead


def test_a_first_use_says_which_is_better_and_later_ones_only_if_that_is_lookahead(town, monkeypatch):
    said, fresh = [], secrets.token_hex(8)
    monkeypatch.setattr(tryout._LOG, "info", said.append)
    monkeypatch.setattr(tryout, "cached", lambda key, compute: cached(f"{fresh}-{key}", compute))
    for _ in range(2):
        load_policy("pretrained", town)
        tryout.try_out("idle", "", Static, town, FREE)
    assert [line.split()[4] for line in said] == ["pretrained", "idle", "idle"]
    assert said[1] == said[2]
    assert said[1].endswith("lookahead is the better one here.")


def test_weights_that_are_no_good_in_a_city_get_the_most_caution(town):
    shipped = ExportedPolicy.named("pretrained")
    contrary = replace(
        shipped, weights={role: rescored(arrays, -0.02) for role, arrays in shipped.weights.items()}
    )
    tuned = with_tuned_caution(contrary, town)
    assert tuned.weights_sha256 == with_caution(contrary, max(CAUTIONS)).weights_sha256
    before, after = (evaluate(town, policy.agent(town)).cost(0) for policy in (contrary, tuned))
    assert after < 1.2 * evaluate(town, load_policy("lookahead", town)).cost(0) < before


def test_it_heeds_prices(town):
    free, dear_km, dear_bikes = (
        evaluate(town, load_policy("pretrained", town, **prices))
        for prices in ({}, {"km_price": 0.3}, {"bike_price": 0.2})
    )
    assert dear_km.km.mean() < 0.8 * free.km.mean()
    assert dear_bikes.bikes_moved.mean() < 0.8 * free.bikes_moved.mean()


def test_it_reports_dispatches_and_is_a_sweeps_baseline(town, town_folder, command, tmp_path):
    options = ["--instance", town_folder, "--policy", "pretrained"]
    assert command("report", *options, "--out", "report.html")[0] == 0
    assert "pretrained" in (tmp_path / "report.html").read_text(encoding="utf-8")

    (tmp_path / "status.json").write_text(json.dumps(feed(town, town.capacity // 5)))
    (tmp_path / "trucks.csv").write_text(f"truck,station_id,load,state\nvan,{town.station_ids[0]},20,ready\n")
    snapshot = ["--status", "status.json", "--trucks", "trucks.csv", "--at", "08:00", "--json"]
    status, output, errors = command("dispatch", *options, *snapshot)
    assert status == 0, errors
    assert json.loads(output)["moves"][0]["next_station_id"] in town.station_ids

    study = {"instances": [str(town_folder)], "baselines": ["pretrained"], "seeds": 1}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    trials = plan_sweep(tmp_path / "study.yaml", Flags(), tmp_path / "sweep").record.trials
    assert [trial.method for trial in trials if trial.config is None] == ["pretrained"]


@pytest.mark.parametrize(
    ("preset", "settings", "start"),
    [
        (None, {}, "pretrained"),
        (None, {"km_price": 0.1}, "pretrained"),
        (None, {"start_from": None}, None),
        (None, {"hidden": [8]}, None),
        (None, {"observation": "stops"}, None),
        ("dprl", {}, None),
    ],
)
def test_a_training_begins_from_it_where_it_can(town, tmp_path, preset, settings, start):
    plan = plan_run(preset, settings, town, tmp_path / "run")
    assert (plan.config.start_from, plan.start is None) == (start, start is None)


def test_a_mix_sees_the_streets_of_any_of_its_cities_with_the_weights_for_them(tmp_path):
    plan = plan_run(None, {}, load_mix(["gt1", "generated:streets"]), tmp_path / "run")
    config = plan.config.fitted_to(plan.mix)
    assert config.sees_streets
    assert plan.start.weights_for(config)["routing"]["output.weight"][0, -len(STREET) :].all()


def test_pretraining_itself_begins_from_nothing(tmp_path):
    assert plan_run(None, {}, load_mix(["generated:sprawl"]), tmp_path / "run").start is None


def test_asking_for_it_where_it_does_not_fit_names_the_setting(town, tmp_path):
    with pytest.raises(InputError, match="Cannot start from pretrained: it has hidden"):
        plan_run(None, {"start_from": "pretrained", "hidden": [8]}, town, tmp_path / "run")


def test_a_run_of_the_same_name_comes_first(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_policy("dprl-plus", town).save(tmp_path / "pretrained" / "policy")
    assert ExportedPolicy.named("pretrained").trained_on.name == town.name
    assert plan_run(None, {}, town, tmp_path / "run").start is None


@pytest.mark.parametrize(("observation", "tolerance"), [("stops", 0.1), ("lean", 1e-3)])
def test_a_policy_with_fewer_features_plays_much_the_same_with_all_of_them(town, observation, tolerance):
    old = random_policy("dprl-plus", town, observation=observation)
    model = random_policy("dprl-plus", town, observation="nearby").model
    widened = ExportedPolicy(model, old.parameters, old.trained_on, old.weights_for(model))
    before, after = (evaluate(town, policy.agent(town)).km.mean() for policy in (old, widened))
    assert after == pytest.approx(before, rel=tolerance)


@pytest.mark.parametrize("own", ["stops", "nearby", "lean"])
def test_fine_tuning_takes_the_features_and_the_network_of_its_start(town, tmp_path, own):
    random_policy("dprl-plus", town, observation=own).save(tmp_path / "old")
    config = plan_run(None, {"start_from": str(tmp_path / "old")}, town, tmp_path / "run").config
    assert (config.observation, config.hidden) == (own, (16, 16))
