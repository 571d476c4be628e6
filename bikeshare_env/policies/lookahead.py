"""`lookahead`: the best expected gain a minute, with no learning. The baseline to beat."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import (
    Parameters,
    StopModel,
    Today,
    expect_arrival,
    is_worth_weighing,
    may_stay,
    read_today,
    tuned_chain,
)
from bikeshare_env.forecast.street_tables import StreetTables
from bikeshare_env.forecast.survey import Notepad, survey
from bikeshare_env.forecast.work import best_work, depot_visit, give_order, worth_a_minute
from bikeshare_env.instance.city import City
from bikeshare_env.simulator.clock import minutes_to
from bikeshare_env.simulator.cost import FREE, Prices
from bikeshare_env.simulator.policy import CompiledPolicy
from bikeshare_env.simulator.situation import Rows, Situation, deciding, situation
from bikeshare_env.simulator.state import Role
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined, lean_kernel

_REACH = 96  # stations; weighing more gains nothing on Chicago's training days
_NO_PAD = Notepad.blank(0)


class Lookahead(CompiledPolicy):
    def __init__(
        self,
        city: City,
        flows: Flows,
        parameters: Parameters,
        prices: Prices = FREE,
        past_midnight: bool = True,
        sees_streets: bool = True,
    ) -> None:
        self.model = StopModel.of(
            city, flows, parameters, prices, past_midnight, reach=_REACH, sees_streets=sees_streets
        )
        self.bike_price, self._city, self._past_midnight = prices.bike, city, past_midnight
        self.kernel = _decide

    def retuned(self, parameters: Parameters) -> "Lookahead":
        """A copy with other parameters, for tuning. The street rules' many tables are rough."""
        other, model = copy(self), self.model._replace(parameters=Parameters(*map(float, parameters)))
        chain = tuned_chain(self._city, model.flows, parameters, self._past_midnight, model.sees_streets)
        if model.sees_streets:  # and then does not read the plain table
            street = StreetTables.of(self._city, model.flows, parameters, chain)
            other.model = model._replace(street=street)
        else:
            other.model = model._replace(loss=chain.loss(parameters.return_weight))
        return other

    @property
    def player(self) -> "_Player":  # type: ignore[override]
        """Fresh for each call, so that threads can share a policy."""
        return _Player(self.model, Notepad.blank(len(self._city.capacity)) if self.model.glances else _NO_PAD)


@by_address
class _Player(NamedTuple):
    model: StopModel
    pad: Notepad


@lean_kernel
def _decide(rows: Rows, player: _Player, orders: np.ndarray, first: int, last: int) -> None:
    model = player.model
    for row in range(first, last):
        turn = rows.turns[row]
        if turn.role == Role.DONE:
            continue
        now = situation(rows, row)
        today = read_today(model, now)
        if turn.role == Role.INVENTORY:
            arrival = expect_arrival(now, today, deciding(now).station, 0.0)
            give_order(model, best_work(now, model, arrival), orders[row])
        else:
            orders[row].station = _best_station(now, today, player.pad)


@inlined
def _best_station(now: Situation, today: Today, pad: Notepad) -> int:
    """The truck's own place if no drive pays."""
    truck, model = deciding(now), today.model
    chosen, best = truck.station, 0.0 if may_stay(now, model) else -np.inf
    if model.glances:
        surveyed = survey(now, today, model.reach.size, pad)
        for place in surveyed.promising:
            if surveyed.candidates[place].rate > best:
                chosen, best = place, surveyed.candidates[place].rate
    else:
        weighed = 0
        for rank in range(len(now.stations)):
            station: Any = np.int64(model.reach.order[truck.station, rank])
            if weighed == model.reach.size:
                break
            if is_worth_weighing(now, model, station):
                weighed += 1
                arrival = expect_arrival(now, today, station, minutes_to(now, station))
                rate = worth_a_minute(now, model, arrival, best_work(now, model, arrival))
                if rate > best:
                    chosen, best = station, rate
    value, minutes = depot_visit(now, model)
    return now.city.depot[now.truck] if value > max(best, 0.0) * minutes else chosen
