"""`dprl-plus`'s observation: a short list of possible stops, whatever the size of the city."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Arrival, Parameters, Today, expect_arrival, may_stay, read_today
from bikeshare_env.forecast.survey import Notepad, Survey, look_at, survey
from bikeshare_env.forecast.work import Work, best_work, depot_visit, plain_work, with_extra
from bikeshare_env.instance.city import WAIT_MINUTES, City
from bikeshare_env.observations.columns import EACH, SHARED, kept_columns, shared_columns, stop_columns
from bikeshare_env.observations.details import (
    describe_context,
    describe_gains,
    describe_relief,
    describe_route,
    find_help,
)
from bikeshare_env.observations.full_features import (
    describe_detail_extras,
    describe_moment_extras,
    describe_stop_extras,
)
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.observations.rivals import PROSPECT, list_rivals
from bikeshare_env.observations.shortlist import (
    favourite_station,
    list_post,
    list_quantities,
    list_stations,
)
from bikeshare_env.observations.stop_features import (
    describe_handling,
    describe_moment,
    describe_place,
    describe_roster,
    describe_sequel,
)
from bikeshare_env.observations.street_features import (
    describe_depot,
    describe_street,
    list_works,
    work_at,
)
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator.clock import km_to, minutes_to
from bikeshare_env.simulator.cost import FREE, Prices
from bikeshare_env.simulator.situation import NOBODY, Rows, Situation, deciding, is_depot, situation, turn_of
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined, lean_kernel

_FEWEST_FOR_POSTS = 6  # places on the shortlist
_SURE_NEIGHBOURS = 3  # of a listed stop, which are appraised even if they are out of the truck's reach


@by_address
class Layout(NamedTuple):
    """A row has `shared` features, and then `each` for every stop: the `kept` ones of a Sheet's `written`."""

    fill_levels: np.ndarray
    allow_wait: bool
    sees_roster: bool
    nearby: bool
    full: bool
    shared: int
    each: int
    kept: np.ndarray

    @property
    def switched_off(self) -> tuple[str, ...]:
        return () if self.full else ("layout.full",)


@by_address
class Sheet(NamedTuple):
    """The Observation that the kernel fills in, and its room to work in.

    `moment` [1] and `stops` [A] are `written` itself, seen as SHARED and EACH records.
    """

    menu: Observation
    pad: Notepad
    written: np.ndarray
    moment: np.ndarray
    stops: np.ndarray
    prospects: np.ndarray
    rivals: np.ndarray
    works: np.ndarray


class StopsObserver(Observer):
    """Features of the moment, of the roster if it `sees_roster`, then of each of `shortlist` stops.

    A stop is a station and a number of bikes. An inventory decision chooses among quantities at the truck's
    own station: those of `fill_levels`, or else none and those around `lookahead`'s. A routing decision
    chooses among the stations that `lookahead` rates highest, each with its best quantity, and a wait.

    With `nearby` it reads only the stations within reach, and adds the features of details.py. If it also
    `sees_streets`, a stop has swaps and bikes of each kind, the depot may be one, and street_features.py adds
    its own. With `lean`, the features that add least are left out.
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
        nearby: bool = False,
        sees_streets: bool = False,
        lean: bool = False,
    ) -> None:
        self.tables = FeatureTables.of(city, flows, parameters, prices, past_midnight, nearby, sees_streets)
        self.by_kind = self.tables.model.sees_streets
        shared, each = shared_columns(sees_roster, nearby, lean), stop_columns(sees_streets, nearby, lean)
        levels, kept = np.array(fill_levels or (), float), kept_columns(shared, each, shortlist)
        self.layout = Layout(levels, allow_wait, sees_roster, nearby, not lean, len(shared), len(each), kept)
        self.size = len(kept)
        self.actions = {Role.INVENTORY: shortlist, Role.ROUTING: shortlist}

    def observe(self, state: State) -> Observation:
        sheet = self.sheet(state, len(state))
        observe_rows(state.rows, self.tables, self.layout, sheet, 0, len(state))
        return sheet.menu

    def sheet(self, state: State, rows: int) -> Sheet:
        stations, trucks = state.stations.shape[1], state.trucks.shape[1]
        actions = self.actions[Role.ROUTING]
        written = np.zeros(SHARED.itemsize + actions * EACH.itemsize, np.uint8)
        return Sheet(
            menu=Observation.blank(rows, self.size, actions),
            pad=Notepad.blank(stations),
            written=written.view(np.float32),
            moment=written[: SHARED.itemsize].view(SHARED),
            stops=written[SHARED.itemsize :].view(EACH),
            prospects=np.zeros(trucks, PROSPECT),
            rivals=np.empty(trucks, np.int64),
            works=np.zeros((actions, len(Work._fields))),
        )


@lean_kernel
def observe_rows(
    rows: Rows, tables: FeatureTables, layout: Layout, sheet: Sheet, first: int, last: int
) -> int:
    """Into the rows of the menu, from its first. Returns the number of actions in the last."""
    menu, count = sheet.menu, 0
    for row in range(last - first):
        now = situation(rows, first + row)
        if turn_of(now).role == Role.DONE:
            continue
        today, routing = read_today(tables.model, now), turn_of(now).role == Role.ROUTING
        for column in range(len(sheet.written)):
            sheet.written[column] = 0.0
        for action in range(len(sheet.stops)):
            menu.mask[row, action], menu.bikes[row, action], menu.gain[row, action] = False, 0, 0.0
        surveyed = _describe_shared(now, today, tables, layout, sheet, routing)
        if routing:
            count, favourite = _list_drives(now, today, tables, layout, surveyed, menu.station[row])
        else:
            count, favourite = _list_handling(now, today, layout, sheet, row)
        _describe_actions(now, today, tables, layout, sheet, surveyed, row, count)
        if favourite != NOBODY:
            sheet.stops[favourite].favourite = 1.0
        for column in range(len(layout.kept)):
            menu.features[row, column] = sheet.written[layout.kept[column]]
    return count


@inlined
def _describe_shared(
    now: Situation, today: Today, tables: FeatureTables, layout: Layout, sheet: Sheet, routing: bool
) -> Survey:
    reach = today.model.reach.size
    near = reach // (4 if today.model.glances else 2)
    # A truck that is not choosing where to go has less need of what is far away.
    surveyed = survey(now, today, near if layout.nearby and not routing else reach, sheet.pad)
    on_duty = describe_moment(now, today, surveyed, layout.nearby, sheet.moment[0])
    if layout.sees_roster:
        describe_roster(now, today, tables.busyness, sheet.moment[0])
    if layout.nearby:
        describe_context(now, today, tables, surveyed, on_duty, sheet.moment[0])
    if layout.full:
        describe_moment_extras(now, today, tables.busyness, on_duty, sheet.moment[0])
    return surveyed


@inlined
def _list_drives(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    layout: Layout,
    surveyed: Survey,
    stations: np.ndarray,
) -> tuple[int, int]:
    """Returns how many there are, and `lookahead`'s favourite."""
    count = list_stations(now, surveyed, layout.allow_wait and may_stay(now, today.model), stations)
    if layout.nearby and count == len(stations) >= _FEWEST_FOR_POSTS:
        soon = min(today.clock.period + 2, len(tables.workload) - 1)
        list_post(now, surveyed, tables.pressure[soon], stations, len(stations) - 2)
        list_post(now, surveyed, tables.rush_beside[soon], stations, len(stations) - 1)
    favourite, best = favourite_station(surveyed, stations[:count])
    value, minutes = depot_visit(now, today.model)
    if value > 0:  # It takes the place of the least promising station.
        place = count if count < len(stations) else max(count - 3, 1)
        stations[place], count = now.city.depot[now.truck], max(count, place + 1)
        favourite = place if value > best * minutes else favourite
    return count, favourite


@inlined
def _list_handling(now: Situation, today: Today, layout: Layout, sheet: Sheet, row: int) -> tuple[int, int]:
    """Likewise, of the ways to work the truck's own station."""
    arrival = expect_arrival(now, today, deciding(now).station, 0.0)
    if today.model.sees_streets:
        count = list_works(now, today.model, arrival, sheet.works)
    else:
        count = list_quantities(now, today.model, arrival, layout.fill_levels, sheet.menu.bikes[row])
    for action in range(count):
        sheet.menu.station[row, action] = arrival.station
    return count, NOBODY if len(layout.fill_levels) else 0


@inlined
def _describe_actions(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    layout: Layout,
    sheet: Sheet,
    surveyed: Survey,
    row: int,
    count: int,
) -> None:
    here, menu, model = deciding(now).station, sheet.menu, today.model
    routing = turn_of(now).role == Role.ROUTING
    arrival, rivals, help_ = Arrival(NOBODY, 0.0, 0, 0.0, 0.0, 0.0), sheet.rivals[:0], (0.0, 0.0, 0.0)
    for action in range(count):
        station, out = menu.station[row, action], sheet.stops[action]
        menu.mask[row, action], out.waits = True, routing and station == here
        if is_depot(now.city, station):
            out.drive = WAIT_MINUTES / 10
            if model.sees_streets and station != here:
                menu.gain[row, action] = describe_depot(now, model, out)
            continue
        if station != arrival.station:  # An inventory decision's actions share all this.
            arrival = expect_arrival(now, today, station, minutes_to(now, station) * routing)
            rivals = sheet.rivals[: list_rivals(now, station, layout.nearby, sheet.rivals)]
            for rank in range(min(_SURE_NEIGHBOURS + 1, len(now.stations))):
                look_at(
                    now, today, surveyed.candidates, surveyed.turn, np.int64(now.city.nearest[station, rank])
                )
            if layout.nearby:
                help_ = find_help(now, today, surveyed, sheet.prospects, rivals, arrival)
        if routing and surveyed.candidates[station].turn == surveyed.turn:
            menu.bikes[row, action] = surveyed.candidates[station].bikes
        if model.sees_streets:
            work = best_work(now, model, arrival) if routing else work_at(sheet.works, action)
            work = with_extra(model, arrival, work)
            menu.bikes[row, action], kinds = work.bikes, menu.kinds[row, action]
            kinds[0], kinds[1], kinds[2] = work.ebikes, work.swaps, work.broken
            describe_street(now, arrival, work, out)
        else:
            work = plain_work(now, model, arrival, menu.bikes[row, action])
        km_cost = model.prices.km * km_to(now, station)
        out.drive, out.km_cost = arrival.drive / 10, km_cost
        gain = describe_handling(now, tables, arrival, work, out)
        menu.gain[row, action] = -km_cost if routing else gain - model.prices.bike * abs(work.bikes)
        describe_place(now, tables, arrival, rivals, out)
        stop, sequel = describe_sequel(now, tables, surveyed, arrival, work, out)
        if layout.nearby:
            describe_gains(now, today, tables, arrival, work, out)
            describe_relief(now, today, tables, arrival, work.bikes, help_, out)
            describe_route(now, tables, surveyed, stop, sequel, out)
        if layout.full:
            describe_stop_extras(now, tables, arrival, work.bikes, out)
        if layout.full and layout.nearby:
            describe_detail_extras(now, today, tables, arrival, work, help_, out)
