"""What each station is still expected to cost, as a state leaves it. It stands for all beyond a roll-out."""

import numpy as np

from bikeshare_env.forecast.expected_loss import LossTable, loss_at
from bikeshare_env.forecast.stop_value import Arrival, StopModel, read_today
from bikeshare_env.forecast.street_gain import long_run_share, stretch_fine, swap_worth, table_weights
from bikeshare_env.forecast.work import burden
from bikeshare_env.simulator.situation import Rows, Situation, at, situation
from bikeshare_env.simulator.state import State
from bikeshare_env.support.compiled import inlined, lean_kernel


def outlook(model: StopModel, state: State) -> np.ndarray:
    """[B, N] in lost riders. A truck's need of its depot counts at the station that it is nearest to."""
    out = np.zeros(state.stations.shape, np.float32)
    _fill(state.rows, model, out)
    return out


@lean_kernel
def _fill(rows: Rows, model: StopModel, out: np.ndarray) -> None:
    for row in range(len(rows.turns)):
        now = situation(rows, row)
        if now.minute >= model.horizon:
            continue
        clock = read_today(model, now).clock
        for station in range(len(now.stations)):
            stock = float(now.stations[station].stock)
            here = Arrival(station, 0.0, clock.period, clock.through, stock, stock)
            out[row, station] = (
                _on_streets(now, model, here) if model.sees_streets else _loss(model.loss, here, stock)
            )
        if model.sees_streets and now.city.streets.kinds:
            for truck in range(len(now.trucks)):
                nearest = now.city.nearest[now.trucks[truck].station, 0]
                out[row, nearest] += burden(at(now, truck, now.minute), model, 0.0)


@inlined
def _on_streets(now: Situation, model: StopModel, arrival: Arrival) -> float:
    """The sum whose fall `street_work` weighs."""
    here, tables = now.stations[arrival.station], model.street
    if_empty, if_other_kind, if_fined = table_weights(now, model, arrival.station)
    soon = (
        if_empty * _loss(tables.empty, arrival, here.stock)
        + if_fined * _loss(tables.fined, arrival, here.stock)
        + _loss(tables.full, arrival, here.stock + here.flat + here.broken)
        + if_other_kind * _loss(tables.classic, arrival, here.stock - here.ebikes)
        + if_other_kind * _loss(tables.electric, arrival, here.ebikes)
        + stretch_fine(now, model, arrival.station, arrival.period, 0.0)
    )
    lasting = model.parameters.repair_worth * here.broken
    for rank in range(here.flat + here.ebikes):
        lasting += swap_worth(now, model, arrival.station, rank, 1.0)
    return soon + lasting * long_run_share(model.horizon - now.minute)


@inlined
def _loss(table: LossTable, arrival: Arrival, count: float) -> float:
    if not len(table.first):
        return 0.0
    return loss_at(table, arrival.station, arrival.period, arrival.through, float(count))
