"""`dprl-plus`'s observation: a short list of possible stops, whatever the size of the city."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.forecast.expected_loss import locate, loss_table
from bikeshare_env.forecast.flows import Flows, read_surprise
from bikeshare_env.forecast.stop_value import (
    Arrival,
    Parameters,
    StopModel,
    best_bikes,
    expect_arrival,
    loss_after,
    most_bikes,
    worth_a_minute,
)
from bikeshare_env.instance.city import City
from bikeshare_env.observations import Observation, Observer
from bikeshare_env.observations.stop_features import (
    CANDIDATE,
    MOMENT,
    STOP,
    FeatureTables,
    describe_handling,
    describe_moment,
    describe_place,
    describe_sequel,
)
from bikeshare_env.simulator.state import NOBODY, Role, State
from bikeshare_env.support.compiled import inlined, kernel

MOMENT_FEATURES, STOP_FEATURES = len(MOMENT.descr), len(STOP.descr)
_URGENT_DISCOUNT = 0.7


class StopsObserver(Observer):
    """Features of the moment, then of each of `shortlist` stops. A stop is a station and a number of bikes.

    An inventory decision chooses among quantities at the truck's own station: those of `fill_levels`, or
    else none and those around `lookahead`'s. A routing decision chooses among the stations that `lookahead`
    rates highest, each with its best quantity, and a wait.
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
        km_price: float = 0.0,
    ) -> None:
        rentals, returns = flows.rates()
        riders = flows.rented[-1] + flows.returned[-1] + 1e-9
        drive = city.minutes @ riders / riders.sum()
        self._tables = FeatureTables(
            model=StopModel.of(city, flows, parameters, km_price),
            lasting=loss_table(city.capacity, rentals, returns),
            urgent=loss_table(city.capacity, rentals, returns, _URGENT_DISCOUNT),
            remoteness=np.log(drive / drive.mean()),
        )
        self._levels, self._allow_wait = np.array(fill_levels or (), float), allow_wait
        self._shortlist = shortlist
        self._row = np.dtype([("moment", MOMENT), ("stops", STOP, shortlist)])
        self.size = MOMENT_FEATURES + shortlist * STOP_FEATURES
        self.actions = {Role.INVENTORY: shortlist, Role.ROUTING: shortlist}

    def observe(self, state: State) -> Observation:
        menu = Observation.blank(len(state), self.size, self._shortlist)
        named = menu.features.view(self._row)[:, 0]
        _observe(
            state.city, self._tables, self._levels, self._allow_wait,
            state.turn, state.stations, state.trucks, menu, named["moment"], named["stops"],
        )  # fmt: skip
        return menu


@kernel
def _observe(
    city: City,
    tables: FeatureTables,
    levels: np.ndarray,
    allow_wait: bool,
    turns: np.ndarray,
    stations: np.ndarray,
    trucks: np.ndarray,
    menu: Observation,
    moments: np.ndarray,
    stops: np.ndarray,
) -> None:
    surprise, candidates = np.empty(len(city.capacity)), np.empty(len(city.capacity), CANDIDATE)
    for day in range(len(turns)):
        if turns[day].role != Role.DONE:
            _observe_day(
                city, tables, levels, allow_wait, turns[day], stations[day], trucks[day],
                surprise, candidates, menu, day, moments[day], stops[day],
            )  # fmt: skip


@inlined
def _observe_day(
    city: City,
    tables: FeatureTables,
    levels: np.ndarray,
    allow_wait: bool,
    turn: np.record,
    stations: np.ndarray,
    trucks: np.ndarray,
    surprise: np.ndarray,
    candidates: np.ndarray,
    menu: Observation,
    day: int,
    moment: np.record,
    stops: np.ndarray,
) -> None:
    model, routing = tables.model, turn.role == Role.ROUTING
    here, load = trucks[turn.truck].station, trucks[turn.truck].load
    capacity = city.truck_capacity[turn.truck]
    period, through = locate(len(model.flows.weights), city.start, turn.minute)
    level = read_surprise(model.flows, stations, period, through, surprise)
    _survey(city, model, turn, stations, surprise, here, load, capacity, candidates)
    describe_moment(city, turn, trucks, candidates, level * (model.parameters.trust > 0), moment)

    if routing:
        count = _list_stations(city, candidates, here, allow_wait, menu.station[day])
        favourite = _favourite_station(candidates, menu.station[day, :count])
    else:
        arrival = expect_arrival(city, model, here, stations[here].stock, surprise[here], turn.minute, 0.0)
        count = _list_quantities(city, model, arrival, levels, load, capacity, menu.bikes[day])
        favourite = NOBODY if len(levels) else 0

    for action in range(count):
        if routing:
            menu.bikes[day, action] = candidates[menu.station[day, action]].bikes
        else:
            menu.station[day, action] = here
        station, bikes, out = menu.station[day, action], menu.bikes[day, action], stops[action]
        drive, stock = city.minutes[here, station] * routing, stations[station].stock
        arrival = expect_arrival(city, model, station, stock, surprise[station], turn.minute, drive)
        out.drive, out.km_cost = drive / 10, model.km_price * city.km[here, station]
        out.waits, out.favourite = routing and station == here, action == favourite
        gain = describe_handling(city, tables, arrival, bikes, load, capacity, out)
        describe_place(city, tables, turn, trucks, arrival, drive, out)
        describe_sequel(city, model, stations, candidates, arrival, drive, bikes, load, capacity, out)
        menu.mask[day, action], menu.gain[day, action] = True, 0.0 if routing else gain


@inlined
def _survey(
    city: City,
    model: StopModel,
    turn: np.record,
    stations: np.ndarray,
    surprise: np.ndarray,
    here: int,
    load: int,
    capacity: int,
    candidates: np.ndarray,
) -> None:
    """Appraise every station. One that another truck holds, or that is out of reach, gets a rate of −∞."""
    for station in range(len(stations)):
        candidate, drive = candidates[station], city.minutes[here, station]
        candidate.need_bikes, candidate.need, candidate.bikes, candidate.rate = 0, 0.0, 0, -np.inf
        if station != here and (stations[station].held_by != NOBODY or turn.minute + drive >= city.end):
            continue
        arrival = expect_arrival(
            city, model, station, stations[station].stock, surprise[station], turn.minute, drive
        )
        candidate.bikes = best_bikes(city, model, arrival, load, capacity)
        candidate.rate = worth_a_minute(city, model, here, arrival, candidate.bikes, load, capacity)
        # A half-loaded truck of twice the size could drop or pick up a whole load.
        candidate.need_bikes = best_bikes(city, model, arrival, capacity, 2 * capacity)
        left = loss_after(model.loss, arrival, candidate.need_bikes)
        candidate.need = loss_after(model.loss, arrival, 0) - left


@inlined
def _list_stations(
    city: City, candidates: np.ndarray, here: int, allow_wait: bool, listed: np.ndarray
) -> int:
    """The wait, then the best-rated stations; of equals, the nearest. Returns how many there are."""
    listed[0] = here
    count = first = int(allow_wait)
    for rank in range(len(candidates)):
        station = city.nearest[here, rank]
        if station == here or candidates[station].rate == -np.inf:
            continue
        place = count
        while place > first and candidates[listed[place - 1]].rate < candidates[station].rate:
            if place < len(listed):
                listed[place] = listed[place - 1]
            place -= 1
        if place < len(listed):
            listed[place] = station
            count = min(count + 1, len(listed))
    return max(count, 1)


@inlined
def _favourite_station(candidates: np.ndarray, listed: np.ndarray) -> int:
    """The action that `lookahead` would take."""
    favourite, best = 0, 0.0
    for action in range(len(listed)):
        if candidates[listed[action]].rate > best:
            favourite, best = action, candidates[listed[action]].rate
    return favourite


@inlined
def _list_quantities(
    city: City,
    model: StopModel,
    arrival: Arrival,
    levels: np.ndarray,
    load: int,
    capacity: int,
    listed: np.ndarray,
) -> int:
    """Distinct feasible numbers of bikes. Returns how many there are."""
    most_dropped, most_picked = most_bikes(city, arrival, load, capacity)
    best, count = best_bikes(city, model, arrival, load, capacity), 0
    for trial in range(len(levels) if len(levels) else 2 * len(listed)):
        if len(levels):
            bikes = int(arrival.stock) - int(levels[trial] * city.capacity[arrival.station] + 0.5)
        elif trial == 1:
            bikes = 0
        else:
            # The best, then 1, 2, 3, 5, 7, 10... to either side of it.
            step = trial // 2
            bikes = best + (step + (step - 1) ** 2 // 7) * (1 - 2 * (trial % 2))
        bikes = min(max(bikes, -most_dropped), most_picked)
        known = False
        for earlier in range(count):
            known |= listed[earlier] == bikes
        if not known and count < len(listed):
            listed[count] = bikes
            count += 1
    return count
