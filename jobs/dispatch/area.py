"""What dispatch needs of an instance. A served model carries this, and no trips."""

import json
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import SHIFT, City, Costs, Streets, fleet_arrays
from bikeshare_env.instance.fleet import Truck
from bikeshare_env.support.files import write_text
from jobs.dispatch.places import Places

FORMAT = 3
_WORDS, _ARRAYS = "area.json", "area.safetensors"
_PARTS = ("city", "flows", "forecast")


@dataclass(frozen=True)
class Area:
    """`truck_places` are where the trucks start, and `depot_minutes` the drives between depots.

    `flows` are the `forecast`'s for the day in question. A feed does not say why a bike is disabled, so
    `flat_share` of those are taken to be flat. `ebike_share` is for a feed that does not count e-bikes.
    """

    name: str
    timezone: str | None
    station_ids: list[str]
    station_names: list[str]
    depot_ids: list[str]
    depot_minutes: list[list[float]]
    truck_names: list[str | None]
    truck_places: list[int]
    has_fleet_rules: bool
    has_calendar: bool
    holidays: list[str]
    city: City
    flows: Flows
    forecast: Forecast
    workdays: list[str] = field(default_factory=list)
    aliases: dict[str, list[str]] = field(default_factory=dict)
    flat_share: float = 0.0
    ebike_share: float = 0.0

    @classmethod
    def of(cls, instance: Instance, forecast: Forecast | None = None) -> "Area":
        stations, places = len(instance.station_ids), instance.place_ids
        forecast, kinds = forecast or forecast_of(instance), instance.initial_kinds
        flat, broken = int(kinds["flat"].sum()), int(kinds["broken"].sum())
        if not flat + broken:
            flat, broken = instance.ebikes is not None, bool(np.any(instance.trips.get("breaks", False)))
        return cls(
            name=instance.name,
            timezone=instance.timezone,
            station_ids=places[:stations],
            station_names=instance.station_names,
            depot_ids=places[stations:],
            depot_minutes=instance.minutes[stations:, stations:].tolist(),
            truck_names=[truck.name for truck in instance.trucks],
            truck_places=[places.index(str(truck.depot_id or truck.station_id)) for truck in instance.trucks],
            has_fleet_rules=instance.has_fleet_rules,
            has_calendar=instance.has_calendar,
            holidays=list(instance.holidays),
            city=instance.city,
            flows=forecast.usual,
            forecast=forecast,
            workdays=list(instance.workdays),
            aliases={one: own for one, own in zip(places, instance.station_aliases, strict=False) if own},
            flat_share=flat / max(flat + broken, 1),
            ebike_share=float(kinds["ebikes"].sum() / max(instance.stations["initial_bikes"].sum(), 1)),
        )

    def on(self, day: date, demand_level: float = 1.0) -> "Area":
        return replace(self, flows=self.forecast.on(day.toordinal(), demand_level))

    @cached_property
    def places(self) -> Places:
        return Places(self.station_ids, self.station_names, self.depot_ids, self.aliases)

    def batteries(self, truck: int) -> int:
        return int(self.city.streets.batteries[truck]) if self.city.streets.electric else 0

    def save(self, folder: Path) -> None:
        words = {one.name: getattr(self, one.name) for one in fields(self) if one.name not in _PARTS}
        city = self.city._replace(shifts=self.city.shifts.view(np.uint8))  # safetensors holds no records
        parts = _flat("city", city) | _flat("flows", self.forecast.usual) | self.forecast.arrays()
        arrays = {name: value.copy() for name, value in parts.items() if isinstance(value, np.ndarray)}
        words |= {name: value for name, value in parts.items() if name not in arrays}
        write_text(folder / _WORDS, json.dumps({"format": FORMAT, **words}) + "\n")
        safetensors.numpy.save_file(arrays, folder / _ARRAYS)

    @classmethod
    def load(cls, folder: Path) -> "Area":
        stored: dict[str, Any] = json.loads((folder / _WORDS).read_bytes())
        if (version := stored.pop("format", None)) not in range(1, FORMAT + 1):
            raise InputError(
                f"{folder / _WORDS} has format {version}, and this release reads formats 1 to {FORMAT}."
            )
        stored |= safetensors.numpy.load_file(folder / _ARRAYS)
        if version == 1:
            stored = _upgraded(stored)
        stored["city.shifts"] = stored["city.shifts"].view(SHIFT)
        stored.setdefault("flows.dispersion", np.ones(len(stored["station_ids"])))  # older policies ignore it
        stored["city.streets"] = Streets(**_under("city.streets", stored))
        stored["city.costs"] = Costs(**_under("city.costs", stored))
        city, flows = City(**_under("city", stored)), Flows(**_under("flows", stored))
        return cls(**_under("", stored), city=city, flows=flows, forecast=Forecast.from_arrays(flows, stored))


def _flat(name: str, value: Any) -> dict[str, Any]:
    """The fields of a named tuple, and of those inside it, by dotted names."""
    if not isinstance(value, tuple):
        return {name: value}
    parts = (_flat(f"{name}.{key}", part) for key, part in value._asdict().items())  # type: ignore[attr-defined]
    return {key: leaf for part in parts for key, leaf in part.items()}


def _under(name: str, stored: dict[str, Any]) -> dict[str, Any]:
    return {key.rpartition(".")[2]: value for key, value in stored.items() if key.rpartition(".")[0] == name}


def _upgraded(old: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew one kind of day, and trucks without names, shifts, depots or zones.

    Its models hold their own code, but MLflow uses ours if `jobs` is already imported.
    """
    ids, trucks = old["station_ids"], [Truck(size, 0) for size in old["truck_capacity"]]
    parts = old | fleet_arrays(trucks, {}, ids, len(ids), old["start"])
    parts |= {
        "km_home": np.zeros((0, len(ids))),
        "minutes_home": np.zeros((0, len(ids))),
        "carry_over": False,
    }
    parts |= {"weekends": np.zeros(1, bool), "first_bin": np.zeros((2, 2), np.int64)}
    return {
        **{name: old[name] for name in ("name", "timezone", "station_ids", "station_names")},
        **{name: [] for name in ("depot_ids", "depot_minutes", "holidays")},
        **{f"city.{name}": parts[name] for name in City._fields if name in parts},
        **{f"flows.{name}": parts[name] for name in Flows._fields if name in parts},
        "truck_names": [None] * len(trucks),
        "truck_places": list(range(len(trucks))),
        "has_fleet_rules": False,
        "has_calendar": False,
    }
