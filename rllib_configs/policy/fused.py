"""A shared scorer as a compiled policy: it observes, ranks the stops and chooses, all in one kernel."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.work import Work, give_order
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.observations.stops import Layout, Sheet, StopsObserver, observe_rows
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.loop import STEP
from bikeshare_env.simulator.situation import Rows
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.by_address import by_address, call
from bikeshare_env.support.compiled import inlined, lean_kernel
from rllib_configs.networks.compiled import Layers, score_stops
from rllib_configs.policy.exploration import Exploration

_PAGE = 2_048  # decisions logged a call


class Steps(NamedTuple):
    """Decisions of learned roles. `cost` is the episode's so far, and `own_gain` what each earns at once.

    `places` are where its stops are. If it was drawn from a softmax, `logits` are theirs, less the largest.
    """

    episode: np.ndarray
    role: np.ndarray
    truck: np.ndarray
    minute: np.ndarray
    cost: np.ndarray
    features: np.ndarray
    mask: np.ndarray
    action: np.ndarray
    own_gain: np.ndarray
    places: np.ndarray
    logits: np.ndarray

    @classmethod
    def blank(cls, rows: int, observer: Observer) -> "Steps":
        menu = rows, max(observer.actions.values())
        return cls(
            episode=np.empty(rows, np.int64),
            role=np.empty(rows, np.int64),
            truck=np.empty(rows, np.int64),
            minute=np.empty(rows),
            cost=np.empty(rows),
            features=np.empty((rows, observer.size), np.float32),
            mask=np.empty(menu, bool),
            action=np.empty(rows, np.int64),
            own_gain=np.empty(rows),
            places=np.empty(menu, np.int32),
            logits=np.full(menu, -np.inf, np.float32),
        )

    @classmethod
    def joined(cls, parts: Iterable["Steps"]) -> "Steps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@by_address
class _Player(NamedTuple):
    """`weights` [role, P] are packed, and `surcharge` comes off a stop's score for each bike.

    If `page` has rows, each decision fills the next, and explores by the next of the `uniform` numbers.
    `observe` is the address of `observe_rows`.
    """

    observe: int
    tables: FeatureTables
    layout: Layout
    sheet: Sheet
    layers: Layers
    weights: np.ndarray
    surcharge: float
    epsilon: float
    sharpness: np.ndarray
    uniform: np.ndarray
    page: Steps


class FusedPlayer:
    def __init__(self, observer: StopsObserver, hidden: tuple[int, ...], weights: np.ndarray) -> None:
        self._observer, self._hidden, self._weights = observer, hidden, weights

    def scores(self, state: State, observation: Observation, surcharge: float) -> np.ndarray:
        """[B, A] for an observation that is already made; −∞ where an action is not allowed."""
        scores = np.full(observation.mask.shape, -np.inf, np.float32)
        layout = self._observer.layout
        _score_all(state.turn, observation, layout, self._layers, self._weights, float(surcharge), scores)
        return scores

    def play_out(self, simulator: Simulator, surcharge: float) -> None:
        simulator.play(_decide, self._player(simulator, surcharge, 0.0, np.zeros(0), np.zeros(0)))

    def pages(self, simulator: Simulator, explore: Exploration, surcharge: float) -> Iterator[Steps]:
        yield Steps.blank(0, self._observer)
        while not simulator.done:
            uniform, log = explore.rng.random(_PAGE), np.empty(_PAGE, STEP)
            player = self._player(simulator, surcharge, explore.epsilon, explore.sharpness, uniform)
            count = simulator.play(_decide, player, log, player.tables.model.prices)
            page = player.page._replace(**{name: log[name] for name in STEP.names or ()})
            yield Steps(*(column[:count].copy() for column in page))  # or each would hold a whole page

    @property
    def _layers(self) -> Layers:
        """Fresh for each call, so that threads can share a player."""
        return Layers.of(self._hidden, self._observer.actions[Role.ROUTING])

    def _player(
        self,
        simulator: Simulator,
        surcharge: float,
        epsilon: float,
        sharpness: np.ndarray,
        uniform: np.ndarray,
    ) -> _Player:
        observer = self._observer
        sheet = observer.sheet(simulator.state, 1)
        return _Player(
            observe=observe_rows.address(simulator.state.rows, observer.tables, observer.layout, sheet, 0, 0),
            tables=observer.tables,
            layout=observer.layout,
            sheet=sheet,
            layers=self._layers,
            weights=self._weights,
            surcharge=float(surcharge),
            epsilon=float(epsilon),
            sharpness=sharpness,
            uniform=uniform,
            page=Steps.blank(len(uniform), observer),
        )


@lean_kernel
def _decide(rows: Rows, player: _Player, orders: np.ndarray, row: int, last: int) -> None:
    """For one row."""
    menu, page, at = player.sheet.menu, player.page, player.sheet.pad.turns[0]
    count = call(player.observe, (rows, player.tables, player.layout, player.sheet, row, last))
    if len(player.uniform) and player.uniform[at] < player.epsilon:
        action = min(int(count * player.uniform[at] / player.epsilon), count - 1)
    else:
        weights = player.weights[rows.turns[row].role]
        action = _score(menu, 0, count, player.layout, player.layers, weights, player.surcharge)
        if len(player.sharpness):
            scores, sharpness = player.layers.scores[:count], player.sharpness[rows.turns[row].role]
            action = _from_softmax(scores, scores[action], sharpness, player.uniform[at], page.logits[at])
    kinds = menu.kinds[0, action]
    give_order(
        player.tables.model,
        Work(menu.bikes[0, action], kinds[0], kinds[1], kinds[2], 0.0, 0.0, 0.0),
        orders[row],
    )
    orders[row].station = menu.station[0, action]
    if len(player.uniform):
        page.action[at], page.own_gain[at] = action, menu.gain[0, action]
        for column in range(page.features.shape[1]):
            page.features[at, column] = menu.features[0, column]
        for column in range(page.mask.shape[1]):
            page.mask[at, column], page.places[at, column] = menu.mask[0, column], menu.station[0, column]


@inlined
def _from_softmax(
    scores: np.ndarray, best: float, sharpness: float, uniform: float, logits: np.ndarray
) -> int:
    total = 0.0
    for action in range(len(scores)):
        logits[action] = sharpness * (scores[action] - best)
        total += np.exp(logits[action])
    total *= uniform
    for action in range(len(scores) - 1):
        total -= np.exp(logits[action])
        if total < 0:
            return action
    return len(scores) - 1


@lean_kernel
def _score_all(
    turns: np.ndarray,
    menu: Observation,
    layout: Layout,
    layers: Layers,
    weights: np.ndarray,
    surcharge: float,
    out: np.ndarray,
) -> None:
    for row in range(len(turns)):
        if turns[row].role != Role.DONE:
            count = menu.mask[row].sum()
            _score(menu, row, count, layout, layers, weights[turns[row].role], surcharge)
            for action in range(count):
                out[row, action] = layers.scores[action]


@inlined
def _score(
    menu: Observation,
    row: int,
    count: int,
    layout: Layout,
    layers: Layers,
    weights: np.ndarray,
    surcharge: float,
) -> int:
    """Fill `layers.scores` for the `count` actions that are allowed, which come first. Returns the best."""
    score_stops(weights, layers, menu.features[row], layout.shared, layout.each, count)
    best = 0
    for action in range(count):
        layers.scores[action] -= surcharge * abs(menu.bikes[row, action])
        best = action if layers.scores[action] > layers.scores[best] else best
    return best
