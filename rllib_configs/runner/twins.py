"""The runners' part of the roll-out phase: valuing choices by twin plays of the same day.

Each twin draws its choices by lot, the better-scored more often. A choice is worth what its twin then saves
against the others, nearby and soon. So one play values all of its choices, where a roll-out from each
decision would take a hundred steps for every one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bikeshare_env.evaluation.outcomes import lost_riders
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.forecast.reach import fleet_at_work
from bikeshare_env.observations.stops import Layout
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Role
from rllib_configs.policy.agent import Weights
from rllib_configs.policy.fused import Steps
from rllib_configs.runner.training_city import TrainingCity

TWINS = 4
_SHARPNESSES = np.geomspace(1e4, 1e-3, 60)
AS_SCORED, SURE = np.ones(2), np.full(2, _SHARPNESSES[0])  # each role's sharpness
_SLICE_MINUTES = 10.0
# After so long a cost counts 1/e, with 1, 2 and 5 trucks at work. Fewer take longer to mend a mistake.
_CREDIT_MINUTES = {1: 200.0, 2: 130.0, 5: 90.0}
_LARGEST_SAVING = 4.0  # standard deviations
_PROBED_SHARE = 1 / 16  # of the decisions
_CLOSE_GAP = 2.0  # in log odds


class Pairs(NamedTuple):
    """Each row's `features` are those of the moment, of the stop that was chosen, and of a rival."""

    role: np.ndarray
    features: np.ndarray
    weight: np.ndarray


class ValuedChoices(NamedTuple):
    """The weight of a `valued` pair is what the chosen stop saved. That of one of the `probes`, whose rival
    is any other stop, is how close a call it was. `doubt` [role] is as `doubts` gives it, and `trucks` are
    those at work at once."""

    valued: Pairs
    probes: Pairs
    doubt: np.ndarray
    trucks: int


@dataclass(frozen=True)
class Twinning:
    """The roll-out phase's task for a runner. A stop's score is its log odds."""

    plays_a_day, epsilon = TWINS, 0.0

    def play(
        self, city: TrainingCity, weights: Weights, count: int, rng: np.random.Generator
    ) -> tuple[ValuedChoices, Simulator, int]:
        days, player, start = city.draw(rng, count, length=1), city.player(weights), city.instance.city.start
        simulator = Simulator(city.instance, days.take(np.tile(np.arange(len(days)), TWINS)), until=start)
        model, pages = player.observer.tables.model, [player.blank_page(0)]
        expected, paid = [outlook(model, simulator.state)], [simulator.cost(*city.config.prices)]
        for minute in np.arange(start, simulator.city.end, _SLICE_MINUTES):
            simulator.play_to(minute + _SLICE_MINUTES)
            pages += player.pages(simulator, 0.0, rng, sharpness=AS_SCORED)
            expected.append(outlook(model, simulator.state))
            paid.append(simulator.cost(*city.config.prices))
        steps = Steps.joined(pages)
        rival = _rivals(steps, rng)
        saved = _savings(simulator, city.nearness, steps, rival, np.array(expected), np.array(paid))
        pairs = _paired(steps, rival, saved, player.observer.layout, rng)
        choices = ValuedChoices(*pairs, doubts(steps, AS_SCORED), fleet_at_work(simulator.city))
        return choices, simulator, len(saved)


def doubts(steps: Steps, sharpness: np.ndarray) -> np.ndarray:
    """[role] the chance that the lot passes over the best stop.

    Decisions count by how far their stops differ, or those of idle trucks would decide it.
    """
    role = steps.turn["role"]
    stakes = -np.where(steps.mask, steps.scores, 0).sum(axis=1) / steps.mask.sum(axis=1)
    passed = 1 - 1 / np.exp(sharpness[role, None] * steps.scores).sum(axis=1)
    sums, totals = (np.bincount(role, stakes * each, Role.ROUTING + 1) for each in (passed, 1))
    return np.where(totals > 0, sums / np.maximum(totals, 1e-30), np.nan)


def sharpness_for(steps: Steps, doubt: tuple[float, float]) -> np.ndarray:
    """[role] what gives the lot that doubt, or less among so few stops that an equal lot has hardly more."""
    tried = np.nan_to_num([doubts(steps, np.full(2, one)) for one in _SHARPNESSES])
    return _SHARPNESSES[np.abs(tried - np.minimum(doubt, 0.75 * tried[-1])).argmin(axis=0)]


def _rivals(steps: Steps, rng: np.random.Generator) -> np.ndarray:
    """The policy gradient needs only one rival for each choice, if the rival is drawn by the same odds."""
    odds = steps.scores + rng.gumbel(size=steps.scores.shape)
    odds[np.arange(len(odds)), steps.action] = -np.inf
    return odds.argmax(axis=1)


def _savings(
    simulator: Simulator,
    nearness: np.ndarray,
    steps: Steps,
    rival: np.ndarray,
    expected: np.ndarray,
    paid: np.ndarray,
) -> np.ndarray:
    """[steps] from the `expected` [T + 1, B, N] and `paid` [T + 1, B] costs between the slices of time.

    A change in the expected cost is booked at once, so a stop's good shows before the riders come. Costs
    count around the chosen stop and its rival alike, so neither is favoured by where we look.
    """
    lost = _lost_riders(simulator, len(paid) - 1)
    # Work, walks and fines have no station, and count everywhere.
    elsewhere = (np.diff(paid, axis=0) - lost.sum(axis=2))[..., None].astype(np.float32)
    cost = _against_twins((lost + np.diff(expected, axis=0)) @ nearness + elsewhere)
    period = ((steps.turn["minute"] - simulator.city.start) // _SLICE_MINUTES).astype(np.int64)
    places = np.take_along_axis(steps.places, np.stack([steps.action, rival], axis=1), axis=1)

    def around(amounts: np.ndarray, period: np.ndarray) -> np.ndarray:
        return amounts[period[:, None], steps.episode[:, None], places].mean(axis=1)

    # What set a twin apart before the choice foretells some of its cost, and is not the choice's doing.
    known = np.stack(
        [around(_against_twins(expected @ nearness), period), around(cost, period - 1) * (period > 0)], axis=1
    )
    credit = np.interp(fleet_at_work(simulator.city), list(_CREDIT_MINUTES), list(_CREDIT_MINUTES.values()))
    for earlier in range(len(cost) - 2, -1, -1):
        cost[earlier] += np.exp(-_SLICE_MINUTES / credit) * cost[earlier + 1]
    saved = -around(cost, period)
    saved -= known @ np.linalg.lstsq(known, saved)[0]
    spread = max(np.sqrt(np.sum(saved**2) / max(len(saved), 1)), 1e-3)
    return np.clip(saved / spread, -_LARGEST_SAVING, _LARGEST_SAVING)


def _lost_riders(simulator: Simulator, periods: int) -> np.ndarray:
    """[T, B, N] at the station that they wanted."""
    riders, lost = lost_riders(simulator), np.zeros((periods, *simulator.state.stations.shape), np.float32)
    period = np.clip((riders["minute"] - simulator.city.start) // _SLICE_MINUTES, 0, periods - 1)
    np.add.at(lost, (period.astype(np.int64), riders["day"], riders["station"]), 1)
    return lost


def _against_twins(amounts: np.ndarray) -> np.ndarray:
    """[T, B, P] less the mean of each episode's twins."""
    twins = amounts.reshape(len(amounts), TWINS, -1)
    return (twins - twins.mean(axis=1, keepdims=True)).reshape(amounts.shape)


def _paired(
    steps: Steps, rival: np.ndarray, saved: np.ndarray, layout: Layout, rng: np.random.Generator
) -> tuple[Pairs, Pairs]:
    """The valued pairs, and the probes."""
    role, every = steps.turn["role"], np.arange(len(saved))
    odds = steps.scores.copy()
    own = odds[every, steps.action]
    weight = saved * (1 - np.exp(own) / np.exp(odds).sum(axis=1))
    odds[every, steps.action] = -np.inf
    stops = steps.features[:, layout.shared :].reshape(len(saved), steps.mask.shape[1], layout.each)

    def pairs(rows: np.ndarray, rival: np.ndarray, weight: np.ndarray) -> Pairs:
        parts = steps.features[rows, : layout.shared], stops[rows, steps.action[rows]], stops[rows, rival]
        return Pairs(role[rows].astype(np.int8), np.hstack(parts), weight.astype(np.float32))

    # A slight row is mostly left out, and else counts in full, which spares the learner half its work.
    slight = max(np.abs(weight).sum() / max(len(weight), 1), 1e-9)
    rows = np.flatnonzero(rng.random(len(weight)) * slight < np.abs(weight))
    valued = pairs(rows, rival[rows], np.copysign(np.maximum(np.abs(weight[rows]), slight), weight[rows]))
    rows = np.flatnonzero(steps.mask[:, 1] & (rng.random(len(weight)) < _PROBED_SHARE))
    rival = (np.isfinite(odds[rows]) + rng.random(odds[rows].shape)).argmax(axis=1)
    probes = pairs(rows, rival, 1 / (1 + ((own[rows] - odds[rows, rival]) / _CLOSE_GAP) ** 2))
    return valued, probes
