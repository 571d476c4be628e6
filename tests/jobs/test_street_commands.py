"""Rules 20 to 28 from `generate` to what `evaluate`, MLflow and a sweep show."""

import json
from pathlib import Path

import pandas as pd
import pytest

from jobs.evaluation import results
from jobs.sweeps.plan import Flags, plan_sweep
from jobs.sweeps.summary import show_sweep
from jobs.terminal import console
from tests import oracle
from tests.jobs.test_fleet_sweeps import summary_of, with_baselines_played
from tests.oracle.__main__ import main as replay_file


@pytest.fixture
def city(command):
    Path("traffic.csv").write_text("days,hour,pace\nweekdays,8,1.6\n")
    Path("costs.csv").write_text("item,amount\nlost_rider,10\nfine_hour,50\nkm,2\nsubstitution,0\n")
    options = (
        "--ebikes --broken --walking --walk-scale 8 --fine-after 10 --traffic traffic.csv --costs costs.csv"
    )
    assert command("generate", "gt1", "--stations", 8, "--out", "city", *options.split())[0] == 0
    return "city"


def test_evaluate_prints_what_the_oracle_finds_in_its_trace(command, city, capsys):
    options = ["--instance", city, "--policy", "greedy"]
    (printed,) = json.loads(command("evaluate", *options, "--trace", "trace.csv", "--json")[1])["results"]
    assert list(pd.read_csv("trace.csv"))[-4:] == ["bikes", "ebikes", "swaps", "broken"]
    replay_file([city, "trace.csv"])
    found = json.loads(capsys.readouterr().out)
    for name in ("lost_rentals", "km", *oracle.STREET_MEASURES):
        assert printed[name] == pytest.approx(found[name]) and found[name] > 0
        assert printed["days"][3][name] == pytest.approx(found["days"][3][name], abs=1e-6)
    money = 10 * found["lost_demand"] + 50 * found["fine_hours"] + 2 * found["km"] + 2.5 * found["walks"]
    assert (printed["money"], printed["cost"]) == pytest.approx((money, money / 10))

    table = command("evaluate", *options)[1].splitlines()
    assert max(map(len, table)) <= 80 and table[-1].split()[-1] == f"{money:.0f}"
    metrics = results.tested_metrics({"test": printed, "test_noisy": printed})
    assert (metrics["test/money"], metrics["test/swaps"]) == (printed["money"], printed["swaps"])


def test_a_sweep_has_the_measures_for_the_instances_that_have_them(city, town_folder, capsys, monkeypatch):
    Path("study.yaml").write_text("baselines: greedy")
    folder = with_baselines_played(plan_sweep("study.yaml", Flags([city, str(town_folder)], 1), Path("out")))
    table = summary_of(folder).set_index("cost")[["money", *oracle.STREET_MEASURES]]
    assert (table.iloc[0] > 0).all() and table.iloc[1].isna().all()
    monkeypatch.setattr(console.results, "width", 80)
    show_sweep(folder)
    assert f"{table.index[0]:.1f}" in capsys.readouterr().out
