"""Playing a shared scorer with no Python between two decisions.

A large city's round is one or two episodes, too few to share the cost of a call to NumPy or torch.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.instance.city import City
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.observations.observer import Observation
from bikeshare_env.observations.stops import Layout, Sheet, StopsObserver, observe_rows
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.cost import cost
from bikeshare_env.simulator.kernel import step
from bikeshare_env.simulator.situation import Rows
from bikeshare_env.simulator.state import TURN, Decisions, Role, State
from bikeshare_env.support.compiled import inlined, lean_kernel
from rllib_configs.policy.packed import Layers, best_stop

_PAGE = 2_048  # decisions logged a call


class Steps(NamedTuple):
    """Decisions of learned roles. `cost` is the episode's so far, and `own_gain` what each earns at once."""

    episode: np.ndarray
    turn: np.ndarray
    features: np.ndarray
    mask: np.ndarray
    action: np.ndarray
    cost: np.ndarray
    own_gain: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Steps"]) -> "Steps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class _Player(NamedTuple):
    """`weights` [1 or B, role, P] are packed. A logged decision explores if its `luck` is below `epsilon`."""

    tables: FeatureTables
    layout: Layout
    sheet: Sheet
    layers: Layers
    weights: np.ndarray
    epsilon: float
    luck: np.ndarray
    decisions: Decisions


class FusedPlayer:
    """Its `weights` are packed: [role, P], or [B, role, P] to give each episode its own."""

    def __init__(self, observer: StopsObserver, hidden: tuple[int, ...], weights: np.ndarray) -> None:
        self._observer, self._layers = observer, Layers.of(hidden, observer.actions[Role.ROUTING])
        self._weights = np.array(weights, np.float32, ndmin=3, order="C")

    def best_actions(self, state: State, observation: Observation) -> np.ndarray:
        """[B] for an observation that is already made."""
        actions = np.zeros(len(state), np.int64)
        _choose_all(state.turn, observation, self._observer.layout, self._layers, self._weights, actions)
        return actions

    def play_out(self, simulator: Simulator) -> int:
        """Returns the number of steps taken."""
        player = self._player(simulator, 0.0)
        steps = _play(simulator.city, simulator.batch, player, _blank_steps(player, 0))
        simulator.done = True
        return steps

    def pages(self, simulator: Simulator, epsilon: float, rng: np.random.Generator) -> Iterator[Steps]:
        """Play to the end, ε-greedily, and give the steps a few at a time."""
        player = self._player(simulator, epsilon)
        features = _blank_steps(player, _PAGE).features
        while not simulator.done:
            page = _blank_steps(player, _PAGE)._replace(features=features)
            count = _play(simulator.city, simulator.batch, player._replace(luck=rng.random(_PAGE)), page)
            simulator.done = bool((simulator.state.role == Role.DONE).all())
            page = Steps(*(column[:count] for column in page))
            yield page._replace(features=torch.from_numpy(page.features).half().numpy())

    def _player(self, simulator: Simulator, epsilon: float) -> _Player:
        return _Player(
            tables=self._observer.tables,
            layout=self._observer.layout,
            sheet=self._observer.sheet(simulator.state, 1),
            layers=self._layers,
            weights=self._weights,
            epsilon=float(epsilon),
            luck=np.zeros(0),
            decisions=Decisions(np.zeros(1, np.int64), np.zeros(1, np.int64), False),
        )


def _blank_steps(player: _Player, count: int) -> Steps:
    menu = player.sheet.menu
    return Steps(
        episode=np.empty(count, np.int64),
        turn=np.empty(count, TURN),
        features=np.empty((count, menu.features.shape[1]), np.float32),
        mask=np.empty((count, menu.mask.shape[1]), bool),
        action=np.empty(count, np.int64),
        cost=np.empty(count),
        own_gain=np.empty(count),
    )


@lean_kernel
def _play(city: City, batch: Batch, player: _Player, log: Steps) -> int:
    """One episode after another, until all are over or the log, if any, is full. Returns the steps."""
    menu, layout, steps = player.sheet.menu, player.layout, 0
    for row in range(len(batch.turns)):
        one, turn = _one_episode(batch, row), batch.turns[row]
        while turn.role != Role.DONE and not (0 < steps == len(log.action)):
            _wipe(menu)
            observe_rows(Rows(city, one.turns, one.stations, one.trucks), player.tables, layout, player.sheet)
            if len(player.luck) and player.luck[steps] < player.epsilon:
                count = menu.mask[0].sum()
                action = min(int(count * player.luck[steps] / player.epsilon), count - 1)
            else:
                weights = player.weights[row % len(player.weights), turn.role]
                action = _choose(menu, 0, layout, player.layers, weights)
            if len(log.action):
                log.episode[steps] = row
                _note(city, one, player, action, log, steps)
            player.decisions.bikes[0], player.decisions.station[0] = (
                menu.bikes[0, action],
                menu.station[0, action],
            )
            # Numba would compile `step` a second time for a literal False.
            if step(city, one, player.decisions, steps < 0)[1] != NOWHERE:
                raise ValueError("A shortlist held a station that the rules forbid.")
            steps += 1
    return steps


@lean_kernel
def _choose_all(
    turns: np.ndarray, menu: Observation, layout: Layout, layers: Layers, weights: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(turns)):
        if turns[row].role != Role.DONE:
            out[row] = _choose(menu, row, layout, layers, weights[row % len(weights), turns[row].role])


@inlined
def _choose(menu: Observation, row: int, layout: Layout, layers: Layers, weights: np.ndarray) -> int:
    """The actions that are allowed come first on the menu."""
    count, features = menu.mask[row].sum(), menu.features[row]
    stops = features[layout.shared : layout.shared + count * layout.each].reshape(count, layout.each)
    return best_stop(weights, layers, features[: layout.shared], stops)


@inlined
def _one_episode(batch: Batch, row: int) -> Batch:
    return Batch(
        turns=batch.turns[row : row + 1],
        stations=batch.stations[row : row + 1],
        trucks=batch.trucks[row : row + 1],
        cursors=batch.cursors[row : row + 1],
        events=batch.events,
        duties=batch.duties[row : row + 1],
        calendar=batch.calendar,
        scores=batch.scores,
        openings=batch.openings,
        trace=batch.trace,
        traced=batch.traced,
    )


@inlined
def _wipe(menu: Observation) -> None:
    menu.features[0, :], menu.mask[0, :], menu.bikes[0, :], menu.gain[0, :] = 0.0, False, 0, 0.0


@inlined
def _note(city: City, one: Batch, player: _Player, action: int, log: Steps, at: int) -> None:
    menu, prices, turn = player.sheet.menu, player.tables.model.prices, one.turns[0]
    log.turn[at], log.action[at], log.cost[at] = turn, action, 0.0
    for column in range(log.features.shape[1]):
        log.features[at, column] = menu.features[0, column]
    for column in range(log.mask.shape[1]):
        log.mask[at, column] = menu.mask[0, column]
    today = one.cursors[0].day
    for day in range(today - int(turn.midnight // DAY_MINUTES), today + 1):
        log.cost[at] += cost(one.scores[day], prices)
    log.own_gain[at] = menu.gain[0, action]
