"""Why a move helps, in plain words. The figures are the forecast's, not a network's."""

import numpy as np

from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.instance.city import WAIT_MINUTES
from jobs.dispatch.area import Area
from jobs.dispatch.moment import clock
from jobs.dispatch.scene import Scene

_WORTH_MENTIONING = 0.05  # riders


class Reasons:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._loss = loss_table(area.city.capacity, *area.flows.rates())
        self._inflow = area.flows.returned - area.flows.rented

    def stop(self, scene: Scene, station: int, bikes: int, minute: float) -> str:
        """For bikes that a truck is to move now."""
        stock, loss = scene.stock()[station], self._losses(station, minute)
        saved = loss[stock] - loss[np.clip(stock - bikes, 0, len(loss) - 1)]
        what = f"{'Pick up' if bikes > 0 else 'Drop'} {_count(abs(bikes), 'bike')} at {self._name(station)}"
        if saved < _WORTH_MENTIONING:
            return f"{what}, to {'have them for' if bikes > 0 else 'make room for'} a later stop."
        return f"{what}: {self._outlook(scene, station, bikes, minute)}; that saves {_riders(saved, bikes)}."

    def onward(self, scene: Scene, truck: int, station: int, arrival: float) -> str:
        """For a truck's next station, with the most that its load could do there."""
        here, load = scene.trucks["station"][truck], scene.trucks["load"][truck]
        if station == here:
            return f"wait {WAIT_MINUTES:g} minutes at {self._name(station)}, and ask again."
        drive = scene.city.minutes[here, station]
        what = f"drive {_count(max(round(drive), 1), 'minute')} to {self._name(station)}"
        loss, now = self._losses(station, arrival), arrival - drive
        change = self._inflow[self._period(arrival), station] - self._inflow[self._period(now), station]
        stock = int(np.clip(round(scene.stock()[station] + change), 0, len(loss) - 1))
        after = np.arange(len(loss))
        within_reach = (after <= stock + load) & (after >= stock + load - scene.city.truck_capacity[truck])
        best = int(
            np.argmin(np.where(within_reach, loss + _WORTH_MENTIONING * np.abs(after - stock), np.inf))
        )
        if best == stock:
            return f"{what}, though the forecast shows no loss there that this truck could prevent."
        bikes = stock - best
        handling = f"{'picking up' if bikes > 0 else 'dropping'} {_count(abs(bikes), 'bike')}"
        saved = _riders(loss[stock] - loss[best], bikes)
        return f"{what}: {self._outlook(scene, station, bikes, now)}; {handling} would save {saved}."

    def _outlook(self, scene: Scene, station: int, bikes: int, minute: float) -> str:
        """When the usual flow would fill the station (for a pick-up) or empty it (for a drop)."""
        period, filling = self._period(minute), bikes > 0
        margin = scene.docks[station] - scene.bikes[station] if filling else scene.bikes[station]
        if margin <= 0:
            return f"it is {'full' if filling else 'empty'} now"
        flow = (self._inflow[period:, station] - self._inflow[period, station]) * (1 if filling else -1)
        if not len(beyond := np.flatnonzero(flow >= margin)):
            return f"it has {_count(margin, 'free dock' if filling else 'bike')} and may run out"
        due = min(self._area.city.start + (period + beyond[0]) * BIN_MINUTES, self._area.city.end)
        return f"due to {'fill up' if filling else 'run empty'} by {clock(due)}"

    def _losses(self, station: int, minute: float) -> np.ndarray:
        """The demand that a station is expected to lose from now on, for each stock."""
        first = self._loss.first
        return self._loss.values[self._period(minute), first[station] : first[station + 1]]

    def _period(self, minute: float) -> int:
        return min(int((minute - self._area.city.start) // BIN_MINUTES), len(self._inflow) - 1)

    def _name(self, station: int) -> str:
        name, station_id = self._area.station_names[station], self._area.station_ids[station]
        return name if name == station_id else f"{name} ({station_id})"


def _riders(saved: float, bikes: int) -> str:
    kind = "return" if bikes > 0 else "rental"
    return f"about {_count(round(saved), kind)}" if saved >= 0.95 else f"about {saved:.1f} {kind}s"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
