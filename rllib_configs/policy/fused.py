"""A shared scorer as a compiled policy: it observes, ranks the stops and chooses, all in one kernel."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.work import Work, give_order
from bikeshare_env.observations.observer import Observation
from bikeshare_env.observations.stops import Layout, Sheet, StopsObserver, observe_rows
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.loop import STEP, Play, play_episodes
from bikeshare_env.simulator.situation import Rows
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined, lean_kernel
from rllib_configs.policy.packed import Layers, score_stops

_PAGE = 2_048  # decisions logged a call
_NONE = np.zeros(0)


class Steps(NamedTuple):
    """Decisions of learned roles. `cost` is the episode's so far, and `own_gain` what each earns at once.

    `places` are where its stops are. If it chose by lot, `scores` are theirs, less the best.
    """

    episode: np.ndarray
    turn: np.ndarray
    features: np.ndarray
    mask: np.ndarray
    action: np.ndarray
    cost: np.ndarray
    own_gain: np.ndarray
    places: np.ndarray
    scores: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Steps"]) -> "Steps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@by_address
class _Player(NamedTuple):
    """`weights` [1 or B, role, P] are packed, and `surcharge` comes off a stop's score for each bike.

    If `page` has rows, each decision fills the next, and explores if its `luck` is below `epsilon`. With a
    `sharpness` for each role, that luck draws a stop instead, whose log odds are its score times that.
    """

    tables: FeatureTables
    layout: Layout
    sheet: Sheet
    layers: Layers
    weights: np.ndarray
    surcharge: float
    epsilon: float
    sharpness: np.ndarray
    luck: np.ndarray
    page: Steps


class FusedPlayer:
    """Its `weights` are packed: [role, P], or [B, role, P] to give each episode its own."""

    def __init__(self, observer: StopsObserver, hidden: tuple[int, ...], weights: np.ndarray) -> None:
        self.observer, self._hidden = observer, hidden
        self._weights = np.array(weights, np.float32, ndmin=3, order="C")

    def scores(self, state: State, observation: Observation, surcharge: float = 0.0) -> np.ndarray:
        """[B, A] for an observation that is already made; −∞ where an action is not allowed."""
        scores = np.full(observation.mask.shape, -np.inf, np.float32)
        layout = self.observer.layout
        _score_all(state.turn, observation, layout, self._layers, self._weights, float(surcharge), scores)
        return scores

    def play_out(self, simulator: Simulator, surcharge: float = 0.0) -> int:
        """Returns the number of steps taken."""
        return simulator.play(_play, self._player(simulator, surcharge, 0.0, _NONE, _NONE))

    def pages(
        self,
        simulator: Simulator,
        epsilon: float,
        rng: np.random.Generator,
        surcharge: float = 0.0,
        sharpness: np.ndarray = _NONE,
    ) -> Iterator[Steps]:
        """Play to the horizon, ε-greedily or by lot, and give the steps a few at a time."""
        while not simulator.done:
            player = self._player(simulator, surcharge, epsilon, sharpness, rng.random(_PAGE))
            count = simulator.play(_play, player, player.page.turn, player.tables.model.prices)
            page = Steps(*(column[:count] for column in player.page))
            yield page._replace(episode=page.turn["episode"], cost=page.turn["cost"])

    def blank_page(self, rows: int) -> Steps:
        actions = self.observer.actions[Role.ROUTING]
        return Steps(
            episode=np.empty(rows, np.int64),
            turn=np.empty(rows, STEP),
            features=np.empty((rows, self.observer.size), np.float32),
            mask=np.empty((rows, actions), bool),
            action=np.empty(rows, np.int64),
            cost=np.empty(rows),
            own_gain=np.empty(rows),
            places=np.empty((rows, actions), np.int32),
            scores=np.full((rows, actions), -np.inf, np.float32),
        )

    @property
    def _layers(self) -> Layers:
        """Fresh for each call, so that threads can share a player."""
        return Layers.of(self._hidden, self.observer.actions[Role.ROUTING])

    def _player(
        self, simulator: Simulator, surcharge: float, epsilon: float, sharpness: np.ndarray, luck: np.ndarray
    ) -> _Player:
        observer, page = self.observer, self.blank_page(len(luck))
        sheet, amounts = observer.sheet(simulator.state, 1), (float(surcharge), float(epsilon))
        return _Player(
            observer.tables,
            observer.layout,
            sheet,
            self._layers,
            self._weights,
            *amounts,
            sharpness,
            luck,
            page,
        )


@lean_kernel
def _play(play: Play, player: _Player) -> int:
    return play_episodes(play, _decide, player)


@inlined
def _decide(rows: Rows, player: _Player, orders: np.ndarray, row: int, last: int) -> None:
    menu, page, at = player.sheet.menu, player.page, player.sheet.turns[0]
    menu.features[0, :], menu.mask[0, :], menu.bikes[0, :], menu.gain[0, :] = 0.0, False, 0, 0.0
    one = Rows(
        rows.city, rows.turns[row:last], rows.stations[row:last], rows.trucks[row:last], rows.slots[row:last]
    )
    observe_rows(one, player.tables, player.layout, player.sheet)
    if len(player.luck) and player.luck[at] < player.epsilon:
        count = menu.mask[0].sum()
        action = min(int(count * player.luck[at] / player.epsilon), count - 1)
    else:
        weights = player.weights[row % len(player.weights), rows.turns[row].role]
        count = _score(menu, 0, player.layout, player.layers, weights, player.surcharge)
        action = player.layers.scores[:count].argmax()
        if len(player.sharpness):
            scores, sharpness = player.layers.scores[:count], player.sharpness[rows.turns[row].role]
            action = _by_lot(scores, scores[action], sharpness, player.luck[at], page.scores[at])
    ebikes, swaps, broken = menu.kinds[0, action]
    give_order(player.tables.model, Work(menu.bikes[0, action], ebikes, swaps, broken, 0.0, 0.0), orders[row])
    orders[row].station = menu.station[0, action]
    if len(player.luck):
        page.action[at], page.own_gain[at] = action, menu.gain[0, action]
        for column in range(page.features.shape[1]):
            page.features[at, column] = menu.features[0, column]
        for column in range(page.mask.shape[1]):
            page.mask[at, column], page.places[at, column] = menu.mask[0, column], menu.station[0, column]


@inlined
def _by_lot(scores: np.ndarray, best: float, sharpness: float, luck: float, kept: np.ndarray) -> int:
    total = 0.0
    for action in range(len(scores)):
        kept[action] = scores[action] - best
        total += np.exp(sharpness * kept[action])
    total *= luck
    for action in range(len(scores) - 1):
        total -= np.exp(sharpness * kept[action])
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
            own = weights[row % len(weights), turns[row].role]
            for action in range(_score(menu, row, layout, layers, own, surcharge)):
                out[row, action] = layers.scores[action]


@inlined
def _score(
    menu: Observation, row: int, layout: Layout, layers: Layers, weights: np.ndarray, surcharge: float
) -> int:
    """Fill `layers.scores` for the actions that are allowed, which come first. Returns how many they are."""
    count, features = menu.mask[row].sum(), menu.features[row]
    stops = features[layout.shared : layout.shared + count * layout.each].reshape(count, layout.each)
    score_stops(weights, layers, features[: layout.shared], stops)
    for action in range(count):
        layers.scores[action] -= surcharge * abs(menu.bikes[row, action])
    return count
