"""Which days an environment plays, and what it knows of the others."""

from copy import deepcopy
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from bikeshare_env import InputError
from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.envs.episode import Episode
from bikeshare_env.envs.single_policy import SinglePolicyEnv
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.scenarios import Scenarios, learning_days
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.simulator.cost import Prices


def first_allowed(observations, masks):
    return masks.argmax(axis=-1)


def play(env, day):
    """Every observation, and the cost."""
    (observation, info), seen, over = env.reset(options={"day": day}), [], False
    while not over:
        seen.append(observation)
        observation, _, over, _, info = env.step(first_allowed(observation, info["action_mask"]))
    return np.array(seen), info["cost"]


def with_days(city, names):
    return replace(city, trips=city.trips[city.trips["day"].isin(names)].reset_index(drop=True))


@pytest.fixture(scope="module")
def fortnight(town):
    return with_days(town, [*town.days("train").names[:10], *town.days("test").names[:1]])


def test_validation_has_the_days_that_a_training_holds_back_and_train_the_rest(fortnight):
    for split, days in zip(("train", "validation"), learning_days(fortnight), strict=True):
        env = SinglePolicyEnv(fortnight, split)
        costs = play_days(fortnight, env.as_policy(first_allowed), days).daily_cost()
        assert [play(env, day)[1] for day in range(len(days))] == costs.tolist()
        with pytest.raises(InputError, match=f"0 to {len(days) - 1}, not {len(days)}"):
            env.reset(options={"day": len(days)})


def test_the_forecast_knows_no_validation_day_until_the_test(fortnight):
    trips = fortnight.trips
    dropped = (trips["day"] == learning_days(fortnight)[1].names[1]) & (trips.index % 2 == 0)
    changed = replace(fortnight, trips=trips[~dropped].reset_index(drop=True))
    for split in ("train", "validation", "test"):
        envs = [
            SinglePolicyEnv(one, split, observation="lean", parameters={}) for one in (fortnight, changed)
        ]
        assert np.array_equal(*(play(env, 0)[0] for env in envs)) == (split != "test")


def test_one_training_day_leaves_none_for_validation(town):
    with pytest.raises(InputError, match="none is held back"):
        SinglePolicyEnv(with_days(town, town.days("train").names[:1]), "validation")


@pytest.mark.parametrize("day", [50, -1, 1.5, "3"])
def test_a_day_that_the_split_lacks_is_refused(town, day):
    for env in (SinglePolicyEnv(town, "test"), DualPolicyEnv({"instance": town, "split": "test"})):
        with pytest.raises(InputError, match="0 to 49"):
            env.reset(options={"day": day})


@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_gymnasiums_keywords_are_taken_or_explained(town):
    gymnasium.make("Bikeshare-v0", instance=town, render_mode=None).reset(seed=0)
    for wrong, message in (
        ({"render_mode": "human"}, "render_mode is None"),
        ({"observations": "lean"}, "Did you mean 'observation'"),
        ({"split": "valid"}, "Did you mean 'validation'"),
    ):
        with pytest.raises(InputError, match=message):
            gymnasium.make("Bikeshare-v0", instance=town, **wrong)


def test_a_copy_goes_its_own_way(town):
    env = SinglePolicyEnv(town)
    env.reset(seed=0)
    played = [[one.step(action)[4]["km"] for action in range(20)] for one in (deepcopy(env), env)]
    assert played[0] == played[1]
    assert played[0][-1] > 0


@pytest.mark.parametrize(("routing", "agents"), [("dqn", 2), ("greedy", 1)])
def test_a_subclass_brings_its_own_observer_and_days(town, routing, agents):
    scenarios, drawn = Scenarios(town, town.days("train")), []

    def draw(rng):
        drawn.append(scenarios.draw(rng, 1))
        return drawn[-1]

    class Own(DualPolicyEnv):
        def _new_episode(self, settings):
            observer = FlatObserver(town.city, settings["levels"], routing=routing)
            return Episode.of(town, observer, draw, Prices(km=0.5), "lost_demand")

    def act(agent, observations):
        return observations["action_mask"].argmax(axis=-1)

    env = Own({"levels": [0.3, 0.7]})
    assert (len(env.agents), env.action_spaces["inventory"].n) == (agents, 2)
    for seed in range(3):
        (observations, _), total, over = env.reset(seed=seed), 0.0, {"__all__": False}
        while not over["__all__"]:
            actions = {agent: act(agent, seen) for agent, seen in observations.items()}
            observations, rewards, over, _, infos = env.step(actions)
            total += sum(rewards.values())
        cost = play_days(town, env.as_policy(act), drawn[seed]).cost(km_price=0.5)
        assert (-total, infos["inventory"]["cost"]) == (pytest.approx(cost), cost)
