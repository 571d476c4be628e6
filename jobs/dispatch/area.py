"""What dispatch needs of an instance. A served model carries this, and no trips."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import SHIFT, City, fleet_arrays
from bikeshare_env.instance.fleet import Truck
from bikeshare_env.support.files import write_text

FORMAT = 2
_WORDS, _ARRAYS = "area.json", "area.safetensors"


@dataclass(frozen=True)
class Area:
    """`truck_places` are where the trucks start, and `depot_minutes` the drives between depots."""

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

    @classmethod
    def of(cls, instance: Instance) -> "Area":
        stations, places = len(instance.station_ids), instance.place_ids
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
            flows=forecast_of(instance).usual,
        )

    @property
    def place_ids(self) -> list[str]:
        return self.station_ids + self.depot_ids

    def save(self, folder: Path) -> None:
        words = {name: value for name, value in vars(self).items() if name not in ("city", "flows")}
        fields = {f"city.{name}": value for name, value in self.city._asdict().items()}
        fields |= {f"flows.{name}": value for name, value in self.flows._asdict().items()}
        fields["city.shifts"] = self.city.shifts.view(np.uint8)  # safetensors holds no records
        arrays = {name: value.copy() for name, value in fields.items() if isinstance(value, np.ndarray)}
        words |= {name: value for name, value in fields.items() if name not in arrays}
        write_text(folder / _WORDS, json.dumps({"format": FORMAT, **words}) + "\n")
        safetensors.numpy.save_file(arrays, folder / _ARRAYS)

    @classmethod
    def load(cls, folder: Path) -> "Area":
        fields: dict[str, Any] = json.loads((folder / _WORDS).read_bytes())
        if (version := fields.pop("format", None)) not in (1, FORMAT):
            raise InputError(
                f"{folder / _WORDS} has format {version}, and this release reads formats 1 to {FORMAT}."
            )
        fields |= safetensors.numpy.load_file(folder / _ARRAYS)
        if version == 1:
            fields = _upgraded(fields)
        fields["city.shifts"] = fields["city.shifts"].view(SHIFT)
        fields.setdefault("flows.dispersion", np.ones(len(fields["station_ids"])))  # older policies ignore it
        city = City(*(fields.pop(f"city.{name}") for name in City._fields))
        flows = Flows(*(fields.pop(f"flows.{name}") for name in Flows._fields))
        return cls(**fields, city=city, flows=flows)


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
        **{f"city.{name}": parts[name] for name in City._fields},
        **{f"flows.{name}": parts[name] for name in Flows._fields if name in parts},
        "truck_names": [None] * len(trucks),
        "truck_places": list(range(len(trucks))),
        "has_fleet_rules": False,
        "has_calendar": False,
    }
