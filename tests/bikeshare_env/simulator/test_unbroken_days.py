"""Every kind of policy through a month of days that carry over."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import baseline, save_instance
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.policies.lookahead import Lookahead
from tests import oracle
from tests.oracle.__main__ import main as replay_file
from tests.oracle.episodes import duties
from tests.support import LEARNED, random_policy
from tests.twins import all_day_town, assert_same_days, traced

POLICIES = ["greedy", "untuned lookahead", "dprl", "sprl", "dprl-plus"]
POLICIES += [pytest.param(name, marks=pytest.mark.slow) for name in ("lookahead", "rihr", "rrhi")]


def policy_of(name, city):
    if name == "untuned lookahead":
        return Lookahead(city.city, fit_flows(city.city, city.days("train")), Parameters())
    return random_policy(name, city).agent(city, epsilon=0.1) if name in LEARNED else baseline(name, city)


@pytest.fixture(scope="module")
def month():
    return all_day_town(test_days=31)


@pytest.mark.parametrize("name", POLICIES)
def test_a_month_replays_exactly_with_every_truck_home_in_time(name, month):
    result, trace = traced(month, policy_of(name, month))
    assert [len(dates) for _, dates in oracle.episodes(month, "test")] == [31]
    assert_same_days(result, oracle.replay_split(month, "test", trace))
    assert {row["decision"] for row in trace} == {"load", "drive", "break"}

    # The oracle checks this too. Here it is read from the trace alone.
    rows = pd.DataFrame(trace)
    rows["clock"] = rows["minute"] + 1440 * rows["day"].map(result.days.index)
    for index, truck in enumerate(month.trucks):
        own, covered = rows[rows["truck"] == index], 0
        for duty in duties(month, truck, result.days, 31 * 1440):
            worked = own[own["clock"].between(duty.start, duty.end, inclusive="left")]
            drives, covered = worked[worked["decision"] == "drive"], covered + len(worked)
            if truck.depot_id and len(drives) and duty.end <= 31 * 1440:
                last, home = map(month.place_ids.index, drives["station_id"].iloc[-2:])
                assert month.place_ids[home] == truck.depot_id
                assert drives["clock"].iloc[-1] + month.minutes[last, home] <= duty.end
        assert covered == len(own) > 0


@pytest.mark.parametrize("name", POLICIES)
def test_no_policy_sees_the_future_of_unbroken_days(name):
    """From 23:50 on the second day other riders come, and those under way go elsewhere and later."""
    city, rng = all_day_town(test_days=4), np.random.default_rng(0)
    trips, (_, today, *_) = city.trips.copy(), city.days("test").names
    day = trips["day"].astype(str)
    to_come = {
        column: (day > today) | ((day == today) & (trips[column] >= 1430)) for column in ("depart", "arrive")
    }
    assert (to_come["arrive"] & ~to_come["depart"]).any()
    for column, rows in (("origin", to_come["depart"]), ("destination", to_come["arrive"])):
        trips.loc[rows, column] = rng.choice(city.station_ids, rows.sum())
    trips.loc[to_come["arrive"], "arrive"] += 7

    def decisions(instance):
        # Made anew from each instance, so that a statistic of the test days would show too.
        result, trace = traced(instance, policy_of(name, instance))
        return [
            row for row in trace if (row["day"], row["minute"]) < (today, 1430)
        ], result.lost_demand.tolist()

    (early, lost), (other_early, other_lost) = decisions(city), decisions(replace(city, trips=trips))
    assert len(early) > 100
    assert early == other_early
    assert lost != other_lost


@pytest.fixture
def written(command, tmp_path):
    """An instance's folder, a trace of greedy on it, and what `evaluate` printed."""
    save_instance(all_day_town(test_days=2), tmp_path / "town")
    options = ["--instance", "town", "--policy", "greedy", "--trace", "trace.csv", "--json"]
    return json.loads(command("evaluate", *options)[1])["results"][0]


def test_a_trace_file_replays_to_the_printed_result(written, capsys):
    replay_file(["town", "trace.csv"])
    replayed = json.loads(capsys.readouterr().out)
    for measure in ("lost_demand", *oracle.MEASURES):
        assert replayed[measure] == pytest.approx(written[measure])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows.drop(rows.index[rows["station_id"] == "yard"][0]),
        lambda rows: rows.drop(rows.index[rows["decision"] == "break"][0]),
        lambda rows: rows.assign(minute=rows["minute"] + 1e-6 * (rows.index == 9)),
        lambda rows: rows.assign(bikes=rows["bikes"].mask(rows["decision"] == "load", 999)),
        lambda rows: rows.replace({"station_id": {"yard": "nowhere"}}),
        lambda rows: pd.concat([rows, rows.tail(1)]),
        lambda rows: pd.concat([rows, rows.tail(1).assign(day="2030-01-01")]),
    ],
)
def test_the_oracle_refuses_a_trace_that_breaks_a_rule(written, spoil):
    rows = pd.read_csv("trace.csv", dtype={"station_id": str}, converters={"minute": float})
    spoil(rows).to_csv("spoilt.csv", index=False)
    with pytest.raises(SystemExit, match="he trace"):
        replay_file(["town", "spoilt.csv"])
