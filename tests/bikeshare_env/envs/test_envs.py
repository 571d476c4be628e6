import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from bikeshare_env import Role
from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import load_config
from rllib_configs.dqn.transitions import roll_out
from tests.support import PLAIN, random_policy


@pytest.mark.filterwarnings("error")
def test_the_gymnasium_environment_passes_its_checker(town):
    check_env(gymnasium.make("Bikeshare-v0", instance=town).unwrapped, skip_render_check=True)


def test_rewards_sum_to_minus_lost_demand_whatever_the_actions(town):
    env = gymnasium.make("Bikeshare-v0", instance=town)
    env.action_space.seed(0)
    for seed in range(3):
        env.reset(seed=seed)
        total, over = 0.0, False
        while not over:
            observation, reward, over, _, info = env.step(env.action_space.sample())
            assert observation in env.observation_space
            total += reward
        assert total == -(info["lost_rentals"] + info["lost_returns"]) < 0


def test_the_multi_agent_environment_gives_the_env_runners_transitions(town):
    agent = random_policy("dprl", town, **PLAIN).agent(town, epsilon=0.5)
    rows = roll_out(Simulator(town, town.days("test").take([3])), agent, load_config("dprl"))

    env = DualPolicyEnv({"instance": town, "split": "test"})
    observations, _ = env.reset(options={"day": 3})
    rewards, latest, total = np.zeros(len(rows.role)), {}, 0.0
    for row, role in enumerate(rows.role):
        name = Role(role).name.lower()
        assert list(observations) == [name]
        assert observations[name] in env.observation_spaces[name]
        assert (observations[name]["observation"].astype(np.float16) == rows.features[row]).all()
        mask = observations[name]["action_mask"]
        assert (mask == rows.mask[row, : len(mask)]).all()
        latest[name] = row
        observations, given, over, _, infos = env.step({name: rows.action[row]})
        for receiver, reward in given.items():
            rewards[latest[receiver]] += reward * len(given)
        total += sum(given.values())
    assert over["__all__"]
    assert rewards.tolist() == rows.reward.tolist()
    lost = infos["inventory"]["lost_rentals"] + infos["inventory"]["lost_returns"]
    assert rewards[rows.role == Role.INVENTORY].sum() == total == -lost < 0
