"""The features of one possible stop, and of the moment at which it is weighed."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.expected_loss import locate
from bikeshare_env.forecast.flows import Flows, net_inflow
from bikeshare_env.forecast.stop_value import Arrival, Today, loss_after
from bikeshare_env.forecast.survey import Survey
from bikeshare_env.forecast.work import Work, worth_of
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator.clock import drive_minutes, pace_at, stop_minutes
from bikeshare_env.simulator.situation import Situation, deciding, truck_capacity, turn_of
from bikeshare_env.simulator.state import Activity
from bikeshare_env.support.compiled import inlined

_REACH_MINUTES = 8.0


def floats(*names: str) -> np.dtype:
    return np.dtype([(name, "f4") for name in names])


# docs/features.md explains each. Stored policies depend on the order and the scales.
MOMENT = floats(
    "hours_left", "ending", "load", "bikes_aboard", "room_aboard", "fleet_load", "demand_level",
    "drop_need", "pick_need", "best_rate",
)  # fmt: skip
STOP = floats(
    "drive", "km_cost", "waits", "picked", "dropped", "gain", "pick_gain", "drop_gain", "lasting_gain",
    "urgent_gain", "rate", "favourite", "loss_left", "urgent_loss_left", "bikes_left", "docks_left",
    "bikes_aboard", "room_aboard", "imbalance", "inflow_soon", "inflow_later", "surprise", "remoteness",
    "rival_lag", "next_rate", "two_stop_rate", "drop_need_near", "pick_need_near",
)  # fmt: skip
ROSTER = floats(
    "next_truck", "relief_gap", "break_due", "weekend", "day_sine", "day_cosine", "busy_soon", "busy_later",
)  # fmt: skip


class Route(NamedTuple):
    """Stops in a row: the last, the load after it, and their worth and minutes in all."""

    station: int
    load: int
    value: float
    minutes: float


@inlined
def squash(riders: float) -> float:
    """Keeps small differences visible in a quiet city, and large ones bounded in a busy one."""
    return np.copysign(np.sqrt(abs(riders) + 0.01) - 0.1, riders)


@inlined
def plenty(count: float) -> float:
    """From 0 for none toward 1 for many: the first few bikes or docks matter most."""
    count = max(count, 0.0)
    return count / (count + 5.0)


@inlined
def describe_moment(now: Situation, today: Today, surveyed: Survey, nearby: bool, out: np.record) -> int:
    """Returns the number of trucks on duty."""
    on_duty, drop_need, pick_need, best_rate = 0, 0.0, 0.0, 0.0
    for index in range(len(now.trucks)):
        on_duty += now.trucks[index].activity != Activity.OFF_DUTY
    for station in surveyed.stations:
        candidate = surveyed.candidates[station]
        drop_need += candidate.need * (candidate.need_bikes < 0)
        pick_need += candidate.need * (candidate.need_bikes > 0)
        best_rate = max(best_rate, candidate.rate)
    left = min(today.model.horizon, deciding(now).shift_end) - now.minute
    out.hours_left = min(left / 240, 1.0)
    out.ending = np.exp(-left / 30)
    out.bikes_aboard = plenty(deciding(now).load)
    out.demand_level = min(max(3 * today.level * (today.model.parameters.trust > 0), -2.0), 2.0)
    trucks = surveyed.trucks if nearby else on_duty
    out.drop_need = squash(drop_need / trucks) / 2
    out.pick_need = squash(pick_need / trucks) / 2
    out.best_rate = squash(10 * best_rate)
    return on_duty


@inlined
def describe_roster(now: Situation, today: Today, busyness: np.ndarray, out: np.record) -> None:
    """Fill in who works after this truck, and what time it is."""
    own, next_truck, relief = deciding(now), np.inf, np.inf
    for index in range(len(now.trucks)):
        other = now.trucks[index]
        next_truck = min(next_truck, other.next_shift)
        outlasts = other.activity != Activity.OFF_DUTY and other.shift_end > own.shift_end
        relief = min(relief, now.minute if outlasts else other.next_shift)
    out.next_truck = min((next_truck - now.minute) / 480, 2.0)
    out.relief_gap = 0.0 if relief <= own.shift_end else min((relief - own.shift_end) / 480, 2.0)
    out.break_due = np.exp(min(now.minute - own.break_start, 0.0) / 30)
    out.weekend = turn_of(now).weekend
    angle = 2 * np.pi * (now.minute - turn_of(now).midnight) / DAY_MINUTES
    out.day_sine, out.day_cosine = np.sin(angle), np.cos(angle)
    out.busy_soon = busyness[locate(len(busyness), today.origin, now.minute + 30)[0]]


@inlined
def describe_handling(
    now: Situation, tables: FeatureTables, arrival: Arrival, work: Work, out: np.record
) -> float:
    """Fill in what the work does to the station and the truck. Returns the drop in expected loss."""
    load, capacity, bikes = deciding(now).load, truck_capacity(now), work.bikes
    left, urgent_left = (
        loss_after(tables.model.loss, arrival, bikes),
        loss_after(tables.urgent, arrival, bikes),
    )
    gain = loss_after(tables.model.loss, arrival, 0) - left + work.extra
    out.picked = max(bikes, 0) / 10
    out.gain = gain / 3
    out.pick_gain, out.drop_gain = squash(gain) * (bikes > 0), squash(gain) * (bikes < 0)
    out.lasting_gain = squash(
        loss_after(tables.lasting, arrival, 0) - loss_after(tables.lasting, arrival, bikes) + work.extra
    )
    out.urgent_gain = squash(loss_after(tables.urgent, arrival, 0) - urgent_left + work.extra)
    out.loss_left, out.urgent_loss_left = squash(left), squash(urgent_left)
    out.docks_left = plenty(now.city.capacity[arrival.station] - arrival.stock + bikes)
    out.imbalance = (2 * (load + bikes) / capacity - 1) ** 2
    return gain


@inlined
def describe_place(
    now: Situation, tables: FeatureTables, arrival: Arrival, rivals: np.ndarray, out: np.record
) -> None:
    station = arrival.station
    out.inflow_later = inflow_within(tables.model.flows, arrival, 12)
    out.surprise = squash(arrival.outlook - arrival.stock)
    out.remoteness = tables.remoteness[station]
    rival = 30.0 + arrival.drive
    for index in rivals:
        other = now.trucks[index]
        busy = other.next_event - now.minute + stop_minutes(now.city, other.remaining)
        rival = min(rival, busy + drive_minutes(now, other.station, station, now.minute + busy))
    out.rival_lag = max(rival - arrival.drive, -30.0) / 15


@inlined
def inflow_within(flows: Flows, arrival: Arrival, bins: int) -> float:
    last = min(arrival.period + bins, len(flows.weights)) - 1
    so_far = net_inflow(flows, arrival.period, 0.0, arrival.station)
    return squash(net_inflow(flows, last, 1.0, arrival.station) - so_far) / 2


@inlined
def describe_sequel(
    now: Situation, tables: FeatureTables, surveyed: Survey, arrival: Arrival, work: Work, out: np.record
) -> tuple[Route, Route]:
    """Fill in the stop's worth a minute, alone and with the best stop nearby that could follow it.

    Returns that stop and the one that follows, each as a Route of its own.
    """
    value = worth_of(now, tables.model, work) - out.km_cost
    first = Route(arrival.station, deciding(now).load + work.bikes, value, arrival.drive + work.minutes)
    second, drop_need, pick_need = Route(first.station, first.load, 0.0, 1.0), 0.0, 0.0
    both_value, both_minutes = value, first.minutes + 15
    for rank in range(tables.onward_minutes.shape[1]):
        if not has_need(now, surveyed, first.station, rank):
            continue
        candidate = surveyed.candidates[now.city.nearest[first.station, rank]]
        nearby_need = candidate.need / (
            1 + (tables.onward_minutes[first.station, rank] / _REACH_MINUTES) ** 2
        )
        drop_need += nearby_need * (candidate.need_bikes < 0)
        pick_need += nearby_need * (candidate.need_bikes > 0)
        step = next_stop(now, tables, surveyed, first, rank)
        if step.value * second.minutes > second.value * step.minutes:
            second = step
        if (value + step.value) * both_minutes > both_value * (first.minutes + step.minutes):
            both_value, both_minutes = value + step.value, first.minutes + step.minutes
    out.rate = squash(10 * value / max(first.minutes, 1.0))
    out.next_rate = squash(10 * second.value / second.minutes)
    out.two_stop_rate = squash(10 * both_value / both_minutes)
    out.drop_need_near, out.pick_need_near = squash(drop_need) / 2, squash(pick_need) / 2
    return first, second


@inlined
def has_need(now: Situation, surveyed: Survey, station: int, rank: int) -> bool:
    """Whether the station's neighbour of that rank is known to need a truck."""
    other = now.city.nearest[station, rank]
    candidate = surveyed.candidates[other]
    return (other != station) & (candidate.turn == surveyed.turn) & (candidate.need_bikes != 0)


@inlined
def next_stop(now: Situation, tables: FeatureTables, surveyed: Survey, last: Route, rank: int) -> Route:
    """At the neighbour of that rank, which has a need."""
    other, prices = now.city.nearest[last.station, rank], tables.model.prices
    need, wanted = surveyed.candidates[other].need, surveyed.candidates[other].need_bikes
    bikes = min(max(wanted, -last.load), truck_capacity(now) - last.load)
    # The first bikes do the most good.
    value = need * (1 - (1 - bikes / wanted) ** 2)
    value -= prices.km * tables.onward_km[last.station, rank] + prices.bike * abs(bikes)
    minutes = tables.onward_minutes[last.station, rank] * pace_at(now, now.minute) + stop_minutes(
        now.city, bikes
    )
    return Route(np.int64(other), last.load + bikes, value, minutes)  # type: ignore[arg-type]
