"""`dprl-plus`'s observation: a short list of possible stops, whatever the size of the city."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.discounts import busyness, discounts
from bikeshare_env.forecast.expected_loss import LossTable, loss_table
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import (
    FREE,
    Parameters,
    Prices,
    StopModel,
    Today,
    expect_arrival,
    may_stay,
    read_today,
)
from bikeshare_env.instance.city import WAIT_MINUTES, City
from bikeshare_env.observations import Observation, Observer
from bikeshare_env.observations.shortlist import (
    CANDIDATE,
    favourite_station,
    list_quantities,
    list_stations,
    survey,
)
from bikeshare_env.observations.stop_features import (
    MOMENT,
    ROSTER,
    STOP,
    FeatureTables,
    describe_handling,
    describe_moment,
    describe_place,
    describe_roster,
    describe_sequel,
)
from bikeshare_env.simulator.rules import (
    NOBODY,
    Rows,
    Situation,
    deciding,
    drive_minutes,
    is_depot,
    situation,
)
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.compiled import inlined, lean_kernel

MOMENT_FEATURES, ROSTER_FEATURES, STOP_FEATURES = (len(kind.descr) for kind in (MOMENT, ROSTER, STOP))
_URGENT_DISCOUNT = 0.7
_LASTING_DISCOUNT = 0.995  # where days carry over, so that there is no end to look to


class _Choices(NamedTuple):
    fill_levels: np.ndarray
    allow_wait: bool


class _Sheet(NamedTuple):
    """What the kernel fills in: an Observation, its features by name, and room to work in [N]."""

    menu: Observation
    moments: np.ndarray
    rosters: np.ndarray  # [B, 1], or [B, 0] if the roster is not seen
    stops: np.ndarray
    surprise: np.ndarray
    candidates: np.ndarray


class StopsObserver(Observer):
    """Features of the moment, of the roster if it `sees_roster`, then of each of `shortlist` stops.

    A stop is a station and a number of bikes. An inventory decision chooses among quantities at the truck's
    own station: those of `fill_levels`, or else none and those around `lookahead`'s. A routing decision
    chooses among the stations that `lookahead` rates highest, each with its best quantity, and a wait.
    """

    def __init__(
        self,
        city: City,
        flows: Flows,
        parameters: Parameters,
        *,
        shortlist: int,
        fill_levels: Sequence[float] | None = None,
        allow_wait: bool = True,
        prices: Prices = FREE,
        sees_roster: bool = False,
        past_midnight: bool = True,
    ) -> None:
        rentals, returns = flows.rates()

        def loss_at_discount(discount: float) -> LossTable:
            by_bin = discounts(city, flows, discount, night=1.0, past_midnight=past_midnight)
            return loss_table(city.capacity, rentals, returns, by_bin)

        riders = flows.rented[-1] + flows.returned[-1] + 1e-9
        drive = city.minutes[: len(riders)] @ riders / riders.sum()
        self._tables = FeatureTables(
            model=StopModel.of(city, flows, parameters, prices, past_midnight),
            lasting=loss_at_discount(_LASTING_DISCOUNT if city.carry_over else 1.0),
            urgent=loss_at_discount(_URGENT_DISCOUNT),
            remoteness=np.log(drive / drive.mean()),
            busyness=busyness(flows),
        )
        self._choices, self._shortlist = _Choices(np.array(fill_levels or (), float), allow_wait), shortlist
        self._row = np.dtype(
            [("moment", MOMENT), ("roster", ROSTER, (int(sees_roster),)), ("stops", STOP, shortlist)]
        )
        self.size = MOMENT_FEATURES + sees_roster * ROSTER_FEATURES + shortlist * STOP_FEATURES
        self.actions = {Role.INVENTORY: shortlist, Role.ROUTING: shortlist}

    def observe(self, state: State) -> Observation:
        menu, stations = Observation.blank(len(state), self.size, self._shortlist), len(state.city.capacity)
        named = menu.features.view(self._row)[:, 0]
        sheet = _Sheet(
            menu=menu,
            moments=named["moment"],
            rosters=named["roster"],
            stops=named["stops"],
            surprise=np.empty(stations),
            candidates=np.empty(stations, CANDIDATE),
        )
        _observe(state.rows, self._tables, self._choices, sheet)
        return menu


def own_gain(state: State, observation: Observation, action: np.ndarray, prices: Prices) -> np.ndarray:
    """[B] `dprl-plus`'s reward: the drop in expected loss from the truck's handling, less its prices."""
    chosen = np.arange(len(action)), action
    if prices == FREE:
        return observation.gain[chosen]
    routing, station = state.role == Role.ROUTING, observation.station[chosen]
    drives = routing & (station != state.here)
    km = state.city.km[state.here, np.where(drives, station, 0)] * drives
    return (
        observation.gain[chosen] - prices.km * km - prices.bike * np.abs(observation.bikes[chosen]) * ~routing
    )


@lean_kernel
def _observe(rows: Rows, tables: FeatureTables, choices: _Choices, sheet: _Sheet) -> None:
    for row in range(len(rows.turns)):
        turn = rows.turns[row]
        if turn.role == Role.DONE:
            continue
        now, routing = situation(rows, row), turn.role == Role.ROUTING
        today = read_today(tables.model, now, turn, sheet.surprise)
        survey(now, today, sheet.candidates)
        describe_moment(now, today, sheet.candidates, sheet.moments[row])
        if sheet.rosters.shape[1]:
            describe_roster(now, today, turn, tables.busyness, sheet.rosters[row, 0])
        stations, bikes = sheet.menu.station[row], sheet.menu.bikes[row]
        if routing:
            count = list_stations(
                now, sheet.candidates, choices.allow_wait and may_stay(now, tables.model), stations
            )
            favourite = favourite_station(sheet.candidates, stations[:count])
        else:
            arrival = expect_arrival(now, today, deciding(now).station, 0.0)
            count = list_quantities(now, tables.model, arrival, choices.fill_levels, bikes)
            favourite = NOBODY if len(choices.fill_levels) else 0
            for action in range(count):
                stations[action] = arrival.station
        for action in range(count):
            sheet.menu.mask[row, action], sheet.stops[row, action].favourite = True, action == favourite
            _describe_action(now, today, tables, sheet, (row, action), routing)


@inlined
def _describe_action(
    now: Situation, today: Today, tables: FeatureTables, sheet: _Sheet, cell: tuple[int, int], routing: bool
) -> None:
    here, station, out = deciding(now).station, sheet.menu.station[cell], sheet.stops[cell]
    out.waits = routing and station == here
    if is_depot(now.city, station):
        out.drive = WAIT_MINUTES / 10
        return
    if routing:
        sheet.menu.bikes[cell] = sheet.candidates[station].bikes
    bikes = sheet.menu.bikes[cell]
    arrival = expect_arrival(now, today, station, drive_minutes(now, station) * routing)
    out.drive, out.km_cost = arrival.drive / 10, tables.model.prices.km * now.city.km[here, station]
    gain = describe_handling(now, tables, arrival, bikes, out)
    describe_place(now, tables, arrival, out)
    describe_sequel(now, tables.model, sheet.candidates, arrival, bikes, out)
    sheet.menu.gain[cell] = 0.0 if routing else gain
