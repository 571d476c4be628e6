"""The service's state as the JSON that its routes give."""

from datetime import datetime
from typing import Any

import numpy as np

from jobs.dispatch import words
from jobs.dispatch.area import Area
from jobs.dispatch.fines import Out, minutes_to_fine
from jobs.dispatch.moment import clock, zone_of
from jobs.dispatch.move import Work
from jobs.service.counts import risks
from jobs.service.records import Truck
from jobs.service.service import Service

_STATES = {"drive": "driving", "work": "working", "wait": "waiting"}
_RISKS = {Out.NOT: None, Out.EMPTY: "empty", Out.FULL: "full"}


def task(service: Service, name: str) -> dict[str, Any]:
    return _task(service, service.trucks[name])


def about(service: Service, name: str) -> dict[str, Any]:
    """What a driver's page needs once."""
    area, index = service.city.area, service.names.index(name)
    places = sorted(
        zip(area.places.ids, area.places.names, strict=True), key=lambda place: place[1].casefold()
    )
    capacity = int(area.city.truck_capacity[index])
    return {"truck": name, "capacity": capacity, "cargo": _carries(area, index), "places": places}


def state(service: Service) -> dict[str, Any]:
    city, trucks = service.city, service.trucks
    now, counts = city.now(), city.counts
    return {
        "mode": service.mode,
        "time": stamp(city.area, now),
        "clock": f"{datetime.fromtimestamp(now, zone_of(city.area)):%a %H:%M}",
        "demand_level": city.demand_level,
        "disk_full": city.is_disk_full,
        "feed": {
            "updated": counts and stamp(city.area, counts.updated),
            "stale": city.is_stale,
            "minutes_old": counts and round((now - counts.updated) / 60, 1),
            "error": city.error or None,
            "replay": city.clock.is_replay,
            "shut_down": bool(counts and not counts.stocks.open.any()),
        },
        "warnings": city.warnings + (counts.stocks.warnings if counts else []),
        "trucks": [_truck(service, index, trucks[name], now) for index, name in enumerate(service.names)],
        "stations": _stations(service, now) if counts else [],
    }


def stamp(area: Area, time: float) -> str:
    """In ISO form, on the city's clock."""
    return datetime.fromtimestamp(time).astimezone(zone_of(area)).isoformat(timespec="seconds")


def _task(service: Service, truck: Truck) -> dict[str, Any]:
    city, task = service.city, truck.task
    lat, lon = service.positions[city.area.places.index[task.place]]
    return {
        "task_id": task.task_id,
        "action": task.action,
        **_stop(city.area, task.place, task.work),
        **({} if task.action == "work" else Work()._asdict()),
        "reason": task.reason,
        "why": task.why,
        "next": [_stop(city.area, *stop) for stop in task.next],
        "lat": lat,
        "lon": lon,
        "minutes": round((task.due - task.given) / 60, 2),
        "until": clock(city.moment(task.due).minute) if task.action == "break" else None,
        "on_duty": task.on_duty,
        "at_depot": task.place in city.area.depot_ids,
        "barred": task.place in service.avoided,
        "cargo": truck.known.cargo._asdict(),
        "recount": truck.known.recount,
        "undo": truck.undo,
        "stale": city.is_stale,
    }


def _stop(area: Area, place: str, work: Work) -> dict[str, Any]:
    name = area.places.names[area.places.index[place]]
    return {"station_id": place, "station_name": name, **work._asdict(), "work": words.parts(work, area)}


def _truck(service: Service, index: int, truck: Truck, now: float) -> dict[str, Any]:
    area = service.city.area
    return {
        "truck": service.names[index],
        "state": _STATES.get(truck.task.action, truck.task.action),
        "station_id": truck.task.place,
        **truck.known.cargo._asdict(),
        "capacity": int(area.city.truck_capacity[index]),
        "carries": _carries(area, index),
        "task": _task(service, truck),
        "left_station_id": truck.task.origin,
        "progress": round(truck.task.progress(now), 3),
        "sent_to": None if truck.sent_to == truck.task.place else truck.sent_to,
        "last_word": truck.last_word,
        "minutes_since_word": truck.heard and round((now - truck.heard) / 60, 1),
        "silent": truck.is_silent(now),
    }


def _carries(area: Area, index: int) -> list[str]:
    parts = {"load": True, "ebikes": area.city.streets.electric, "broken": area.city.streets.kinds}
    return [name for name, has in (parts | {"batteries": area.batteries(index) > 0}).items() if has]


def _stations(service: Service, now: float) -> list[dict[str, Any]]:
    city = service.city
    area, counts, stocks = (
        city.area,
        city.require_counts(),
        city.stocks({} if city.mode == "shadow" else service.trucks),
    )
    risk, minutes = risks(area, stocks, now)
    still_out = (risk != Out.NOT) & (minutes == 0) & (risk == counts.out[0])

    def known(values: np.ndarray, where: Any = True) -> list[Any]:
        return np.ma.masked_where(~(where & stocks.open) | np.isnan(values), values).tolist()

    columns = {
        "station_id": area.station_ids,
        "name": area.station_names,
        "open": stocks.open.tolist(),
        "avoided": [station in service.avoided for station in area.station_ids],
        "bikes": known(stocks.bikes),
        "ebikes": known(stocks.ebikes, area.city.streets.electric),
        "disabled": known(stocks.disabled),
        "docks": known(stocks.docks - stocks.bikes),
        "risk": [_RISKS[one] for one in risk.tolist()],
        "risk_minutes": known(minutes, risk != Out.NOT),
        "out_minutes": known(np.round((now - counts.since[0]) / 60, 1), still_out),
        "fine_minutes": known(minutes_to_fine(area.city, stocks).round(1)),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
