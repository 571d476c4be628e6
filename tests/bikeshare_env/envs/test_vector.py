"""The native vector environment gives what single environments give."""

from copy import deepcopy
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from bikeshare_env import InputError
from bikeshare_env.envs.vector import VectorEnv
from tests.streets import with_every_rule
from tests.twins import all_day_town

STOPS = {"observation": "lean", "parameters": {}}
ROWS = 4


@pytest.fixture(scope="module")
def cities(town):
    week = all_day_town(test_days=7)
    return {
        "mornings": town,
        "week": week,
        "idle days": replace(week, trucks=week.trucks[:1], carry_over=False),
        "streets": with_every_rule(week),
    }


def both(instance, **options):
    return [
        gymnasium.make_vec("Bikeshare-v0", ROWS, mode, instance=instance, split="test", **options)
        for mode in (None, "sync")
    ]


def assert_same(ours, theirs):
    for one, other in zip(ours[:-1], theirs[:-1], strict=True):
        np.testing.assert_allclose(one, other, atol=1e-9, strict=True)
    assert ours[-1].keys() == theirs[-1].keys()
    given = theirs[-1]["_day"]
    for name, values in theirs[-1].items():
        rows = slice(None) if name.startswith("_") else given
        np.testing.assert_allclose(ours[-1][name][rows], values[rows], atol=1e-9, strict=True, err_msg=name)


def play_both(native, sync, steps):
    """With no regard for masks. Returns how many episodes terminated, and how many were truncated."""
    native.action_space.seed(0)
    endings = np.zeros(2, int)
    for _ in range(steps):
        actions = native.action_space.sample()
        assert_same(outcome := native.step(actions), sync.step(actions))
        assert outcome[0] in native.observation_space
        endings += np.sum(outcome[2:4], axis=1)
    assert (native.action_masks() == sync.call("action_masks")).all()
    return endings


@pytest.mark.parametrize(
    ("city", "options"),
    [
        ("mornings", {"km_price": 0.1}),
        ("mornings", STOPS | {"reward": "own_gain"}),
        ("idle days", {}),
        ("week", {"episode_days": 1}),
        ("streets", {"episode_days": 1}),
        ("streets", STOPS | {"episode_days": 1}),
    ],
)
def test_it_agrees_with_single_environments_through_their_resets(cities, city, options):
    native, sync = both(cities[city], **options)
    assert isinstance(native, VectorEnv)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    assert_same(native.reset(seed=3), sync.reset(seed=3))
    terminated, truncated = play_both(native, sync, 200 if "observation" in options else 120)
    assert (truncated if "episode_days" in options else terminated) >= ROWS


def test_resets_take_seeds_days_and_a_mask(cities):
    native, sync = both(cities["idle days"])
    for reset in (
        {"seed": [5, 5, 9, 1]},
        {},
        {"options": {"day": 5}},  # on which no truck works
        {"seed": 2, "options": {"reset_mask": np.array([True, False, False, True])}},
    ):
        assert_same(native.reset(**reset), sync.reset(**deepcopy(reset)))
        play_both(native, sync, 5)
    assert_same(native.reset(seed=np.int64(7)), sync.reset(seed=7))
    assert native.reset(options={"day": [6, 0, 2, 1]})[1]["day"].tolist() == [6, 0, 2, 1]


def test_bad_input_is_refused(town):
    envs = gymnasium.make_vec("Bikeshare-v0", 2, instance=town)
    with pytest.raises(RuntimeError, match="call reset"):
        envs.step([0, 0])
    with pytest.raises(InputError, match="first reset"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="each of 2 rows"):
        envs.reset(seed=[1, 2, 3])
    envs.reset()
    for actions, message in (([0], "shape"), ([0.0, 1.0], "integers"), ([0, 36], "0 to 35"), ([-1, 0], "-1")):
        with pytest.raises(InputError, match=message):
            envs.step(actions)
    with pytest.raises(InputError, match="num_envs"):
        gymnasium.make_vec("Bikeshare-v0", 0, instance=town)
