"""An instance: one city's stations, trucks and days of trips."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days, offsets_of
from bikeshare_env.instance.validation import SPLITS, check_instance


@dataclass(frozen=True)
class Truck:
    """A truck at the start of the window; `capacity` and `load` count bikes."""

    capacity: int
    load: int
    station_id: str


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A rebalancing problem, validated when it is made. docs/formats.md describes every field.

    `stations` has the columns station_id, name, lat, lon, capacity and initial_bikes. `trips` has day,
    split, origin, destination, depart and arrive; its text columns may be categorical. `km` and `minutes`
    are the trucks' N × N travel tables.
    """

    name: str
    timezone: str | None
    start_minute: float
    end_minute: float
    handling_minutes: float
    trucks: tuple[Truck, ...]
    stations: pd.DataFrame
    trips: pd.DataFrame
    km: np.ndarray
    minutes: np.ndarray

    def __post_init__(self) -> None:
        check_instance(self)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.stations)} stations, {len(self.trucks)} trucks>"

    @cached_property
    def station_ids(self) -> pd.Index:
        return pd.Index(self.stations["station_id"].astype(str))

    @cached_property
    def station_names(self) -> list[str]:
        """A station without a name goes by its id."""
        names = zip(self.stations["name"], self.station_ids, strict=True)
        return [name if isinstance(name, str) and name else station_id for name, station_id in names]

    @cached_property
    def capacity(self) -> np.ndarray:
        """Docks at each station."""
        return self.stations["capacity"].to_numpy(np.int64, copy=True)

    @cached_property
    def city(self) -> City:
        return City.of(self)

    def days(self, split: str) -> Days:
        """The days of a split, with the trips that depart in the window."""
        if split not in SPLITS:
            raise InputError(f"Unknown split '{split}'. {suggest(split, SPLITS)}")
        if not len(self._days[split]):
            raise InputError(f"Instance '{self.name}' has no {split} days. Import more days of trips.")
        return self._days[split]

    def has_days(self, split: str) -> bool:
        return len(self._days[split]) > 0

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that affects a simulation. Names and coordinates do not."""
        window = [float(self.start_minute), float(self.end_minute), float(self.handling_minutes)]
        trucks = [asdict(truck) for truck in self.trucks]
        digest = hashlib.sha256(json.dumps([window, trucks, list(self.station_ids)], default=int).encode())
        arrays = [self.capacity, self.stations["initial_bikes"], self.km, self.minutes]
        for days in self._days.values():
            arrays += [days.offsets, days.origin, days.destination, days.depart, days.arrive]
        for array in arrays:
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()[:16]

    @cached_property
    def _days(self) -> dict[str, Days]:
        return {split: self._collect_days(self.trips[self.trips["split"] == split]) for split in SPLITS}

    def _collect_days(self, trips: pd.DataFrame) -> Days:
        day, names = pd.factorize(trips["day"])
        depart = trips["depart"].to_numpy(np.float64)
        exists = (depart >= self.start_minute) & (depart < self.end_minute)
        return Days(
            names=tuple(str(name) for name in names),
            offsets=offsets_of(np.bincount(day[exists], minlength=len(names))),
            origin=self._station_index(trips["origin"])[exists],
            destination=self._station_index(trips["destination"])[exists],
            depart=depart[exists],
            arrive=trips["arrive"].to_numpy(np.float64)[exists],
        )

    def _station_index(self, ids: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(ids)
        return self.station_ids.get_indexer(list(distinct)).astype(np.int32)[codes]
