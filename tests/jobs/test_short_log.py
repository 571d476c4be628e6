"""A status log that covers only a few of the days: nothing is said of the operator on the others."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.served import serve
from bikeshare_env import InputError, baseline, evaluate, load_instance, save_instance
from bikeshare_env.policies.simple import Operator
from jobs.evaluation import results
from jobs.report import setting
from jobs.sweeps.plan import Flags, plan_sweep
from jobs.training import testing
from tests.logged import logged_city


def without_log(city, days):
    tables = {name: getattr(city, name) for name in ("stocks", "moves", "status")}
    trips = city.trips[~(city.trips["inferred"] & city.trips["day"].isin(days))]
    return replace(city, trips=trips, **{name: one[~one["day"].isin(days)] for name, one in tables.items()})


def days_of(result):
    return tuple(day["day"] for day in result["days"])


@pytest.fixture(scope="module")
def logged():
    return logged_city().days("test").names[2:4]


@pytest.fixture(scope="module")
def partly(logged):
    return without_log(logged_city(), set(logged_city().days("test").names) - set(logged))


@pytest.fixture(scope="module")
def unlogged():
    return without_log(logged_city(), logged_city().days("test").names)


def test_beside_operator_every_policy_plays_the_logged_days(command, partly, logged, tmp_path):
    save_instance(partly, "city")
    both = "--instance", "city", "--policy", "operator", "--policy", "greedy"
    printed = json.loads(command("evaluate", *both, "--json")[1])
    assert [days_of(result) for result in printed["results"]] == [logged, logged]
    assert printed["demand"] == "corrected" and "2 of the 8" in printed["warnings"][0]
    assert evaluate(partly, baseline("operator", partly)).days == logged

    assert command("report", *both, "--out", "page.html")[0] == 0
    assert '"days":2,"unloggedDays":6' in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert command("report", *both, "--out", "page.html", "--day", partly.days("test").names[0])[0] == 2

    alone = json.loads(command("evaluate", "--instance", "city", "--policy", "greedy", "--json")[1])
    assert (len(alone["results"][0]["days"]), alone["demand"]) == (8, "partly corrected")


def test_without_a_logged_day_operator_is_refused_and_demand_is_recorded(command, unlogged):
    save_instance(unlogged, "city")
    for words in (["evaluate"], ["report", "--out", "page.html"]):
        status, _, message = command(*words, "--instance", "city", "--policy", "operator")
        assert status == 2 and "--test-days" in message
    assert "demand" not in json.loads(command("evaluate", "--instance=city", "--policy=static", "--json")[1])


def test_a_label_never_comes_from_the_name(town):
    days = town.days("test")
    assert setting.demand(replace(town, name="mine"), days) == {"kind": "true"}
    assert setting.demand(replace(town, generated=False), days) == {"kind": "recorded"}


def test_a_training_compares_with_operator_on_logged_days_only(partly, unlogged, logged, monkeypatch):
    monkeypatch.setattr(testing, "REPORTED_BASELINES", ("static",))
    monkeypatch.setattr(testing, "_reported", lambda *_: {})
    exported = SimpleNamespace(agent=lambda city, epsilon=0: baseline("greedy", city))
    monkeypatch.setattr(testing.ExportedPolicy, "load", lambda _, trust_code: exported)

    def summary(city):
        mix = SimpleNamespace(tested={"city": city}, labels=["city"], is_single=True)
        folder = SimpleNamespace(policy=None, report_file=None)
        config = SimpleNamespace(name="ours", km_price=0.0, bike_price=0.0)
        return testing.tested(SimpleNamespace(mix=mix, folder=folder, config=config, instance=city))

    assert "operator" not in json.dumps(summary(unlogged))
    some = summary(partly)
    assert [result["policy"] for result in some["baselines"]] == ["static"]
    assert {days_of(result) for result in some["logged_days"]} == {logged}
    metrics = results.tested_metrics(some)
    assert [name for name in metrics if "operator" in name] == ["test_logged_days/operator_lost_demand"]


def test_a_sweep_with_operator_tests_on_logged_days(partly, unlogged, logged, tmp_path):
    (tmp_path / "study.yaml").write_text("baselines: [operator, greedy]\n")

    def planned(city, name):
        save_instance(city, tmp_path / name)
        return plan_sweep(tmp_path / "study.yaml", Flags([str(tmp_path / name)]), tmp_path / "sweep")

    plan = planned(partly, "partly")
    assert {plan.instance_of(trial).days("test").names for trial in plan.record.trials} == {logged}
    with pytest.raises(InputError, match="covers none of its test days"):
        planned(unlogged, "unlogged")


def test_the_default_split_tests_on_the_log_and_never_trains_on_later_days(command, town):
    names = list(town.trips["day"].unique()[:12])
    trips = town.trips[town.trips["day"].isin(names)]
    city = replace(town, trips=trips.assign(split=np.where(trips["day"].isin(names[8:]), "test", "train")))
    served = serve(city, baseline("greedy", city))
    served.trips.to_parquet("trips.parquet")
    city.stations.to_csv("stations.csv", index=False)
    served.polls(10).query(f"'{names[2]}' < time < '{names[6]}'").to_parquet("log.parquet")
    words = "import", "trips.parquet", "--stations", "stations.csv", "--status", "log.parquet"

    _, printed, warned = command(*words, "--out", "first")
    assert "--test-days" not in warned
    assert load_instance("first").days("train").names == tuple(names[:4])
    assert command(*re.search("Next: bikeshare (backtest.*)", printed)[1].split())[0] == 0
    assert evaluate(load_instance("first"), Operator()).days == tuple(names[4:6])

    _, printed, warned = command(*words, "--out", "own", "--train-share", "0.7")
    assert "backtest" not in printed
    advice = re.search(r"--test-days\s+(\S+)", warned)[1]
    assert advice == f"{names[4]}.." and advice in command("backtest", "--instance", "own")[2]

    assert "flatters" in command(*words, "--out", "second", "--test-days", advice + names[5])[2]
    assert load_instance("second").days("train").names == (*names[:4], *names[6:])

    assert "--test-days" not in command(*words, "--out", "wide", "--test-days", f"{names[3]}..")[2]
    for wrong in ("2024-01-05", "2030-01-01..", "..2030-01-01", "2024-01-09..2024-01-08"):
        status, _, message = command(*words, "--out", "third", "--test-days", wrong)
        assert status == 2 and "--test-days" in message
