import json
from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, baseline, evaluate, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.simulator.trace import Trace
from rllib_configs.policy.exported import ExportedPolicy
from tests.seasons import changing_city, growing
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
        ("policy.json", lambda content: json.dumps(json.loads(content) | {"format": 6}).encode(), "format 6"),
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
    return replace(town, trips=trips, forecast="mean")  # or it would rightly learn from the earlier days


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


@pytest.mark.parametrize("name", ["lookahead", "dprl-plus"])
def test_a_forecast_that_follows_sees_earlier_test_days_and_no_later_ones(name):
    city = changing_city(growing, days=(21, 8))
    trips, names = city.trips, city.days("test").names

    def decisions(quiet):
        """Before 08:40 on the fifth test day, if most of the `quiet` riders stay away."""
        other, trace = replace(city, trips=trips[~quiet | (trips.index % 4 == 0)]), Trace()
        policy = random_policy(name, other).agent(other) if name in LEARNED else baseline(name, other)
        play_days(other, policy, other.days("test").take([4]), trace)
        return trace.rows()[trace.rows()["minute"] < 520].tolist()

    later = (trips["day"] > names[4]) | ((trips["day"] == names[4]) & (trips["depart"] >= 520))
    assert decisions(later) == decisions(later & False) != decisions(trips["day"].isin(names[:4]))


def test_a_stored_policy_keeps_the_forecast_that_it_learned_with(tmp_path):
    city = changing_city(growing, days=(21, 8))
    plain = replace(city, forecast="mean")
    random_policy("dprl-plus", city).save(tmp_path / "new")
    random_policy("dprl-plus", city).save(tmp_path / "old")
    description = json.loads((tmp_path / "old" / "policy.json").read_text())
    del description["model"]["forecast"]
    (tmp_path / "old" / "policy.json").write_text(json.dumps(description | {"format": 3}))

    def km(name, instance):
        return play_days(
            instance, ExportedPolicy.load(tmp_path / name).agent(instance), city.days("test")
        ).km.tolist()

    assert km("old", city) == km("old", plain) == km("new", plain) != km("new", city)
    assert random_policy("dprl-plus", plain).model.forecast == "mean"
