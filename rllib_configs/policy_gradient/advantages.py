"""What each choice saved, against other plays of the same day (common random numbers)."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.evaluation.outcomes import lost_riders, walks_and_substitutions
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.reach import fleet_at_work
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Activity
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.policy.fused import Steps

SLICE_MINUTES = 10.0
# After so long a cost counts 1/e, with 1, 2 and 5 trucks at work. Fewer take longer to mend a mistake.
_CREDIT_MINUTES = {1: 200.0, 2: 130.0, 5: 90.0}
_LARGEST_ADVANTAGE = 4.0  # standard deviations


class Standing(NamedTuple):
    """Of each play at one moment: [B, N] each station's `expected` cost, its `fines` so far and the `trucks`
    that are at it or bound for it, and [B] all that is `paid` so far."""

    expected: np.ndarray
    fines: np.ndarray
    trucks: np.ndarray
    paid: np.ndarray

    @classmethod
    def of(cls, city: TrainingCity, simulator: Simulator) -> "Standing":
        state, expected = simulator.state, outlook(city.stop_model, simulator.state)
        fines, trucks = np.zeros_like(expected), np.zeros_like(expected)
        fines[:, : simulator.fines.shape[1]] = simulator.fines * simulator.city.costs.fine_hour
        play, truck = np.nonzero(state.trucks["activity"] != Activity.OFF_DUTY)
        np.add.at(trucks, (play, simulator.city.nearest[state.trucks["station"][play, truck], 0]), 1)
        return cls(expected * city.config.shaping, fines, trucks, simulator.cost(*city.config.prices))


def advantages(
    city: TrainingCity, simulator: Simulator, steps: Steps, rival: np.ndarray, standings: list[Standing]
) -> np.ndarray:
    """[steps] from the standings between the slices of time.

    A change in the expected cost is booked at once, so a stop's good shows before the riders come. Costs
    count around the chosen stop and its rival alike, so neither is favoured by where we look.
    """
    expected, fines, trucks, paid = map(np.array, zip(*standings, strict=True))
    lost = riders_cost(simulator, len(paid) - 1) + np.diff(fines, axis=0)
    period = ((steps.minute - simulator.city.start) // SLICE_MINUTES).astype(np.int64)
    places = np.take_along_axis(steps.places, np.stack([steps.action, rival], axis=1), axis=1)

    def against_other_plays(amounts: np.ndarray) -> np.ndarray:
        plays = amounts.reshape(len(amounts), city.config.paired_plays, -1)
        return (plays - plays.mean(axis=1, keepdims=True)).reshape(amounts.shape)

    def around(amounts: np.ndarray, period: np.ndarray) -> np.ndarray:
        return amounts[period[:, None], steps.episode[:, None], places].mean(axis=1)

    # The trucks' work has no station, and counts everywhere.
    elsewhere = (np.diff(paid, axis=0) - lost.sum(axis=2))[..., None].astype(np.float32)
    cost = against_other_plays(np.tensordot(lost + np.diff(expected, axis=0), city.nearness, 1) + elsewhere)
    # What set a play apart before the choice foretells some of its cost, and is not the choice's doing.
    apart = (against_other_plays(np.tensordot(one, city.nearness, 1)) for one in (expected, trucks))
    loss, crews = (around(one, period) for one in apart)
    known = np.stack([loss, crews, around(cost, period - 1) * (period > 0)], axis=1)
    by_fleet = np.interp(fleet_at_work(simulator.city), list(_CREDIT_MINUTES), list(_CREDIT_MINUTES.values()))
    discount = np.exp(-SLICE_MINUTES / (city.config.credit_minutes or by_fleet))
    for earlier in range(len(cost) - 2, -1, -1):
        cost[earlier] += discount * cost[earlier + 1]
    saved = -around(cost, period)
    saved -= known @ np.linalg.lstsq(known, saved)[0]
    spread = max(np.sqrt(np.sum(saved**2) / max(len(saved), 1)), 1e-3)
    return np.clip(saved / spread, -_LARGEST_ADVANTAGE, _LARGEST_ADVANTAGE)


def riders_cost(simulator: Simulator, periods: int) -> np.ndarray:
    """[T, B, N] of riders who were lost, walked or took the other kind, at the station that they wanted."""
    city, cost = simulator.city, np.zeros((periods, *simulator.state.stations.shape), np.float32)
    riders = lost_riders(simulator), *walks_and_substitutions(simulator)
    for some, price in zip(riders, (1.0, city.costs.walk, city.costs.substitution), strict=True):
        period = np.clip((some["minute"] - city.start) // SLICE_MINUTES, 0, periods - 1)
        np.add.at(cost, (period.astype(np.int64), some["day"], some["station"]), price)
    return cost
