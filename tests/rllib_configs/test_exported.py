import json
from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, baseline, evaluate, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.simulator.trace import Trace
from rllib_configs.policy.exported import ExportedPolicy
from tests.support import LEARNED, random_policy


@pytest.fixture(scope="module")
def other_city():
    return generate("gt2", stations=20, trucks=3)


@pytest.mark.parametrize("preset", LEARNED)
def test_saving_and_loading_changes_nothing(preset, town, tmp_path):
    policy = random_policy(preset, town)
    policy.save(tmp_path / "policy")
    before, after = (evaluate(town, one.agent(town)) for one in (policy, ExportedPolicy.load(tmp_path)))
    assert before.means() == after.means()
    assert before.km.mean() > 0


def test_only_dprl_plus_fits_another_city(town, other_city):
    assert evaluate(other_city, random_policy("dprl-plus", town).agent(other_city)).bikes_moved.sum() > 0
    with pytest.raises(InputError, match="for another city"):
        random_policy("dprl", town).agent(other_city)


def test_the_size_of_dprl_plus_does_not_depend_on_the_city(town, other_city):
    small, large = (random_policy("dprl-plus", city).weights["routing"] for city in (town, other_city))
    assert {name: array.shape for name, array in small.items()} == {
        name: a.shape for name, a in large.items()
    }


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("weights.safetensors", lambda content: content[:-1] + b"x", "checksum"),
        ("policy.json", lambda content: content[:50], "damaged"),
        ("policy.json", lambda content: json.dumps(json.loads(content) | {"format": 4}).encode(), "format 4"),
        ("policy.json", lambda content: content.replace(b"16", b"1600", 1), "do not fit"),
    ],
)
def test_damage_is_named(town, tmp_path, name, damage, message):
    random_policy("dprl", town).save(tmp_path / "policy")
    file = tmp_path / "policy" / name
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match=message):
        ExportedPolicy.load(tmp_path).agent(town)


@pytest.fixture(scope="module")
def other_future(town):
    """From minute 520 of each test day, other riders come, and those under way go elsewhere and later."""
    trips = town.trips.copy()
    is_test, rng = trips["split"] == "test", np.random.default_rng(0)
    for column, rows in (("origin", trips["depart"] >= 520), ("destination", trips["arrive"] >= 520)):
        trips.loc[is_test & rows, column] = rng.choice(town.station_ids, (is_test & rows).sum())
    trips.loc[is_test & (trips["arrive"] >= 520), "arrive"] += 7
    return replace(town, trips=trips)


@pytest.mark.parametrize("name", ["greedy", "lookahead", "dr60", *LEARNED])
def test_no_policy_sees_the_future(name, town, other_future, monkeypatch):
    # The search among equal optima would run into the clock, and then two solves could differ.
    monkeypatch.setattr("bikeshare_env.policies.mip._FRUITLESS_PARTS_A_STOP", 0)

    def decisions(city):
        # Made anew from each instance, so that a statistic of the test days would show too.
        policy = (
            random_policy(name, city).agent(city) if name in LEARNED else baseline(name, city, mip_seconds=30)
        )
        trace = Trace()
        result = play_days(city, policy, city.days("test"), trace)
        return trace.rows()[trace.rows()["minute"] < 520].tolist(), result.lost_demand.tolist()

    (early, lost), (other_early, other_lost) = decisions(town), decisions(other_future)
    assert len(early) > 500
    assert early == other_early
    assert lost != other_lost
