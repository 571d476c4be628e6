"""`dprl-plus`'s observation: a short list of possible stops, whatever the size of the city."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Arrival, Parameters, Today, expect_arrival, may_stay, read_today
from bikeshare_env.forecast.work import Work, best_work, depot_visit, plain_work
from bikeshare_env.instance.city import WAIT_MINUTES, City
from bikeshare_env.observations.columns import shared_columns, stop_columns
from bikeshare_env.observations.details import (
    CONTEXT,
    DETAIL,
    describe_context,
    describe_gains,
    describe_relief,
    describe_route,
    find_help,
)
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.observations.rivals import PROSPECT, list_rivals
from bikeshare_env.observations.shortlist import (
    CANDIDATE,
    Survey,
    appraise,
    favourite_station,
    list_post,
    list_quantities,
    list_stations,
    survey,
)
from bikeshare_env.observations.stop_features import (
    MOMENT,
    ROSTER,
    STOP,
    describe_handling,
    describe_moment,
    describe_place,
    describe_roster,
    describe_sequel,
)
from bikeshare_env.observations.street_features import (
    STREET,
    describe_depot,
    describe_street,
    list_works,
    work_at,
)
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator.clock import km_to, minutes_to
from bikeshare_env.simulator.cost import FREE, Prices
from bikeshare_env.simulator.situation import NOBODY, Rows, Situation, deciding, is_depot, situation
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined, lean_kernel

MOMENT_FEATURES, ROSTER_FEATURES, CONTEXT_FEATURES, STOP_FEATURES, DETAIL_FEATURES = (
    len(kind.descr) for kind in (MOMENT, ROSTER, CONTEXT, STOP, DETAIL)
)
_FEWEST_FOR_POSTS = 6  # places on the shortlist
_SURE_NEIGHBOURS = 3  # of a listed stop, which are appraised even if they are out of the truck's reach


class Layout(NamedTuple):
    """A row has `shared` features, and then `each` for every stop.

    The kernel writes `all_shared` and `all_each` of them. If those are more, it gathers the `kept` columns.
    """

    fill_levels: np.ndarray
    allow_wait: bool
    sees_roster: bool
    nearby: bool
    shared: int
    each: int
    all_shared: int
    all_each: int
    kept: np.ndarray


@by_address
class Sheet(NamedTuple):
    """The Observation that the kernel fills in, and its room to work in. `turns[0]` counts the decisions."""

    menu: Observation
    turns: np.ndarray
    candidates: np.ndarray
    surveyed: np.ndarray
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
        shared, all_shared = (shared_columns(sees_roster, nearby, pruned) for pruned in (lean, False))
        each, all_each = (stop_columns(sees_streets, nearby, pruned) for pruned in (lean, False))
        row = np.append(np.isin(all_shared, shared), np.tile(np.isin(all_each, each), shortlist))
        widths = len(shared), len(each), len(all_shared), len(all_each)
        levels, kept = np.array(fill_levels or (), float), np.flatnonzero(row & lean).astype(np.uint32)
        self.layout = Layout(levels, allow_wait, sees_roster, nearby, *widths, kept)
        self.size, self._written = int(row.sum()), len(row)
        self.actions = {Role.INVENTORY: shortlist, Role.ROUTING: shortlist}

    def observe(self, state: State) -> Observation:
        sheet = self.sheet(state, len(state))
        observe_rows(state.rows, self.tables, self.layout, sheet)
        return sheet.menu._replace(features=np.ascontiguousarray(sheet.menu.features[:, : self.size]))

    def sheet(self, state: State, rows: int) -> Sheet:
        stations, trucks = state.stations.shape[1], state.trucks.shape[1]
        return Sheet(
            menu=Observation.blank(rows, self._written, self.actions[Role.ROUTING]),
            turns=np.zeros(1, np.int64),
            candidates=np.zeros(stations, CANDIDATE),
            surveyed=np.empty(stations, np.int64),
            prospects=np.zeros(trucks, PROSPECT),
            rivals=np.empty(trucks, np.int64),
            works=np.zeros((self.actions[Role.INVENTORY], len(Work._fields))),
        )


@lean_kernel
def observe_rows(rows: Rows, tables: FeatureTables, layout: Layout, sheet: Sheet) -> None:
    """Into a blank menu."""
    for row in range(len(rows.turns)):
        turn = rows.turns[row]
        if turn.role == Role.DONE:
            continue
        now, routing, features = situation(rows, row), turn.role == Role.ROUTING, sheet.menu.features[row]
        today, reach = read_today(tables.model, now), tables.model.reach.size
        sheet.turns[0] += 1
        blank = Survey(sheet.candidates, sheet.turns[0], sheet.surveyed, 0)
        # A truck that is not choosing where to go has less need of what is far away.
        surveyed = survey(now, today, reach // 2 if layout.nearby and not routing else reach, blank)
        on_duty = describe_moment(
            now, today, surveyed, layout.nearby, features[:MOMENT_FEATURES].view(MOMENT)[0]
        )
        if layout.sees_roster:
            roster = features[MOMENT_FEATURES : MOMENT_FEATURES + ROSTER_FEATURES].view(ROSTER)[0]
            describe_roster(now, today, tables.busyness, roster)
        if layout.nearby:
            context = features[layout.all_shared - CONTEXT_FEATURES : layout.all_shared].view(CONTEXT)[0]
            describe_context(now, today, tables, surveyed, on_duty, context)
        stations, bikes = sheet.menu.station[row], sheet.menu.bikes[row]
        if routing:
            count = list_stations(now, surveyed, layout.allow_wait and may_stay(now, tables.model), stations)
            if layout.nearby and count == len(stations) >= _FEWEST_FOR_POSTS:
                soon = min(today.clock.period + 2, len(tables.workload) - 1)
                list_post(now, surveyed, tables.pressure[soon], stations, len(stations) - 2)
                list_post(now, surveyed, tables.rush_beside[soon], stations, len(stations) - 1)
            favourite, best = favourite_station(surveyed, stations[:count])
            value, minutes = depot_visit(now, tables.model)
            if value > 0:  # It takes the place of the least promising station.
                place = count if count < len(stations) else max(count - 3, 1)
                stations[place], count = now.city.depot[now.truck], max(count, place + 1)
                favourite = place if value > best * minutes else favourite
        else:
            arrival = expect_arrival(now, today, deciding(now).station, 0.0)
            if tables.model.sees_streets:
                count = list_works(now, tables.model, arrival, sheet.works)
            else:
                count = list_quantities(now, tables.model, arrival, layout.fill_levels, bikes)
            favourite = NOBODY if len(layout.fill_levels) else 0
            stations[:count] = arrival.station
        _describe_actions(now, today, tables, layout, sheet, surveyed, (row, count, favourite), routing)
        for column in range(len(layout.kept)):
            features[column] = features[layout.kept[column]]


@inlined
def _describe_actions(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    layout: Layout,
    sheet: Sheet,
    surveyed: Survey,
    listing: tuple[int, int, int],
    routing: bool,
) -> None:
    """`listing` is the menu's row, its number of actions and its favourite."""
    (row, count, favourite), here, menu = listing, deciding(now).station, sheet.menu
    arrival, rivals, help_ = Arrival(NOBODY, 0.0, 0, 0.0, 0.0, 0.0), sheet.rivals[:0], (0.0, 0.0, 0.0)
    for action in range(count):
        station, first = menu.station[row, action], layout.all_shared + action * layout.all_each
        out = menu.features[row, first : first + STOP_FEATURES].view(STOP)[0]
        menu.mask[row, action], out.favourite = True, action == favourite
        out.waits = routing and station == here
        street_first = first + STOP_FEATURES + DETAIL_FEATURES
        if is_depot(now.city, station):
            out.drive = WAIT_MINUTES / 10
            if station != here:
                value, minutes = depot_visit(now, tables.model)
                detail = menu.features[row, first + STOP_FEATURES : street_first].view(DETAIL)[0]
                street = menu.features[row, street_first : first + layout.all_each].view(STREET)[0]
                describe_depot(value, minutes, out, detail, street)
                menu.gain[row, action] = value
            continue
        if station != arrival.station:
            arrival = expect_arrival(now, today, station, minutes_to(now, station) * routing)
            rivals = sheet.rivals[: list_rivals(now, station, layout.nearby, sheet.rivals)]
            for neighbour in now.city.nearest[station, : _SURE_NEIGHBOURS + 1]:
                appraise(now, today, surveyed, neighbour)
            if layout.nearby:
                help_ = find_help(now, today, surveyed, sheet.prospects, rivals, arrival)
        if routing and surveyed.candidates[station].turn == surveyed.turn:
            menu.bikes[row, action] = surveyed.candidates[station].bikes
        work, prices = plain_work(now, menu.bikes[row, action]), tables.model.prices
        if tables.model.sees_streets:
            work = best_work(now, tables.model, arrival) if routing else work_at(sheet.works, action)
            menu.bikes[row, action], kinds = work.bikes, menu.kinds[row, action]
            kinds[0], kinds[1], kinds[2] = work.ebikes, work.swaps, work.broken
            describe_street(
                now, arrival, work, menu.features[row, street_first : first + layout.all_each].view(STREET)[0]
            )
        bikes = work.bikes
        km_cost = prices.km * km_to(now, station)
        out.drive, out.km_cost = arrival.drive / 10, km_cost
        gain = describe_handling(now, tables, arrival, work, out)
        menu.gain[row, action] = -km_cost if routing else gain - prices.bike * abs(bikes)
        describe_place(now, tables, arrival, rivals, out)
        stop, sequel = describe_sequel(now, tables, surveyed, arrival, work, out)
        if layout.nearby:
            detail = menu.features[row, first + STOP_FEATURES : street_first].view(DETAIL)[0]
            describe_gains(now, today, tables, arrival, work, detail)
            describe_relief(now, today, tables, arrival, bikes, help_, detail)
            describe_route(now, tables, surveyed, stop, sequel, detail)
