"""The suite's instances, its plan, and `hindsight`."""

import random

import pytest

from bikeshare_env import baseline
from bikeshare_env.cities.suite import SUITE
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.parameters import UNTUNED
from bikeshare_env.policies.hindsight import Hindsight
from bikeshare_env.policies.lookahead import Lookahead
from jobs.sweeps.plan import Flags, plan_sweep
from tests import oracle
from tests.bikeshare_env.policies.test_search import over
from tests.bikeshare_env.simulator.test_fleet_properties import operation
from tests.support import EXAMPLES
from tests.twins import assert_same_days, traced

FINGERPRINTS = {
    "suite1-gt1": "ea9af67ed148ba00",
    "suite1-gt2": "12934ffb842f70b1",
    "suite1-rush": "1cff25c02bcdbb44",
    "suite1-shifts": "1b0f55a363f8f3b5",
    "suite1-streets": "4a6e8583ad45bfa4",
    "suite1-large": "9882785ee2920df8",
}


def test_the_instances_never_change_and_what_cannot_play_one_is_skipped(tmp_path, capsys):
    mine = f"{EXAMPLES / 'policy.py'}:NearestTrouble"
    flags = Flags(settings={"preset": "dqn-plus", "gamma": 0.5}, baselines=[mine])
    record = plan_sweep("suite", flags, tmp_path / "out").record
    assert record.fingerprints == FINGERPRINTS and list(SUITE) == list(FINGERPRINTS)
    played = {
        name: [trial.instance for trial in record.trials if trial.method == name]
        for name in ("dr30", "hindsight", mine)
    }
    assert played == {"dr30": list(SUITE)[:3], "hindsight": list(SUITE), mine: list(SUITE)}
    assert "Skipping dr30 on suite1-streets" in capsys.readouterr().err
    assert {(one.label, one.config.gamma) for one in record.trials if one.config} == {("dqn-plus", 0.5)}
    assert record.reference == "lookahead"


def told(policy, city, split):
    return Hindsight(policy, Lookahead(city.city, forecast_of(city, city.days(split)).usual, UNTUNED).model)


def test_hindsight_beats_the_search_that_must_guess(town):
    greedy, days = baseline("greedy", town), town.days("test").take(range(3))
    knowing, guessing = told(greedy, town, "train"), over(greedy, town, 16)
    assert play_days(town, knowing, days).cost() < play_days(town, guessing, days).cost()


def test_the_oracle_replays_hindsight_with_shifts_zones_and_outages():
    cities = [city for seed in range(12) if len((city := operation(random.Random(seed))).trips) > 30]
    cities = [city for city in cities if all(truck.shifts or not city.carry_over for truck in city.trucks)]
    assert cities
    for city in cities:
        result, trace = traced(city, told(baseline("greedy", city), city, "test"))
        assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))


@pytest.mark.parametrize(
    "words",
    [
        "report --policy hindsight --out page.html",
        "docks --policy hindsight --move 2",
        "dispatch --policy hindsight --status status.json --trucks trucks.csv",
        "serve --policy hindsight --demo --port 0",
        "train --set start_from=hindsight",
    ],
)
def test_only_an_evaluation_takes_hindsight(words, command, town_folder):
    status, _, errors = command(*words.split(), "--instance", town_folder)
    assert (status, "told the day's real trips" in errors) == (2, True), errors
