"""The features that `observation: lean` does without."""

import numpy as np

from bikeshare_env.forecast.expected_loss import locate
from bikeshare_env.forecast.stop_value import Arrival, Today, loss_after
from bikeshare_env.forecast.work import Work
from bikeshare_env.observations.details import PATIENCE_MINUTES, at_present, bin_after, gain_by, standby
from bikeshare_env.observations.stop_features import inflow_within, plenty, squash
from bikeshare_env.observations.tables import FeatureTables
from bikeshare_env.simulator.situation import Situation, capacity_of, deciding, truck_capacity
from bikeshare_env.simulator.state import Activity
from bikeshare_env.support.compiled import inlined

# benchmarks/features.py chose them. Stored policies depend on these.
OF_MOMENT = {"load", "room_aboard", "fleet_load", "busy_later"}
OF_STOP = {
    "dropped", "bikes_left", "bikes_aboard", "room_aboard", "inflow_soon", "patience", "wary",
    "picked_lasting", "riders_soon", "lost_on_the_way", "drop_pressure", "room_near", "standby",
    "lone_standby", "readiness",
}  # fmt: skip


@inlined
def describe_moment_extras(
    now: Situation, today: Today, busyness: np.ndarray, on_duty: int, out: np.record
) -> None:
    load, capacity, fleet_load = deciding(now).load, truck_capacity(now), 0.0
    for index in range(len(now.trucks)):
        truck = now.trucks[index]
        if truck.activity != Activity.OFF_DUTY:
            fleet_load += (truck.load + truck.remaining) / capacity_of(now.city, index)
    out.load, out.room_aboard, out.fleet_load = load / capacity, plenty(capacity - load), fleet_load / on_duty
    out.busy_later = busyness[locate(len(busyness), today.origin, now.minute + 90)[0]]


@inlined
def describe_stop_extras(
    now: Situation, tables: FeatureTables, arrival: Arrival, bikes: int, out: np.record
) -> None:
    load = deciding(now).load + bikes
    out.dropped, out.bikes_left = max(-bikes, 0) / 10, plenty(arrival.stock - bikes)
    out.bikes_aboard, out.room_aboard = plenty(load), plenty(truck_capacity(now) - load)
    out.inflow_soon = inflow_within(tables.model.flows, arrival, 4)


@inlined
def describe_detail_extras(
    now: Situation,
    today: Today,
    tables: FeatureTables,
    arrival: Arrival,
    work: Work,
    help_: tuple[float, float, float],
    out: np.record,
) -> None:
    flows, station, period, bikes = today.model.flows, arrival.station, arrival.period, work.bikes
    out.patience = np.exp(-(arrival.drive + work.minutes) / PATIENCE_MINUTES)
    out.wary = (gain_by(tables.wary, arrival, bikes) + work.extra) / 3
    out.picked_lasting = out.lasting * (bikes > 0)
    later = min(period + 6, len(flows.weights))
    riders = flows.rented[later, station] + flows.returned[later, station]
    out.riders_soon = squash(riders - flows.rented[period, station] - flows.returned[period, station]) / 3
    present = loss_after(tables.lasting, at_present(now, today, arrival), 0)
    out.lost_on_the_way = squash(max(present - loss_after(tables.lasting, arrival, 0), 0.0))
    out.drop_pressure, out.room_near = squash(tables.pressure[period, station, 1]) / 5, plenty(help_[1] / 4)
    whole, alone = standby(now, today, tables, arrival, bikes, help_)
    out.standby, out.lone_standby = squash(whole) / 2, squash(alone) / 2
    then = min(bin_after(now, today, tables, arrival, bikes) + 3, len(tables.workload) - 1)
    rush, capacity = tables.rush_about[then, station], truck_capacity(now)
    out.readiness = squash(rush[0] - rush[1]) * (capacity - 2 * (deciding(now).load + bikes)) / capacity / 5
