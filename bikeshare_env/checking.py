"""Finding the first fault of a user's policy, before a long evaluation does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.cities.synthetic import generate
from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import simulator_for
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import Depot, Shift, Truck
from bikeshare_env.instance.streets import HOURS, Pace
from bikeshare_env.policies.own import Factory, make_policy
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, State

_STATIONS = 9  # no other axis of a state is as long, so that a mix-up shows


def check_policy(policy: Factory) -> None:
    """Play a policy through small cities with every rule. Raises InputError, which names the first fault.

    A policy that is made for one city is given as its class, or a function, with a parameter `instance`.
    """
    for setting, instance, days in _trials():
        made = make_policy(policy, instance)
        simulator = simulator_for(instance, made, days)
        made.reset(len(simulator.state))
        while not simulator.done:
            try:
                _step(made, simulator)
            except Exception as error:
                fault = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                raise InputError(f"{type(made).__name__} fails {setting}. {fault}") from error


def _step(policy: Policy, simulator: Simulator) -> None:
    # Read-only arrays would find the very line, but Numba would compile each kernel again for them.
    arrays = dict(_arrays(simulator.state))
    before = {name: array.tobytes() for name, array in arrays.items()}
    decisions = policy.decide(simulator.state)
    for name, array in arrays.items():
        if array.tobytes() != before[name]:
            old = np.frombuffer(before[name], array.dtype).reshape(array.shape)
            fields = [
                f'["{field}"]' for field in array.dtype.names or () if (array[field] != old[field]).any()
            ]
            raise InputError(f"It wrote to {name}{''.join(fields[:1])}: change only a copy.")
    if not isinstance(decisions, Decisions):
        raise InputError(f"decide must return Decisions, not {type(decisions).__name__}.")
    try:
        simulator.step(decisions)
    except ValueError as error:  # a wrong shape, or a forbidden station
        raise InputError(str(error)) from None


def _arrays(state: State) -> Iterator[tuple[str, np.ndarray]]:
    city = state.city
    owners = {
        "state": vars(state),
        "state.city": city._asdict(),
        "state.city.streets": city.streets._asdict(),
    }
    for owner, fields in owners.items():
        yield from ((f"{owner}.{name}", one) for name, one in fields.items() if isinstance(one, np.ndarray))


def _trials() -> Iterator[tuple[str, Instance, Days]]:
    """The simplest first, so that a fault shows with the fewest rules that it needs."""
    morning = generate("gt1", stations=_STATIONS, trucks=2, trips_per_day=300)
    yield "on a plain morning", morning, morning.days("test").take(range(4))
    yield "in a batch of one morning", morning, morning.days("test").take([0])

    rush = tuple(1.0 + (hour in (8, 9)) for hour in range(HOURS))
    streets: dict[str, Any] = {"ebikes": True, "charging_share": 0.3, "broken": True, "walking": True}
    streets |= {"traffic": Pace(rush, rush), "fine_after": 20, "costs": {"lost_rider": 5, "fine_hour": 10}}
    # Two episodes: Wednesday to Friday, and a Sunday with a holiday after it.
    days = [0, 1, 2, 4, 5]
    for setting, rules in {"shifts, depots and zones": {}, "e-bikes and broken bikes": streets}.items():
        city = _whole_days(rules)
        yield f"on whole days with {setting}", city, city.days("test").take(days)


def _whole_days(streets: dict[str, Any]) -> Instance:
    batteries = 4 if streets else 0
    fleet = [
        Truck(20, 10, depot_id="yard", batteries=batteries, shifts=(Shift(360, 600, "weekdays", 480, 510),)),
        Truck(12, 6, depot_id="yard", shifts=(Shift(540, 660, zone="south"), Shift(1380, 1500))),
        Truck(8, 4, shifts=(Shift(600, 720, "all", 660, 675),), zone="south"),
    ]
    city = generate(
        "gt1",
        stations=_STATIONS,
        trips_per_day=200,
        all_day=True,
        fleet=fleet,
        depots=[Depot("yard", 0.07, 0.07)],
        zones={"south": ["1", "2", "3"]},
        holidays=["2024-04-15"],
        **streets,
    )
    outage = {"day": city.days("test").names[:1], "station_id": ["2"], "start": [420.0], "end": [700.0]}
    return replace(city, outages=pd.DataFrame(outage))
