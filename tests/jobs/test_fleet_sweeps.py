"""Which shifts to pay for: sweeps over fleet tables."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from bikeshare_env import InputError, save_instance
from bikeshare_env.importing.operations.fleet import with_fleet_table
from jobs.comparison.figures import _trade_off
from jobs.runs.folder import write_json
from jobs.sweeps.plan import Flags, SweepPlan, plan_sweep
from jobs.sweeps.summary import show_sweep, write_summary
from jobs.sweeps.trial import _test_baseline
from jobs.terminal.console import results
from rllib_configs.config.study import BUILT_IN

TABLES = {
    "both": "a,20,07:00-11:00\nb,20,07:00-10:00",
    "early": "a,20,07:00-09:00",
    "late": "a,20,09:00-11:00",
}


@pytest.fixture
def planned(town, tmp_path, monkeypatch):
    """Plans a study that is in a folder of its own, with its tables."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plans").mkdir()
    for name, rows in TABLES.items():
        (tmp_path / "plans" / f"{name}.csv").write_text(f"truck,capacity,shift\n{rows}\n")
    crews = pd.DataFrame(
        {"day": town.days("test").names, "minute": 480.0, "station_id": town.station_ids[0], "bikes": 1}
    )
    save_instance(replace(town, moves=crews), "town")

    def plan(text=None, fleets=(), instance="town", resume=False):
        (tmp_path / "plans" / "study.yaml").write_text(text or "")
        flags = Flags([instance], 1, fleets=[f"plans/{name}.csv" for name in fleets])
        return plan_sweep("plans/study.yaml" if text else "shifts", flags, tmp_path / "out", resume=resume)

    return plan


def with_baselines_played(plan):
    plan.folder.write(plan.record)
    for trial in plan.record.trials:
        if trial.config is None:
            plan.folder.trial(trial).create(None, plan.instance_of(trial))
            _test_baseline(trial, plan.instance_of(trial), plan.folder.trial(trial))
    return plan.folder


def summary_of(folder):
    write_summary(folder)
    return pd.read_csv(folder.summary_folder / "summary.csv").set_index("policy")


def test_fleets_give_one_table_and_one_picture(planned, capsys, monkeypatch):
    study = "baselines: [static, greedy, operator]\ngrid: {fleet: [both.csv, early.csv, late.csv, null]}"
    folder = with_baselines_played(planned(study))
    table = summary_of(folder)
    greedy = [*(f"greedy, fleet={name}" for name in ("early", "late", "both")), "greedy"]
    assert list(table.index) == ["static", *greedy, "operator"]
    assert table.truck_hours.tolist() == pytest.approx([0, 2, 2, 7, 8, float("nan")], nan_ok=True)
    assert (table.bikes_moved.iloc[1:] > 0).all()
    lost = table.lost_demand
    assert table.saved_per_hour.iloc[3] == pytest.approx((lost.iloc[1:3].min() - lost.iloc[3]) / 5)
    assert table.difference[greedy].tolist() == pytest.approx((lost[greedy] - lost["operator"]).tolist())
    assert (folder.summary_folder / "shifts.png").read_bytes().startswith(b"\x89PNG")

    monkeypatch.setattr(results, "width", 80)
    show_sweep(folder)
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("greedy, fleet=early", "moved", "hours", "first fleet"))
    assert "…" not in shown


def test_lookahead_is_played_at_each_price_of_a_bike(planned):
    plan = planned("baselines: [greedy, lookahead]\ngrid: {bike_price: [0, 0.5]}")
    assert [trial.config.bike_price for trial in plan.record.trials if trial.config] == [0, 0.5]
    moved = summary_of(with_baselines_played(plan)).bikes_moved
    assert len(moved) == 3
    assert moved["lookahead, bike_price=0.5"] < moved["lookahead, bike_price=0.0"]


def test_the_record_carries_the_fleets_to_a_cluster(planned, town):
    plan = planned(fleets=["early", "both"])
    plan.folder.write(plan.record)
    there = SweepPlan(plan.folder.read(), plan.instances, {}, plan.folder, plan.keyring)
    trial = there.record.trials[-1]
    assert trial.label == "dprl-plus, fleet=both"
    assert there.instance_of(trial).trucks == with_fleet_table(town, "plans/both.csv").trucks


def test_a_resumed_sweep_may_gain_a_fleet_but_not_change_one(planned, tmp_path):
    first = planned(fleets=["early"])
    first.folder.write(first.record)
    assert planned(resume=True).record.trials == first.record.trials

    (tmp_path / "plans" / "new").mkdir()
    (tmp_path / "plans" / "late.csv").rename(tmp_path / "plans" / "new" / "early.csv")
    more = planned(fleets=["new/early"], resume=True).record
    assert more.trials[:5] == first.record.trials
    assert [trial.label for trial in more.trials[5:]] == [
        f"{name}, fleet=plans/new/early.csv" for name in ("greedy", "pretrained", "lookahead", "dprl-plus")
    ]
    (tmp_path / "plans" / "early.csv").write_text("truck,capacity\na,5\n")
    with pytest.raises(InputError, match="has changed since the sweep began"):
        planned(resume=True)


@pytest.mark.parametrize(
    ("text", "fleets", "message"),
    [
        (None, [], "Name each with --fleet"),
        (None, ["nowhere"], "nowhere.csv"),
        ("grid: {fleet: [2]}", [], "For a number, use trucks"),
        ("grid: {trucks: [1, 3]}", ["early"], "trucks or fleet, not both"),
        ("variants: {a: {fleet: late.csv}}", ["early"], "leave out --fleet"),
        ("grid: {bikes: [many]}", [], "such as 80%"),
        ("grid: {bikes: [900%]}", [], "has room for"),
        ("baselines: dr30", ["early"], "dr30 cannot play"),
    ],
)
def test_mistakes_with_fleets_are_refused_before_anything_starts(planned, text, fleets, message):
    with pytest.raises(InputError, match=message):
        planned(text, fleets)


def test_a_number_of_trucks_is_refused_where_trucks_have_shifts(planned, town):
    save_instance(with_fleet_table(town, "plans/both.csv"), "shifted")
    with pytest.raises(InputError, match="bikeshare sweep shifts --fleet"):
        planned("grid: {trucks: [1, 2]}", instance="shifted")


def test_a_sweep_from_before_fleets_opens_and_resumes(planned):
    study = "baselines: greedy\ngrid: {trucks: [1, 2]}"
    plan = planned(study)
    folder = with_baselines_played(plan)

    def as_it_was(fields):
        new = ("fleet", "fleets", "bike_price", "truck_hours", "bikes")
        return {key: value for key, value in fields.items() if key not in new}

    for file in (folder.record_file, *folder.path.glob("trials/*/summary.json")):
        write_json(file, json.loads(file.read_text(), object_hook=as_it_was))
    assert planned(study, resume=True).record.trials == plan.record.trials
    table = summary_of(folder)
    assert table.truck_hours.isna().tolist() == [True, True]
    assert (table.bikes_moved > 0).all()


def test_fleets_are_paired_with_the_first_in_riders_and_in_money(planned, town, capsys, monkeypatch):
    save_instance(replace(town, costs={"lost_rider": 3, "truck_hour": 40}), "priced")
    folder = with_baselines_played(planned("baselines: greedy", ["both", "early"], "priced"))
    table = summary_of(folder)
    both, early = table.loc["greedy, fleet=both"], table.loc["greedy, fleet=early"]
    assert (pd.isna(both.fleet_difference), early.first_fleet) == (True, "both")
    assert early.fleet_difference == pytest.approx(early.lost_demand - both.lost_demand)
    assert 0 < early.fleet_difference_high - early.fleet_difference_low < early.high - early.low
    assert early.money_difference_low == pytest.approx(3 * early.fleet_difference_low - 200)
    monkeypatch.setattr(results, "width", 80)
    show_sweep(folder)
    assert f"{early.money_difference:+.0f} ({early.money_difference_low:+.0f}" in capsys.readouterr().out


def test_shifts_begins_from_pretrained_but_an_older_one_resumes_as_it_began(planned, monkeypatch, tmp_path):
    trials = planned(fleets=["early"]).record.trials
    assert "pretrained" in [trial.method for trial in trials]
    assert trials[-1].config.start_from == "pretrained"
    (tmp_path / "shifts.yaml").write_text("steps: 3000000\nbaselines: [static, greedy, lookahead]")
    with monkeypatch.context() as earlier:
        earlier.setitem(BUILT_IN, "shifts", tmp_path / "shifts.yaml")
        old = planned(fleets=["early"])
    old.folder.write(old.record)
    assert planned(resume=True).record.trials == old.record.trials


def test_a_sweep_over_bikes(planned, town):
    plan, own = (
        planned("baselines: greedy\ngrid: {bikes: [20, 100%, 150%]}"),
        town.stations.initial_bikes.sum(),
    )
    table = summary_of(with_baselines_played(plan))
    played = [plan.instance_of(trial).stations.initial_bikes.sum() for trial in plan.record.trials[:3]]
    assert played == table.bikes.tolist() == [20, own, round(1.5 * own)]
    assert table.lost_demand.iloc[0] > 1.5 * table.lost_demand.iloc[1]
    assert (plan.folder.summary_folder / "bikes.png").exists()


def test_instances_that_differ_only_in_their_forecast_stay_apart(town, town_folder, tmp_path):
    save_instance(replace(town, forecast="mean"), tmp_path / "mean")
    (tmp_path / "study.yaml").write_text("baselines: greedy")
    plan = plan_sweep(
        tmp_path / "study.yaml", Flags([str(town_folder), str(tmp_path / "mean")]), tmp_path / "out"
    )
    assert summary_of(with_baselines_played(plan)).instance.tolist() == list(plan.instances)


def test_a_name_that_begins_with_an_underscore_is_in_the_legend():
    row = SimpleNamespace(method="_mine", lost=np.ones(1))
    _trade_off("trucks", lambda row: 1, axes := Figure().add_subplot(), [row])
    assert [text.get_text().strip() for text in axes.get_legend().get_texts()] == ["_mine"]
