"""What the features of a stop are read from. It is worked out once for a city."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.discounts import busyness, discounts
from bikeshare_env.forecast.expected_loss import LossTable
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Parameters, StopModel, chain_of, tuned_chain
from bikeshare_env.instance.city import City
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.support.by_address import by_address

NEIGHBOURS = 20
_REACH = 48  # stations
_URGENT_DISCOUNT = 0.7
_LASTING_DISCOUNT = 0.995  # where days carry over, so that there is no end to look to
_WARY_CHURN, _WARY_DEMAND = 2.5, 1.2  # on top of the parameters' own
_HOUR_BINS = 12
_BESIDE_MINUTES, _AROUND_MINUTES, _ABOUT_MINUTES = 4.0, 8.0, 25.0
_SPARE_SHARE = 0.35  # of its docks: the flow that a station takes in its stride


@by_address
class FeatureTables(NamedTuple):
    """Expected loss beside the model's own: `lasting` and `urgent` differ in the discount, and `wary` is for
    riders who are more and less regular.

    `remoteness` [N] is a station's mean drive to the riders, and `busyness` [bin] the city's.
    `onward_minutes` and `onward_km` [N, K] lead to each station's nearest. `workload` [bin] is the bikes that
    the city usually needs moved in the next hour. `pressure` [bin, N, 2] is those to pick up and to drop
    around a station. `rush_beside` and `rush_about` count only what overwhelms a station in half an hour: at
    those next to it, and in its part of the city.
    """

    model: StopModel
    lasting: LossTable
    urgent: LossTable
    wary: LossTable
    remoteness: np.ndarray
    busyness: np.ndarray
    onward_minutes: np.ndarray
    onward_km: np.ndarray
    workload: np.ndarray
    pressure: np.ndarray
    rush_beside: np.ndarray
    rush_about: np.ndarray

    @classmethod
    def of(
        cls,
        city: City,
        flows: Flows,
        parameters: Parameters,
        prices: Prices,
        past_midnight: bool,
        nearby: bool,
        sees_streets: bool = False,
    ) -> "FeatureTables":
        """`wary`, and all from `workload` on, mean something only if `nearby`."""
        (rentals, returns), stations = flows.rates(), len(city.capacity)

        def loss_at_discount(discount: float) -> LossTable:
            by_bin = discounts(city, flows, discount, night=1.0, past_midnight=past_midnight)
            return chain_of(city, rentals, returns, by_bin).loss()

        model = StopModel.of(
            city,
            flows,
            parameters,
            prices,
            past_midnight,
            reach=_REACH if nearby else None,
            sees_streets=sees_streets,
        )
        wary = parameters._replace(
            churn=_WARY_CHURN * parameters.churn, demand=_WARY_DEMAND * parameters.demand
        )
        riders = flows.rented[-1] + flows.returned[-1] + 1e-9
        drive, nearest = (
            city.minutes[:stations] @ riders / riders.sum(),
            city.nearest[:stations, : NEIGHBOURS + 1],
        )
        work, rush = _work(city, flows) if nearby else np.zeros((2, 1, stations, 2), np.float32)
        minutes = city.minutes[:stations].astype(np.float32)
        np.fill_diagonal(minutes, 0.0)
        beside = np.exp(-minutes / _BESIDE_MINUTES) - np.eye(stations, dtype=np.float32)
        return cls(
            model=model,
            lasting=loss_at_discount(_LASTING_DISCOUNT if city.carry_over else 1.0),
            urgent=loss_at_discount(_URGENT_DISCOUNT),
            wary=tuned_chain(city, flows, wary, past_midnight).loss(wary.return_weight)
            if nearby
            else model.loss,
            remoteness=np.log(drive / drive.mean()),
            busyness=busyness(flows),
            onward_minutes=np.take_along_axis(city.minutes[:stations], nearest, axis=1),
            onward_km=np.take_along_axis(city.km[:stations], nearest, axis=1),
            workload=work.sum(axis=(1, 2)),
            pressure=_gathered(work, (1 + (minutes / _AROUND_MINUTES) ** 2) ** -2),
            rush_beside=_gathered(rush, beside),
            rush_about=_gathered(rush, (1 + (minutes / _ABOUT_MINUTES) ** 2) ** -2),
        )


def _work(city: City, flows: Flows) -> np.ndarray:
    """[2, bin, N, 2] net inflow and outflow beyond what the docks soak up: in an hour, and in half of one."""
    net, bins = flows.returned - flows.rented, len(flows.weights)
    hour, half = (
        net[np.minimum(np.arange(bins) + span, bins)] - net[:-1] for span in (_HOUR_BINS, _HOUR_BINS // 2)
    )
    work = (
        hour**2 / (np.abs(hour) + city.capacity / 2),
        np.maximum(np.abs(half) - _SPARE_SHARE * city.capacity, 0),
    )
    return np.array(
        [
            np.stack([bikes * (flow > 0), bikes * (flow < 0)], axis=2)
            for bikes, flow in zip(work, (hour, half), strict=True)
        ],
        np.float32,
    )


def _gathered(work: np.ndarray, closeness: np.ndarray) -> np.ndarray:
    return np.stack([np.ascontiguousarray(work[..., side]) @ closeness.T for side in (0, 1)], axis=2)
