"""A policy that steers each day by that day's forecast."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bikeshare_env.forecast.demand import Forecast
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import ORDER, Decisions, Role, State

Maker = Callable[..., Policy]  # from flows, and optionally `city=`: the instance's with other docks


class Daily(Policy):
    """Hands each day to the policy that `make` builds from its flows. Only the days in play are kept."""

    def __init__(self, forecast: Forecast, make: Maker) -> None:
        self.forecast, self.make = forecast, make
        self._made: dict[int, Policy] = {}

    @cached_property
    def usual(self) -> Policy:
        return self.make(self.forecast.usual)

    @property
    def sample(self) -> Policy:
        """That of any day. A large city's tables are too dear to build for a question about the policy."""
        return next(iter(self._made.values()), None) or self.usual

    @property
    def bike_price(self) -> float | None:  # type: ignore[override]
        return self.sample.bike_price

    def on(self, date: int) -> Policy:
        if date not in self._made:
            flows = self.forecast.on(date)
            self._made[date] = self.usual if flows is self.forecast.usual else self.make(flows)
        return self._made[date]

    def decide(self, state: State) -> Decisions:
        waiting, orders = state.role != Role.DONE, np.zeros(len(state), ORDER)
        dates = np.unique(state.turn["date"][waiting]).tolist()
        self._keep(dates or list(self._made))
        for date in dates:
            rows = np.flatnonzero(waiting & (state.turn["date"] == date))
            orders[rows] = self.on(date).decide(state.take(rows)).orders(len(rows))
        return Decisions.of(orders)._replace(reserve=bool(orders["reserve"].any()))

    def play_out(self, simulator: Simulator) -> None:
        horizon, turn = simulator.batch.cursors["end"].copy(), simulator.state.turn
        day_minutes = DAY_MINUTES if simulator.city.carry_over else np.inf
        while not simulator.done:
            date = int(turn["date"][turn["role"] != Role.DONE].min())
            self._keep([date])
            midnight = np.minimum(horizon, turn["midnight"] + day_minutes)
            # The episodes that are at another date stand still.
            simulator.play_to(np.where(turn["date"] == date, midnight, turn["minute"]))
            self.on(date).play_out(simulator)
            simulator.play_to(horizon)

    def _keep(self, dates: list[int]) -> None:
        self._made = {date: self._made[date] for date in dates if date in self._made}


def steered_by(forecast: Forecast, make: Maker) -> Policy:
    """The plain policy itself, where every day has the same flows."""
    return Daily(forecast, make) if forecast.follows else make(forecast.usual)
