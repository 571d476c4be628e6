"""The documented Python entry points, and the environments' steps."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import gymnasium
import numpy as np

from benchmarks.interfaces.cities import DAYS, City, prepared
from benchmarks.interfaces.meter import Row, timed
from bikeshare_env import (
    baseline,
    check_policy,
    evaluate,
    generate,
    import_trips,
    load_instance,
    save_instance,
)
from bikeshare_env.envs.aec import DualPolicyAEC
from bikeshare_env.envs.dual_policy import DualPolicyEnv
from bikeshare_env.forecast.stop_value import UNTUNED
from bikeshare_env.policies.simple import Greedy
from jobs.compare import compare
from jobs.policies import load_policy
from tests.support import Stepped

_STEPS, _ENVS = 1_000, 64
_NUMBERS = count()
# In this order, so that each tuning is timed once, and is then in the cache.
_CALLS: dict[str, Callable[[City], object]] = {
    "`generate`": lambda city: generate(
        "gt1", stations=len(city.instance.stations), seed=city.seed, split=DAYS
    ),
    "`save_instance`": lambda city: save_instance(city.instance, city.folder / f"saved-{next(_NUMBERS)}"),
    "`load_instance`": lambda city: load_instance(city.folder / "city"),
    "`import_trips`": lambda city: import_trips(city.folder / "trips.csv", city.folder / "stations.csv"),
    "`baseline`, which tunes `lookahead`": lambda city: baseline("lookahead", city.instance),
    "`load_policy`, which tries `pretrained`": lambda city: load_policy("pretrained", city.instance),
    **{
        f"`evaluate` of `{name}`": lambda city, name=name: evaluate(
            city.instance, load_policy(name, city.instance)
        )
        for name in ("greedy", "lookahead", "pretrained")
    },
    "`evaluate` of a policy in Python": lambda city: evaluate(city.instance, Stepped(Greedy())),
    "`compare` of two": lambda city: compare("greedy", "lookahead", instances=[city.instance]),
}


def entry_points(cities: list[City]) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for names in ("import bikeshare_env", "from bikeshare_env import baseline, evaluate, load_instance"):
        script = f"{names}; import time; print(time.process_time())"
        yield Row(
            f"`{names.partition(',')[0]}`", float(subprocess.check_output([sys.executable, "-c", script]))
        )
    spare = prepared(12, cities[0].seed)  # on which each call loads its kernels
    for name, call in _CALLS.items():
        yield Row(name, None, *[timed(partial(call, city)) for city in (spare, *cities)][1:])
    check_policy(Greedy)
    yield Row("`check_policy`, on its own cities", None, timed(partial(check_policy, Greedy)))


def steps(cities: list[City]) -> Iterator[Row]:
    """With the first allowed action. The resets between episodes are timed too."""
    lean = {"observation": "lean", "parameters": UNTUNED._asdict()}
    makers = {
        "`Bikeshare-v0`": _single,
        "`Bikeshare-v0`, `lean`": partial(_single, **lean),
        f"`make_vec`, for each of {_ENVS}": _vector,
        "`make_vec`, `lean`": partial(_vector, **lean),
        "`DualPolicyEnv`": _dual,
        "`DualPolicyAEC`": _turns,
    }
    for name, make in makers.items():
        yield Row(name, None, *(_a_step(make(city)) for city in cities))


def _a_step(stepping: Iterator[int]) -> float:
    """`stepping` yields how many episodes each step took on."""
    for _ in range(5):
        next(stepping)
    began = time.thread_time()
    taken = sum(next(stepping) for _ in range(_STEPS))
    return (time.thread_time() - began) / taken


def _single(city: City, **options: Any) -> Iterator[int]:
    env = gymnasium.make("Bikeshare-v0", instance=city.instance, **options)
    for seed in count():
        (_, info), ended = env.reset(seed=seed), [False]
        while not any(ended):
            _, _, *ended, info = env.step(info["action_mask"].argmax())
            yield 1


def _vector(city: City, **options: Any) -> Iterator[int]:
    envs = gymnasium.make_vec("Bikeshare-v0", _ENVS, instance=city.instance, **options)
    _, info = envs.reset(seed=0)
    while True:
        *_, info = envs.step(info["action_mask"].argmax(axis=1))
        yield _ENVS


def _dual(city: City) -> Iterator[int]:
    env = DualPolicyEnv({"instance": city.instance})
    for seed in count():
        (seen, _), ended = env.reset(seed=seed), {"__all__": False}
        while not ended["__all__"]:
            seen, _, ended, *_ = env.step({agent: np.argmax(seen[agent]["action_mask"]) for agent in seen})
            yield 1


def _turns(city: City) -> Iterator[int]:
    env = DualPolicyAEC(instance=city.instance)
    for seed in count():
        env.reset(seed=seed)
        for _ in env.agent_iter():
            seen, _, terminated, truncated, _ = env.last()
            env.step(None if terminated or truncated else seen["action_mask"].argmax())
            yield 1
