"""The features that `observation: nearby` adds: what kind of city this is, and what other trucks could do."""

import numpy as np

from bikeshare_env.forecast.expected_loss import LossTable, locate
from bikeshare_env.forecast.flows import net_inflow
from bikeshare_env.forecast.stop_value import Arrival, Today, loss_after
from bikeshare_env.forecast.survey import Survey
from bikeshare_env.forecast.work import Work, worth_of
from bikeshare_env.observations.rivals import foresee
from bikeshare_env.observations.stop_features import Route, floats, has_need, next_stop, plenty, squash
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator.clock import drive_minutes, stop_minutes
from bikeshare_env.simulator.situation import Situation, capacity_of, deciding, truck_capacity
from bikeshare_env.support.compiled import inlined

# docs/features.md explains each. Stored policies depend on the order and the scales.
CONTEXT = floats(
    "handling", "truck_size", "km_price", "bike_price", "spacing", "trucks_near", "tightness",
    "tightness_later", "fill_near",
)  # fmt: skip
DETAIL = floats(
    "minutes", "patience", "bike_cost", "lasting", "urgent", "wary", "wary_gain", "wary_rate", "blind",
    "late", "picked_gain", "picked_lasting", "dispersion", "riders_soon", "lost_on_the_way", "relief_lag",
    "saved_before_relief", "lost_after_relief", "pick_pressure", "drop_pressure", "room_near", "bikes_near",
    "pick_share", "drop_share", "route_value", "route_rate", "net_worth",
    "standby", "lone_standby", "standby_rate", "readiness", "overnight",
)  # fmt: skip

PATIENCE_MINUTES = 35.0
_LONGEST_RELIEF_MINUTES = 30.0
_REFIT_MINUTES = 15.0  # for a truck with the wrong load to get a better one
_SUPPLY_MINUTES = 20.0


@inlined
def describe_context(
    now: Situation, today: Today, tables: FeatureTables, surveyed: Survey, on_duty: int, out: np.record
) -> None:
    city, period, prices = now.city, today.clock.period, today.model.prices
    near = city.nearest[deciding(now).station, 0]
    rank = min(5, tables.onward_minutes.shape[1] - 1)
    spacing, bikes, docks = tables.onward_minutes[near, rank], 0, 1
    for station in surveyed.stations:
        bikes, docks = bikes + now.stations[station].stock, docks + city.capacity[station]
    out.handling = min(np.sqrt(city.handling), 2.0) - 1
    out.truck_size = np.log(min(max(truck_capacity(now), 4), 80) / 25)
    out.km_price, out.bike_price = squash(min(3 * prices.km, 2.0)), squash(min(5 * prices.bike, 2.0))
    out.spacing = np.log(min(spacing, 30.0) / 5)
    out.trucks_near = np.log(min(surveyed.trucks, 12) / 3) / 2
    # About the share of the next hour that a truck would spend on its part of the usual work.
    each = (city.handling + spacing / 8) / (60 * on_duty)
    out.tightness = squash(min(each * tables.workload[period], 4.0))
    out.tightness_later = squash(min(each * tables.workload[min(period + 12, len(tables.workload) - 1)], 4.0))
    out.fill_near = 4 * (bikes / docks - 0.5)


@inlined
def describe_gains(
    now: Situation, today: Today, tables: FeatureTables, arrival: Arrival, work: Work, out: np.record
) -> None:
    """Unsquashed, so that their sums and differences mean something."""
    model, station, bikes, handling = today.model, arrival.station, work.bikes, work.minutes
    minutes, lasting, wary = (
        arrival.drive + handling,
        gain_by(tables.lasting, arrival, bikes) + work.extra,
        gain_by(tables.wary, arrival, bikes) + work.extra,
    )
    out.minutes = min(minutes / 20, 4.0)
    out.bike_cost = model.prices.bike * abs(bikes)
    out.lasting, out.urgent = lasting / 4, (gain_by(tables.urgent, arrival, bikes) + work.extra) / 2
    out.wary_gain, out.wary_rate = squash(wary), squash(10 * wary / max(minutes, 1.0))
    gain = gain_by(model.loss, arrival, bikes)
    out.picked_gain = gain / 3 * (bikes > 0)
    value = worth_of(now, model, work)
    out.net_worth = (value - model.parameters.handling_price * handling) / 3
    out.overnight = squash(lasting) * now.city.carry_over
    usual = Arrival(station, arrival.drive, arrival.period, arrival.through, arrival.stock, arrival.stock)
    out.blind = squash(gain_by(model.loss, usual, bikes) - gain)
    # Riders come and go while a long stop lasts.
    out.late = squash(gain_by(model.loss, _moved_on(now, today, arrival, 0.0, handling, False), bikes) - gain)
    out.dispersion = np.log(min(model.flows.dispersion[station], 8.0))


@inlined
def describe_relief(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    arrival: Arrival,
    bikes: int,
    help_: tuple[float, float, float],
    out: np.record,
) -> None:
    """Fill in what would be lost if the station were left to another truck. `help_` is from `find_help`."""
    (relief, room_near, bikes_near), lasting, station = help_, tables.lasting, arrival.station
    lag, unserved = relief - arrival.drive, loss_after(lasting, arrival, 0)
    out.relief_lag = max(lag, -_LONGEST_RELIEF_MINUTES) / 15
    if lag < 0:
        sooner = loss_after(
            lasting, _moved_on(now, today, at_present(now, today, arrival), 0.0, relief, True), 0
        )
        out.lost_after_relief = squash(max(sooner - unserved, 0.0))
    elif bikes:
        left = loss_after(lasting, _moved_on(now, today, arrival, 0.0, lag, True), 0)
        left -= loss_after(lasting, _moved_on(now, today, arrival, 1.0 * bikes, lag, True), 0)
        out.saved_before_relief = squash(unserved - loss_after(lasting, arrival, bikes) - left)
    to_pick, to_drop = (
        tables.pressure[arrival.period, station, 0],
        tables.pressure[arrival.period, station, 1],
    )
    load = deciding(now).load + bikes
    room = truck_capacity(now) - load
    out.pick_pressure, out.bikes_near = squash(to_pick) / 5, plenty(bikes_near / 4)
    out.pick_share = squash(to_pick * room / (room + room_near + to_pick + 1)) / 2
    out.drop_share = squash(to_drop * load / (load + bikes_near + to_drop + 1)) / 2
    done = arrival.drive + stop_minutes(now.city, bikes)
    out.standby_rate = squash(10 * standby(now, today, tables, arrival, bikes, help_)[1] / (done + 10))


@inlined
def standby(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    arrival: Arrival,
    bikes: int,
    help_: tuple[float, float, float],
) -> tuple[float, float]:
    """The rush next door that the truck could then meet: all of it, and what falls to it among its rivals.

    No truck may set out for a station that another holds, so a hub is best relieved from next door.
    """
    load, capacity = deciding(now).load + bikes, truck_capacity(now)
    rush = tables.rush_beside[bin_after(now, today, tables, arrival, bikes), arrival.station]
    to_pick, to_drop = rush[0] * (capacity - load), rush[1] * load
    alone = to_pick / (capacity + help_[1] / 2) + to_drop / (capacity + help_[2] / 2)
    return (to_pick + to_drop) / capacity, alone


@inlined
def bin_after(now: Situation, today: Today, tables: FeatureTables, arrival: Arrival, bikes: int) -> int:
    done = arrival.drive + stop_minutes(now.city, bikes)
    return locate(len(tables.workload), today.origin, now.minute + done)[0]


@inlined
def at_present(now: Situation, today: Today, arrival: Arrival) -> Arrival:
    """The station, if the truck were there now."""
    clock, stock = today.clock, 1.0 * now.stations[arrival.station].stock
    return Arrival(
        arrival.station, 0.0, clock.period, clock.through, stock, stock + arrival.outlook - arrival.stock
    )


@inlined
def find_help(
    now: Situation,
    today: Today,
    surveyed: Survey,
    prospects: np.ndarray,
    rivals: np.ndarray,
    arrival: Arrival,
) -> tuple[float, float, float]:
    """In how many minutes a rival could meet the station's need, and the room and the bikes that are near."""
    candidate = surveyed.candidates[arrival.station]
    wanted = candidate.need_bikes if candidate.turn == surveyed.turn else 0
    relief, room_near, bikes_near = arrival.drive + _LONGEST_RELIEF_MINUTES, 0.0, 0.0
    for index in rivals:
        prospect, other = foresee(now, today, prospects, surveyed.turn, index), now.trucks[index]
        minutes = prospect.minutes + drive_minutes(
            now, other.station, arrival.station, now.minute + prospect.minutes
        )
        if now.minute + minutes >= other.shift_end > now.minute:
            continue
        room = capacity_of(now.city, index) - prospect.load
        short = 1 - min((room if wanted > 0 else prospect.load) / max(abs(wanted), 1), 1.0)
        relief = min(relief, minutes + _REFIT_MINUTES * short * (wanted != 0))
        weight = 1 / (1 + (minutes / _SUPPLY_MINUTES) ** 2)
        room_near, bikes_near = room_near + weight * room, bikes_near + weight * prospect.load
    return relief, room_near, bikes_near


@inlined
def describe_route(
    now: Situation, tables: FeatureTables, surveyed: Survey, first: Route, second: Route, out: np.record
) -> None:
    """Fill in the worth of this stop, the best that could follow it, and the best after that."""
    third = Route(second.station, second.load, 0.0, 15.0)
    for rank in range(tables.onward_minutes.shape[1]):
        if has_need(now, surveyed, second.station, rank):
            step = next_stop(now, tables, surveyed, second, rank)
            if step.station != first.station and step.value * third.minutes > third.value * step.minutes:
                third = step
    value = first.value + _patience(first.minutes) * (second.value + _patience(second.minutes) * third.value)
    minutes = first.minutes + (second.minutes if second.value else 15.0) + third.minutes
    out.route_value = squash(value)
    out.route_rate = squash(10 * (first.value + second.value + third.value) / minutes)


@inlined
def _patience(minutes: float) -> float:
    return PATIENCE_MINUTES / (PATIENCE_MINUTES + minutes)


@inlined
def gain_by(table: LossTable, arrival: Arrival, bikes: int) -> float:
    return loss_after(table, arrival, 0) - loss_after(table, arrival, bikes)


@inlined
def _moved_on(
    now: Situation, today: Today, arrival: Arrival, bikes: float, minutes: float, bounded: bool
) -> Arrival:
    """The station so many minutes after `bikes` are picked up. Unless `bounded`, it turns no rider away."""
    flows, station = today.model.flows, arrival.station
    period, through = locate(len(flows.weights), today.origin, now.minute + arrival.drive + minutes)
    stock = arrival.stock - bikes + net_inflow(flows, period, through, station)
    stock -= net_inflow(flows, arrival.period, arrival.through, station)
    if bounded:
        stock = min(max(stock, 0.0), now.city.capacity[station])
    return Arrival(
        station, arrival.drive + minutes, period, through, stock, stock + arrival.outlook - arrival.stock
    )
