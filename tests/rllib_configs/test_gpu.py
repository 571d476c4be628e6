"""The learner's updates as a GPU runs them. Those that need none run everywhere."""

import copy

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode

from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import PRESETS, load_config
from rllib_configs.dqn.transitions import roll_out
from rllib_configs.dqn.updates import TDUpdates
from rllib_configs.networks.interface import ROLE_NAMES
from rllib_configs.policy.observing import shapes_of
from rllib_configs.runtime.cuda import cuda_fault, try_updates
from tests.support import EXAMPLES, random_policy
from tests.trainers import built, finish, needs_cuda


class Peeking(nn.Module):
    """Its path depends on a value, which no graph can follow."""

    def __init__(self, shape):
        super().__init__()
        self.layer = nn.Linear(shape.per_item, 1)

    def forward(self, shared, items):
        return self.layer(items if items.sum().item() > 0 else -items)[..., 0]


@pytest.mark.parametrize("preset", PRESETS)
def test_no_update_makes_a_product_that_torch_would_hand_to_triton(town, preset):
    inner_sizes = []

    class Watching(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            if function.overloadpacket in (torch.ops.aten.bmm, torch.ops.aten.mm, torch.ops.aten.addmm):
                inner_sizes.append(arguments[0].shape[2] if arguments[0].ndim == 3 else 0)
            return function(*arguments, **options or {})

    config = load_config(preset).fitted_to(town)
    with Watching():
        try_updates(config, shapes_of(config, town.city), torch.device("cpu"))
    assert inner_sizes
    assert 1 not in inner_sizes


@needs_cuda
@pytest.mark.parametrize("preset", PRESETS)
def test_the_probe_passes_a_working_gpu(town, preset):
    config = load_config(preset).fitted_to(town)
    assert cuda_fault(config, shapes_of(config, town.city)) is None


@needs_cuda
@pytest.mark.parametrize(
    ("preset", "settings"),
    [("dprl", {}), ("dqn-plus", {}), ("dqn-plus", {"network": f"{EXAMPLES}/attention.py:AttendingStops"})],
)
def test_captured_updates_equal_the_cpus(town, preset, settings):
    config = load_config(preset, settings | {"steps_per_target_copy": 512})
    agent = random_policy(preset, town, **settings).agent(town, 1.0)
    rows, losses = roll_out(Simulator(town, town.days("train").take(range(6))), agent, config), {}
    for device in ("cpu", "cuda"):
        networks = {ROLE_NAMES[role]: copy.deepcopy(one).to(device) for role, one in agent.networks.items()}
        td, rng = TDUpdates(networks, config), np.random.default_rng(0)
        td.replay.add(rows)
        # The second call has a new rate, new rows in the replay, and only replays.
        first = td.learn(range(6), 1e-5, rng)
        td.replay.add(rows._replace(reward=rows.reward - 5))
        losses[device] = [*first.values(), *td.learn(range(6, 16), 1e-4, rng).values()]
    assert all(update._graph for update in td._updates.values())
    assert losses["cuda"] == pytest.approx(losses["cpu"], rel=0.01)


@needs_cuda
def test_a_network_that_cannot_be_captured_learns_all_the_same_and_the_run_says_so(town, ray_running):
    with built("dqn-plus", town, network=f"{__file__}:Peeking", gpu=True) as algorithm:
        before = algorithm.weights()["routing"]["layer.weight"]
        assert (finish(algorithm, town).weights["routing"]["layer.weight"] != before).any()
    (notice,) = algorithm.notices
    assert "runs uncaptured" in notice
