"""The environments in the libraries that people use them with."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import api_test, seed_test
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from bikeshare_env import InputError, evaluate
from bikeshare_env.envs.aec import DualPolicyAEC
from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.envs.single_policy import SinglePolicyEnv
from tests.twins import all_day_town

STOPS = {"observation": "lean", "parameters": {}}
DAYS = 3


@pytest.fixture(scope="module")
def week():
    return all_day_town(test_days=DAYS)


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize("options", [{}, STOPS])
def test_what_stable_baselines_learned_scores_in_evaluate_as_in_the_environment(town, options):
    options = {"instance": town, "km_price": 0.1, **options}
    # It asks for a render mode first.
    model = PPO("MlpPolicy", make_vec_env("Bikeshare-v0", env_kwargs=options), n_steps=64, n_epochs=1, seed=0)
    model.learn(64)

    def act(observations, masks):
        return model.predict(observations, deterministic=True)[0]

    env = gymnasium.make("Bikeshare-v0", split="test", **options)
    result = evaluate(town, env.unwrapped.as_policy(act))
    for day in range(DAYS):
        (observation, info), total, over = env.reset(options={"day": day}), 0.0, False
        while not over:
            observation, reward, over, _, info = env.step(act(observation, info["action_mask"]))
            total += reward
        assert (info["km"], info["bikes_moved"]) == (result.km[day], result.bikes_moved[day])
        assert -total == pytest.approx(info["cost"])
        assert info["cost"] == result.daily_cost(km_price=0.1)[day]


def scrambled(agent, observations):
    """Actions that hang on every feature and on the mask, and are often masked."""
    mask = observations["action_mask"]
    digest = observations["observation"].view(np.uint32).sum(axis=-1, dtype=np.int64)
    return (digest + mask.argmin(axis=-1) + len(agent)) % mask.shape[-1]


@pytest.mark.parametrize("options", [{}, STOPS])
def test_two_agents_score_the_same_in_rllib_in_pettingzoo_and_in_evaluate(week, options):
    options = {"instance": week, "split": "test", **options}
    dual, aec = DualPolicyEnv(options), DualPolicyAEC(**options)
    result = evaluate(week, dual.as_policy(scrambled))
    assert evaluate(week, aec.as_policy(scrambled)).km.tolist() == result.km.tolist()

    (observations, _), returns, total = dual.reset(), dict.fromkeys(dual.agents, 0.0), 0.0
    aec.reset()
    for agent in aec.agent_iter():
        observation, reward, over, _, info = aec.last()
        returns[agent] += reward
        aec.step(None if over else scrambled(agent, observation))
        if not over:
            observations, rewards, *_ = dual.step({agent: scrambled(agent, observations[agent])})
            total += sum(rewards.values())
    assert info["km"] == result.km.sum()
    assert [total, *returns.values()] == [-result.lost_demand.sum()] * 3


def test_a_learned_policy_refuses_another_city_and_wrong_actions(town):
    env = SinglePolicyEnv(town)
    with pytest.raises(InputError, match="other stations"):
        evaluate(replace(town, trucks=town.trucks[:1]), env.as_policy(lambda _, masks: masks.argmax(axis=1)))
    with pytest.raises(InputError, match="integers of shape"):
        evaluate(town, env.as_policy(lambda _, masks: masks.argmax()))


# Its advice on names, dicts and bounds does not suit an observation with a mask.
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
@pytest.mark.parametrize("options", [{}, STOPS | {"episode_days": 1}])
def test_pettingzoos_own_tests_pass(town, week, options):
    options = {"instance": week if options else town, **options}
    api_test(DualPolicyAEC(**options), num_cycles=200)
    seed_test(lambda: DualPolicyAEC(**options), num_cycles=20)


def test_rllib_logs_minus_the_cost_as_the_return(town):
    config = (
        PPOConfig()
        .environment(DualPolicyEnv, env_config={"instance": town, "flatten": True, "km_price": 0.1})
        .multi_agent(policies={"inventory", "routing"}, policy_mapping_fn=DualPolicyEnv.policy_mapping_fn)
        .debugging(seed=0)
    )
    runner, costs = MultiAgentEnvRunner(config), []
    while len(costs) < 2:
        # Short samples cut the episodes while an agent waits.
        ended = [episode for episode in runner.sample(num_timesteps=7) if episode.is_done]
        costs += [episode.agent_episodes["inventory"].get_infos(-1)["cost"] for episode in ended]
    logged = runner.get_metrics()["episode_return_mean"]
    assert float(logged.peek()) == pytest.approx(-np.mean(costs))
    assert min(costs) > 0


def test_rllib_takes_the_single_environment_as_a_class(town):
    runner = SingleAgentEnvRunner(
        config=PPOConfig().environment(SinglePolicyEnv, env_config={"instance": town})
    )
    assert runner.env.single_action_space.n == 3 * len(town.stations)
    assert sum(map(len, runner.sample(num_timesteps=20))) == 20


def test_a_remote_runner_finds_the_environment_by_its_module(town_folder, ray_running):
    config = PPOConfig().environment("bikeshare_env:Bikeshare-v0", env_config={"instance": str(town_folder)})
    algorithm = config.env_runners(num_env_runners=1).build_algo()
    try:
        steps = algorithm.env_runner_group.foreach_env_runner(
            lambda runner: sum(map(len, runner.sample(num_timesteps=20))), local_env_runner=False
        )
    finally:
        algorithm.stop()
    assert steps == [20]
