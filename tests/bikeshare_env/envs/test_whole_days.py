"""The environments under an operator's rules, and with `dprl-plus`'s observation, actions and reward."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

from bikeshare_env import InputError, Role, Shift, Truck, baseline, evaluate, load_instance
from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.envs.options import SHORTLIST
from bikeshare_env.evaluation import play_days
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import load_config
from rllib_configs.dqn.transitions import roll_out
from rllib_configs.policy.exported import ExportedPolicy
from tests.releases import each_release
from tests.support import PLAIN, random_policy
from tests.twins import all_day_town

TOTALS = ("lost_rentals", "lost_returns", "km", "bikes_moved")
STOPS = {"observation": "lean", "parameters": {}}  # untuned, which is quicker


@pytest.fixture(scope="module")
def week():
    """Wednesday to Tuesday, and the Monday is a holiday."""
    return all_day_town(test_days=7)


@pytest.fixture(scope="module")
def weekdays_only(week):
    """No truck works on days 3 to 5."""
    return replace(week, trucks=week.trucks[:1])


def best(agent, role, features, mask):
    with torch.inference_mode():
        values = agent.networks[role](torch.from_numpy(features[None]))[0, : len(mask)].numpy()
    return int(np.where(mask, values, -np.inf).argmax())


def play_dual(env, agent, day=0):
    """The networks see only what the environment gives. Returns each step's reward, and the last info."""
    observations, _ = env.reset(options={"day": day})
    rewards, over = [], False
    while not over:
        ((name, seen),) = observations.items()
        assert seen in env.observation_spaces[name]
        action = best(agent, Role[name.upper()], seen["observation"], seen["action_mask"])
        observations, given, terminated, truncated, infos = env.step({name: action})
        rewards.append(sum(given.values()))
        over = terminated["__all__"] or truncated["__all__"]
    return rewards, infos[name]


def play_single(env, act=None, **reset):
    """Returns the rewards, each step's info, and (terminated, truncated). By default masks are ignored."""
    env.action_space.seed(0)
    observation, info = env.reset(**reset)
    rewards, infos, ending = [], [info], [False]
    while not any(ending):
        action = act(observation, info["action_mask"]) if act else env.action_space.sample()
        observation, reward, *ending, info = env.step(action)
        assert observation in env.observation_space
        rewards.append(reward)
        infos.append(info)
    return rewards, infos, tuple(ending)


def totals(result):
    return pytest.approx([getattr(result, name).sum() for name in TOTALS])


@pytest.mark.parametrize("release", each_release())
@pytest.mark.parametrize("run", ["plus", "dprl"])
def test_a_released_policy_plays_the_same_days_as_in_evaluate(release, run):
    town, policy = load_instance(release / "town"), ExportedPolicy.load(release / run)
    if policy.model.encoding != "plain":
        pytest.skip("the environments give the paper's state in its plain encoding")
    options = {"observation": policy.model.observation}
    options |= {"parameters": policy.parameters._asdict()} if run == "plus" else {}
    env, agent = DualPolicyEnv({"instance": town, "split": "test", **options}), policy.agent(town)
    result = evaluate(town, agent)
    for day in range(5):
        rewards, info = play_dual(env, agent, day)
        assert [info[name] for name in TOTALS] == pytest.approx(
            [getattr(result, name)[day] for name in TOTALS]
        )
        assert sum(rewards) == -result.lost_demand[day]


def test_by_default_the_stops_are_those_that_a_training_sees(town):
    assert load_config("dprl-plus").shortlist == SHORTLIST
    agent = replace(random_policy("dprl-plus", town), parameters=tuned_parameters(town)).agent(town)
    _, info = play_dual(DualPolicyEnv({"instance": town, "split": "test", "observation": "lean"}), agent, 3)
    assert [info[name] for name in TOTALS] == totals(play_days(town, agent, town.days("test").take([3])))


@pytest.mark.parametrize(("preset", "options"), [("dprl", {}), ("dprl-plus", STOPS)])
def test_a_policy_plays_the_same_unbroken_week_as_in_evaluate(week, preset, options):
    agent = random_policy(preset, week, **({} if options else PLAIN)).agent(week)
    rewards, info = play_dual(DualPolicyEnv({"instance": week, "split": "test", **options}), agent)
    result = evaluate(week, agent)
    assert [info[name] for name in TOTALS] == totals(result)
    assert (sum(rewards), info["day"], info["minute"]) == (-result.lost_demand.sum(), 6, 1440)


@pytest.mark.parametrize(("preset", "options"), [("sprl", {}), ("dprl-plus", STOPS)])
def test_so_it_does_in_gymnasium_where_prices_come_off_the_reward(week, preset, options):
    prices = {"km_price": 0.1, "bike_price": 0.02}
    agent = random_policy(preset, week, **prices, **({} if options else PLAIN)).agent(week)

    def act(observation, mask):
        if options:
            return best(agent, Role(int(observation[-1])), observation[:-1], mask)
        return best(agent, Role.INVENTORY, observation, mask)

    rewards, infos, ending = play_single(
        gymnasium.make("Bikeshare-v0", instance=week, split="test", **options, **prices), act
    )
    result = evaluate(week, agent)
    assert [infos[-1][name] for name in TOTALS] == totals(result)
    assert (sum(rewards), ending) == (pytest.approx(-7 * result.cost(**prices)), (True, False))


def test_own_gain_is_the_reward_that_dprl_plus_learns_from(week):
    prices = {"km_price": 0.1, "bike_price": 0.02}
    agent = random_policy("dprl-plus", week, **prices).agent(week)
    rows = roll_out(Simulator(week, week.days("test")), agent, load_config("dprl-plus", prices))
    env = DualPolicyEnv({"instance": week, "split": "test", "reward": "own_gain", **STOPS, **prices})
    assert play_dual(env, agent)[0] == pytest.approx(rows.reward.tolist(), abs=1e-6)
    assert rows.reward.min() < 0 < rows.reward.max()


@pytest.mark.filterwarnings("error", "ignore:.*infinity")
@pytest.mark.parametrize("options", [{}, STOPS | {"reward": "own_gain", "episode_days": 1}])
def test_gymnasiums_checker_passes(weekdays_only, options):
    env = gymnasium.make("Bikeshare-v0", instance=weekdays_only, split="test", **options)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("options", [{}, STOPS])
def test_a_cut_episode_is_truncated_at_a_real_decision(weekdays_only, options):
    env = gymnasium.make("Bikeshare-v0", instance=weekdays_only, split="test", episode_days=2, **options)
    rewards, infos, ending = play_single(env, options={"day": 1})
    # Thursday and Friday are played, and the next decision comes on Tuesday.
    assert ([info["day"] for info in infos[-2:]], infos[0]["day"], ending) == ([2, 6], 1, (False, True))
    assert sum(rewards) == -infos[-1]["lost_rentals"] - infos[-1]["lost_returns"]
    assert play_single(env, options={"day": 6})[2] == (True, False)
    assert {env.reset(seed=seed)[1]["day"] for seed in range(30)} == {0, 1, 2, 6}


def test_both_agents_are_truncated_together(week):
    env = DualPolicyEnv({"instance": week, "split": "test", "episode_days": 1, "flatten": True})
    observations, _ = env.reset(options={"day": 0})
    truncated = {"__all__": False}
    while not truncated["__all__"]:
        observations, _, terminated, truncated, _ = env.step(dict.fromkeys(observations, 1))
    assert truncated == dict.fromkeys(["inventory", "routing", "__all__"], True)
    assert (set(observations), any(terminated.values())) == ({"inventory", "routing"}, False)
    with pytest.raises(RuntimeError, match="call reset"):
        env.step({"inventory": 1})


@pytest.mark.parametrize("options", [{}, STOPS])
def test_a_day_without_work_is_one_step_and_is_never_drawn(weekdays_only, options):
    city = replace(weekdays_only, carry_over=False)
    lost = evaluate(city, baseline("static", city)).lost_demand
    env = gymnasium.make("Bikeshare-v0", instance=city, split="test", **options)
    rewards, _, ending = play_single(env, options={"day": 5})
    assert (rewards, ending, lost[5] > 0) == ([-lost[5]], (True, False), True)
    assert {env.reset(seed=seed)[1]["day"] for seed in range(30)} == {0, 1, 2, 6}

    dual = DualPolicyEnv({"instance": city, "split": "test", **options})
    assert list(dual.reset(options={"day": 5})[0]) == ["inventory"]
    assert dual.step({"inventory": 0})[1:3] == ({"inventory": -lost[5]}, {"inventory": True, "__all__": True})


def test_days_on_which_no_truck_ever_works_are_refused():
    van = Truck(20, 10, depot_id="yard", shifts=(Shift(360, 840, "weekends"),))
    env = DualPolicyEnv({"instance": replace(all_day_town(test_days=2), trucks=(van,)), "split": "test"})
    with pytest.raises(InputError, match="works on these days"):
        env.reset()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "stop"}, "Did you mean 'stops'"),
        ({"reward": None}, "Unknown reward"),
        ({"reward": "own_gain"}, "need observation='stops'"),
        ({"km_price": -1}, "zero or more"),
        ({"bike_price": "1"}, "zero or more"),
        ({"episode_days": 1.5}, "whole number"),
        ({"episode_days": 0}, "1 or more"),
        (STOPS | {"parameters": {"trsut": 1}}, "Did you mean 'trust'"),
        (STOPS | {"parameters": {"trust": float("nan")}}, "zero or more"),
        (STOPS | {"parameters": "dials.json"}, "is a dict"),
    ],
)
def test_a_wrong_option_is_refused(town, options, message):
    with pytest.raises(InputError, match=message):
        DualPolicyEnv({"instance": town, **options})


def test_an_unknown_key_gets_a_warning(town):
    with pytest.warns(UserWarning, match="Did you mean 'episode_days'"):
        DualPolicyEnv({"instance": town, "episode_day": 1})
