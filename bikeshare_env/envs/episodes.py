"""Episodes side by side, from each of the agent's decisions to its next: what all environments share."""

from collections.abc import Iterator, Mapping

import numpy as np

from bikeshare_env.envs.actions import Act, Learned, allowed, checked
from bikeshare_env.envs.lanes import Lanes
from bikeshare_env.envs.options import REWARDS, Options, require_known
from bikeshare_env.envs.starts import Recorded, Start, Starts
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import Costs
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.observations.flat import Routing
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.simulator.cost import Prices, cost
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role
from bikeshare_env.support.compiled import lean_kernel

_DONE = Role.DONE.value
_TOTALS = np.dtype(
    [("lost_rentals", "i8"), ("lost_returns", "i8"), ("km", "f8"), ("bikes_moved", "i8"), ("cost", "f8")]
)


class Episodes:
    """`roles` [B] are those of the agent's next actions, and DONE where it has none left in the episode.

    `observation` is of the decisions that are `pending`. After a cut there still is one.
    """

    observation: Observation

    def __init__(
        self,
        instance: Instance,
        observer: Observer,
        starts: Starts,
        prices: Prices,
        reward: str,
        count: int = 1,
    ) -> None:
        require_known("reward", reward, REWARDS)
        if not instance.trucks:
            raise InputError(f"Instance '{instance.name}' has no trucks, so there is nothing to decide.")
        self.observer, self.starts, self.roles = observer, starts, np.full(count, _DONE)
        self._city, self._reward, self._costs = instance.city, reward, instance.city.costs.asking(*prices)
        self._lanes = Lanes(self._city, count)
        # By role. Where the episode is over, any action will do.
        self._actions = np.array(
            [observer.actions.get(role, max(observer.actions.values())) for role in Role]
        )
        self._by_rule = np.array([role not in (*observer.actions, Role.DONE) for role in Role])
        self._first_day, self._cut = np.zeros(count, np.int64), np.zeros(count)
        self._over, self._totals = np.ones(count, bool), np.zeros(count, _TOTALS)
        self._charged = np.zeros(count)  # the cost that rewards have told of so far

    @classmethod
    def of(cls, options: Options, routing: Routing, count: int = 1) -> "Episodes":
        instance = options.load()
        starts = Recorded(instance, options.days(instance), options.episode_days, keep=count > 1)
        return cls(
            instance, options.observer(instance, routing), starts, options.prices, options.reward, count
        )

    def begin(self, offers: Mapping[int, Iterator[Start]]) -> None:
        """Start these rows anew, each with the first of its offers that has work to do, or with the last."""
        rows = list(offers)
        while True:
            offers = {row: starts for row, starts in offers.items() if self._put(row, next(starts, None))}
            self._follow_rules()
            offers = {row: starts for row, starts in offers.items() if self._over[row]}
            if not offers:
                break
        self.observation = self.observer.observe(self._lanes.state)
        self._totals = np.zeros(len(self.roles), _TOTALS)
        _add_up(self._lanes.scores, self._costs, self._totals)
        for row in rows:
            # An episode cannot end at its reset, so one without a decision has a step all the same.
            self.roles[row] = min(self.observer.actions) if self._over[row] else self.pending[row]

    def step(self, actions: object, offers: Mapping[int, Iterator[Start]] | None = None) -> np.ndarray:
        """Act, and play on to the agent's next decisions. Returns the rewards.

        The rows whose episodes are over must have `offers`. They `begin` instead, and earn nothing.
        """
        playing, moving = self.roles != _DONE, ~self._over
        if np.count_nonzero(playing) + len(offers or ()) < len(playing):
            raise RuntimeError("No episode is under way: call reset().")
        seen = self.observation
        chosen = allowed(self.observer, self._city, seen, checked(actions, self._actions[self.roles]))
        self._carry_out(self.observer.decisions(seen, chosen), moving)
        self.begin(offers or {})
        np.copyto(self.roles, np.where(self._over, _DONE, self.pending), where=playing)
        if self._reward == "own_gain":
            return np.where(moving, seen.gain[np.arange(len(chosen)), chosen], np.zeros(1))
        charged, self._charged = self._charged, self._totals["cost"] * playing
        return charged - self._charged

    @property
    def pending(self) -> np.ndarray:
        return self._lanes.state.role

    def endings(self) -> tuple[np.ndarray, np.ndarray]:
        """[B] which episodes have terminated, and which are truncated."""
        over, played_out = self.roles == _DONE, self.pending == _DONE
        return over & played_out, over & ~played_out

    def info(self) -> dict[str, np.ndarray]:
        state = self._lanes.state
        return {
            "day": self._first_day + state.turn["midnight"].astype(np.int64) // DAY_MINUTES,
            "minute": state.minute,
            "truck": state.truck.copy(),
            **{name: self._totals[name].copy() for name in _TOTALS.names or ()},
        }

    def as_policy(self, act: Act) -> Policy:
        return Learned(self._city, self.observer, act)

    def _put(self, row: int, start: Start | None) -> bool:
        if start is not None:
            self._lanes.put(row, start.batch)
            self._first_day[row], self._cut[row], self._charged[row] = start.day, start.cut, 0.0
        return start is not None

    def _follow_rules(self) -> None:
        """Make the decisions that are not the agent's."""
        observer, state = self.observer, self._lanes.state
        while np.count_nonzero(moving := self._by_rule[state.role]):
            first = np.zeros(len(state), np.int64)
            # Observing takes long, and a truck nearly always may drive to the station that it reserved.
            if observer.reserves and Role.INVENTORY in observer.actions:
                reserved = state.trucks["reserved"][np.arange(len(state)), state.truck]
                if self._lanes.step(Decisions(first, reserved), moving):
                    continue
            self._carry_out(observer.decisions(observer.observe(state), first), moving)
        self._over = (state.role == _DONE) | (state.turn["minute"] >= self._cut)

    def _carry_out(self, decisions: Decisions, moving: np.ndarray) -> None:
        if not self._lanes.step(decisions, moving):
            raise RuntimeError("The observer offered a station that the rules forbid.")


@lean_kernel
def _add_up(scores: np.ndarray, costs: Costs, totals: np.ndarray) -> None:
    for row in range(len(totals)):
        total = totals[row]
        for score in scores[row]:
            total.lost_rentals += score.lost_rentals
            total.lost_returns += score.lost_returns
            total.km += score.km
            total.bikes_moved += score.bikes_moved
            total.cost += cost(score, costs)
