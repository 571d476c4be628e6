"""What greedy, lookahead and dprl-plus do about batteries, broken bikes and fines."""

from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, baseline, evaluate, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.parameters import UNTUNED
from bikeshare_env.instance.streets import Fine
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator.trace import Trace
from rllib_configs.policy.exported import ExportedPolicy
from tests import oracle
from tests.support import Stepped
from tests.twins import assert_same_days, traced


@pytest.fixture(scope="module")
def city():
    """Batteries and bikes fail so often that one morning needs the depot."""
    rules = {"ebikes": True, "broken": True, "walking": True, "range_minutes": 60, "break_share": 0.05}
    full = generate("gt1", stations=12, trucks=2, trips_per_day=900, batteries=12, depot_minutes=5, **rules)
    kept = full.trips["day"].isin([*full.days("train").names[:30], *full.days("test").names[:3]])
    return replace(full, trips=full.trips[kept])


def lookahead(city, **options):
    return Lookahead(city.city, forecast_of(city).usual, UNTUNED, **options)


def pretrained(city):
    return replace(ExportedPolicy.named("pretrained", streets=True), parameters=UNTUNED).agent(city)


def greedy(city):
    return baseline("greedy", city)


@pytest.mark.parametrize("make", [greedy, lookahead, pretrained])
def test_each_swaps_repairs_and_restocks_as_the_oracle_replays(city, make):
    result, trace = traced(city, make(city))
    assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))
    assert result.swaps.max() > sum(truck.batteries for truck in city.trucks)
    assert result.repairs.min() > 0


@pytest.mark.parametrize("make", [greedy, lookahead, pretrained])
def test_stepping_gives_the_compiled_trace(city, make):
    policy, at_once, stepped = make(city), Trace(), Trace()
    play_days(city, policy, city.days("test"), at_once)
    play_days(city, Stepped(policy), city.days("test"), stepped)
    assert (at_once.rows() == stepped.rows()).all()


def test_lookahead_beats_the_rule_of_thumb_and_a_plan_for_classic_bikes(city):
    seeing, blind = (evaluate(city, lookahead(city, sees_streets=sees), "train") for sees in (True, False))
    assert seeing.cost() < min(blind.cost(), 0.5 * evaluate(city, greedy(city), "train").cost())
    assert blind.swaps.sum() == 0 < blind.bikes_moved.sum()


def test_a_policy_that_was_trained_on_classic_bikes_moves_both_kinds_and_nothing_else(city):
    _, trace = traced(city, replace(ExportedPolicy.named("pretrained"), parameters=UNTUNED).agent(city))
    done = {name: sum(abs(row[name]) for row in trace) for name in ("bikes", "ebikes", "swaps", "broken")}
    assert done["bikes"] and done["ebikes"] and not done["swaps"] and not done["broken"]


def test_a_price_on_fines_cuts_their_hours(city):
    fined = replace(city, fine=Fine(15), trucks=city.trucks[:1])
    priced = replace(fined, costs={"lost_rider": 1, "fine_hour": 20})
    free, dear = (evaluate(one, lookahead(one), "train").fine_hours.mean() for one in (fined, priced))
    assert dear < 0.9 * free


@pytest.mark.parametrize("make", [greedy, lookahead, pretrained])
def test_a_van_with_no_room_for_bikes_swaps_batteries(city, make):
    vans = replace(city, trucks=tuple(replace(one, capacity=0, load=0, ebike_load=0) for one in city.trucks))
    result = evaluate(vans, make(vans))
    assert result.bikes_moved.sum() == 0 and np.all(result.swaps > 10)


def test_the_mips_refuse_by_name(town):
    with pytest.raises(InputError, match="dr30 cannot play"):
        baseline("dr30", replace(town, fine=Fine(60)))
