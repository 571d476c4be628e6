"""What dispatch needs of an instance. A served model carries this, and no trips."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from bikeshare_env.forecast.flows import Flows, fit_flows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import SHIFT, City
from jobs.runs.folder import read_json, write_json

_WORDS, _ARRAYS = "area.json", "area.safetensors"


@dataclass(frozen=True)
class Area:
    name: str
    timezone: str | None
    station_ids: list[str]
    station_names: list[str]
    city: City
    flows: Flows

    @classmethod
    def of(cls, instance: Instance) -> "Area":
        flows = fit_flows(instance.city, instance.days("train"))
        ids = list(instance.station_ids)
        return cls(instance.name, instance.timezone, ids, instance.station_names, instance.city, flows)

    def save(self, folder: Path) -> None:
        fields = {**self.city._asdict(), **self.flows._asdict()}
        fields["shifts"] = self.city.shifts.view(np.uint8)  # safetensors holds no records
        arrays = {name: value.copy() for name, value in fields.items() if isinstance(value, np.ndarray)}
        words = {name: value for name, value in vars(self).items() if name not in ("city", "flows")}
        write_json(folder / _WORDS, {**words, **{name: fields[name] for name in fields.keys() - arrays}})
        safetensors.numpy.save_file(arrays, folder / _ARRAYS)

    @classmethod
    def load(cls, folder: Path) -> "Area":
        fields: dict[str, Any] = read_json(folder / _WORDS) | safetensors.numpy.load_file(folder / _ARRAYS)
        fields["shifts"] = fields["shifts"].view(SHIFT)
        return cls(
            **{name: fields[name] for name in ("name", "timezone", "station_ids", "station_names")},
            city=City(*(fields[name] for name in City._fields)),
            flows=Flows(*(fields[name] for name in Flows._fields)),
        )
