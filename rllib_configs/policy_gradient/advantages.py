"""What each choice saved, against other plays of the same day (common random numbers)."""

import numpy as np

from bikeshare_env.evaluation.outcomes import lost_riders
from bikeshare_env.forecast.reach import fleet_at_work
from bikeshare_env.simulator import Simulator
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.policy.fused import Steps

SLICE_MINUTES = 10.0
# After so long a cost counts 1/e, with 1, 2 and 5 trucks at work. Fewer take longer to mend a mistake.
_CREDIT_MINUTES = {1: 200.0, 2: 130.0, 5: 90.0}
_LARGEST_ADVANTAGE = 4.0  # standard deviations


def advantages(
    city: TrainingCity,
    simulator: Simulator,
    steps: Steps,
    rival: np.ndarray,
    expected: np.ndarray,
    paid: np.ndarray,
) -> np.ndarray:
    """[steps] from the `expected` [T + 1, B, N] and `paid` [T + 1, B] costs between the slices of time.

    A change in the expected cost is booked at once, so a stop's good shows before the riders come. Costs
    count around the chosen stop and its rival alike, so neither is favoured by where we look.
    """
    lost = lost_by_station(simulator, len(paid) - 1)
    period = ((steps.minute - simulator.city.start) // SLICE_MINUTES).astype(np.int64)
    places = np.take_along_axis(steps.places, np.stack([steps.action, rival], axis=1), axis=1)

    def against_other_plays(amounts: np.ndarray) -> np.ndarray:
        plays = amounts.reshape(len(amounts), city.config.paired_plays, -1)
        return (plays - plays.mean(axis=1, keepdims=True)).reshape(amounts.shape)

    def around(amounts: np.ndarray, period: np.ndarray) -> np.ndarray:
        return amounts[period[:, None], steps.episode[:, None], places].mean(axis=1)

    # Work, walks and fines have no station, and count everywhere.
    elsewhere = (np.diff(paid, axis=0) - lost.sum(axis=2))[..., None].astype(np.float32)
    cost = against_other_plays((lost + np.diff(expected, axis=0)) @ city.nearness + elsewhere)
    # What set a play apart before the choice foretells some of its cost, and is not the choice's doing.
    outlook, just_before = (
        against_other_plays(expected @ city.nearness),
        around(cost, period - 1) * (period > 0),
    )
    known = np.stack([around(outlook, period), just_before], axis=1)
    by_fleet = np.interp(fleet_at_work(simulator.city), list(_CREDIT_MINUTES), list(_CREDIT_MINUTES.values()))
    discount = np.exp(-SLICE_MINUTES / (city.config.credit_minutes or by_fleet))
    for earlier in range(len(cost) - 2, -1, -1):
        cost[earlier] += discount * cost[earlier + 1]
    saved = -around(cost, period)
    saved -= known @ np.linalg.lstsq(known, saved)[0]
    spread = max(np.sqrt(np.sum(saved**2) / max(len(saved), 1)), 1e-3)
    return np.clip(saved / spread, -_LARGEST_ADVANTAGE, _LARGEST_ADVANTAGE)


def lost_by_station(simulator: Simulator, periods: int) -> np.ndarray:
    """[T, B, N] riders, at the station that they wanted."""
    riders, lost = lost_riders(simulator), np.zeros((periods, *simulator.state.stations.shape), np.float32)
    period = np.clip((riders["minute"] - simulator.city.start) // SLICE_MINUTES, 0, periods - 1)
    np.add.at(lost, (period.astype(np.int64), riders["day"], riders["station"]), 1)
    return lost
