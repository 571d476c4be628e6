"""The one policy interface: a batch of states in, a batch of decisions out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import ORDER, Decisions, State
from bikeshare_env.support.compiled import LeanKernel


class Policy(ABC):
    """Heuristics, MIP plans and trained networks all implement this."""

    moves_trucks: bool = True  # if not, it is never asked
    replays_operator: bool = False  # whether the instance's recorded moves are made
    bike_price: float | None = None  # what it takes a bike moved to cost, if it weighs that

    def reset(self, days: int) -> None:  # noqa: B027 - most policies remember nothing
        """Called before a batch of this many episodes begins. Each keeps its row until the batch ends."""

    @abstractmethod
    def decide(self, state: State) -> Decisions:
        """Answer the decision that each episode of the batch is waiting for."""

    def play_out(self, simulator: Simulator) -> None:
        """Make every decision up to the horizon. A policy may have a faster way to make the same ones."""
        while not simulator.done:
            simulator.step(self.decide(simulator.state))


class CompiledPolicy(Policy):
    """One that decides in a kernel, from its `player`. loop.py says what it is given."""

    player: Any
    kernel: LeanKernel

    def decide(self, state: State) -> Decisions:
        orders = np.zeros(len(state), ORDER)
        self.kernel(state.rows, self.player, orders, 0, len(state))
        return Decisions.of(orders)

    def play_out(self, simulator: Simulator) -> None:
        simulator.play(self.kernel, self.player)
