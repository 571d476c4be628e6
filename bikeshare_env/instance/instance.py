"""An instance: one city's stations, trucks and days of trips."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.instance import validation
from bikeshare_env.instance.city import SHIFT, City, Costs, Streets, fleet_arrays, travel_arrays
from bikeshare_env.instance.days import KINDS, MOVE, OUTAGE, TRAITS, Days, calendar_of, offsets_of
from bikeshare_env.instance.fleet import Depot, Truck, check_fleet
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.instance.streets import Ebikes, Fine, Pace, check_costs, check_minutes
from bikeshare_env.instance.validation import LOG_COLUMNS, MAX_DEPOTS, SPLITS
from bikeshare_env.instance.weather import check_forecast, check_weather

_STOCK = np.dtype([("day", "i8"), ("station", "i8"), ("bikes", "i8"), *KINDS.descr])


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A rebalancing problem, validated when it is made. docs/reference/formats.md describes every field.

    `stations` has the columns station_id, name, lat, lon, capacity and initial_bikes. `trips` has day,
    split, origin, destination, depart and arrive; its text columns may be categorical, and an open end is
    null. `km` and `minutes` are the trucks' travel tables, over the stations and then the depots. `zones`
    lists each zone's station ids, and `holidays` are ISO dates. `stocks`, `moves`, `outages` and `status`
    come from a status log.
    The fields after them, and the tables' optional columns, are for e-bikes, broken bikes, walkers, traffic
    and fines. `costs` gives each item's amount of money, or only `fine_hour`, in lost riders.
    A `generated` city's demand is true. `workdays` are Saturdays and Sundays that count as weekdays.

    `weather` has day, hour, temperature and precipitation. With the `forecast` "recent" policies steer by the
    days before and the weather, and with "mean" by the training days' mean. `import_options` are those that
    also hold for days that are added later.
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
    carry_over: bool = False
    depots: tuple[Depot, ...] = ()
    zones: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    holidays: tuple[str, ...] = ()
    stocks: pd.DataFrame | None = None
    moves: pd.DataFrame | None = None
    outages: pd.DataFrame | None = None
    status: pd.DataFrame | None = None
    ebikes: Ebikes | None = None
    depot_minutes: float = 0.0
    pace: Pace | None = None
    fine: Fine | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    generated: bool = False
    workdays: tuple[str, ...] = ()
    weather: pd.DataFrame | None = None
    forecast: str = "recent"
    import_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        validation.check_settings(
            self.start_minute, self.end_minute, self.handling_minutes, self.timezone, self.carry_over
        )
        validation.check_holidays([*self.holidays, *self.workdays])
        validation.check_stations(self.stations)
        station_ids = set(self.station_ids)
        validation.check_zones(self.zones, station_ids)
        if len(self.depots) > MAX_DEPOTS:
            raise InputError(f"An instance has up to {MAX_DEPOTS} depots, not {len(self.depots):,}.")
        check_fleet(self.trucks, self.depots, self.zones, station_ids)
        bikes = int(self.stations["initial_bikes"].sum()) + sum(truck.load for truck in self.trucks)
        bikes += int(self.initial_kinds["flat"].sum() + self.initial_kinds["broken"].sum())
        validation.check_bikes_fit(bikes, int(self.capacity.sum()))
        validation.check_trips(self.trips, station_ids)
        for name, travel in (("km", self.km), ("minutes", self.minutes)):
            validation.check_travel(name, travel, len(self.place_ids))
        for name in LOG_COLUMNS:
            if (table := getattr(self, name)) is not None:
                validation.check_log_table(name, table, pd.Series(self.capacity, self.station_ids))
        check_minutes("depot_minutes", self.depot_minutes)
        check_costs(self.costs)
        check_forecast(self.forecast)
        if self.weather is not None:
            check_weather(self.weather)
        if self.ebikes is None and (
            self._uses("electric", "initial_ebikes", "initial_flat", "ebikes", "flat")
            or any(truck.ebike_load for truck in self.trucks)
        ):
            raise InputError("There are e-bikes, so the instance needs `ebikes`: their range and reserve.")

    def __getstate__(self) -> dict[str, Any]:
        # Ray hands arrays over read-only, and Numba would compile each kernel again for those.
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.stations)} stations, {len(self.trucks)} trucks>"

    @cached_property
    def station_ids(self) -> pd.Index:
        return pd.Index(self.stations["station_id"].astype(str))

    @cached_property
    def place_ids(self) -> list[str]:
        """The stations' ids, and then the depots'."""
        return [*self.station_ids, *(depot.depot_id for depot in self.depots)]

    @property
    def has_fleet_rules(self) -> bool:
        """Whether any truck has shifts, a depot or a zone."""
        return any(
            truck.shifts or truck.depot_id is not None or truck.zone is not None for truck in self.trucks
        )

    @property
    def has_calendar(self) -> bool:
        """Whether weekdays and weekends are told apart. If not, every day counts as a weekday."""
        return self.has_roster or bool(self.pace and tuple(self.pace.weekdays) != tuple(self.pace.weekends))

    @property
    def has_roster(self) -> bool:
        """Whether it has a calendar for more than its traffic."""
        return (
            self.carry_over
            or bool(self.holidays or self.workdays)
            or any(truck.shifts for truck in self.trucks)
        )

    @cached_property
    def open_ends(self) -> dict[str, int]:
        """How many trips have an open `origin`, and how many an open `destination`."""
        return {end: int(self.trips[end].isna().sum()) for end in validation.ENDS}

    @cached_property
    def has_kinds(self) -> bool:
        """Whether there are e-bikes or broken bikes."""
        return self.ebikes is not None or self._uses("breaks", "initial_broken", "broken")

    @cached_property
    def has_streets(self) -> bool:
        """Whether any of rules 20 to 28 applies."""
        return bool(self.has_kinds or self.depot_minutes or self.pace or self.fine or self._uses("walk_km"))

    @property
    def street_settings(self) -> dict[str, Any]:
        """The fields from `ebikes` to `costs` that are in use, as plain data."""
        parts = {"ebikes": self.ebikes, "pace": self.pace, "fine": self.fine}
        plain = {"depot_minutes": self.depot_minutes, "costs": dict(self.costs)}
        settings = {name: asdict(part) for name, part in parts.items() if part}
        return settings | {name: value for name, value in plain.items() if value}

    @cached_property
    def initial_kinds(self) -> np.ndarray:
        """[N] the KINDS records that go with `initial_bikes`."""
        return _as_records(self.stations, KINDS, "initial_")

    @cached_property
    def charges(self) -> np.ndarray:
        """[N] whether each station charges the e-bikes in its docks."""
        return _as_records(self.stations, np.dtype([("charges", "?")]))["charges"].copy()

    @cached_property
    def station_names(self) -> list[str]:
        """A station without a name goes by its id."""
        names = zip(self.stations["name"], self.station_ids, strict=True)
        return [name if isinstance(name, str) and name else station_id for name, station_id in names]

    @cached_property
    def station_aliases(self) -> list[list[str]]:
        """The other ids and names under which the import knew each station."""
        aliases = self.stations.get("aliases", [None] * len(self.stations))
        return [[] if names is None else list(names) for names in aliases]

    @cached_property
    def capacity(self) -> np.ndarray:
        """Docks at each station."""
        return self.stations["capacity"].to_numpy(np.int64, copy=True)

    @cached_property
    def city(self) -> City:
        stations = len(self.stations)
        zones = {zone: self.station_ids.isin(members) for zone, members in self.zones.items()}
        arrays: dict[str, Any] = travel_arrays(self.km, self.minutes, stations)
        arrays |= fleet_arrays(self.trucks, zones, self.place_ids, stations, self.start_minute)
        return City(
            capacity=self.capacity,
            start=float(self.start_minute),
            end=float(self.end_minute),
            handling=float(self.handling_minutes),
            carry_over=bool(self.carry_over),
            streets=self._streets(),
            costs=Costs.of(self.costs) if "lost_rider" in self.costs else Costs(**self.costs),
            **arrays,
        )

    def _streets(self) -> Streets:
        fields: dict[str, Any] = {"applies": self.has_streets, "depot_minutes": float(self.depot_minutes)}
        if self.has_kinds:
            fields |= {
                "kinds": True,
                "first_slot": offsets_of(np.append(self.capacity, [truck.capacity for truck in self.trucks])),
                "charges": self.charges,
                "batteries": np.array([truck.batteries for truck in self.trucks], np.int64),
            }
        if self.ebikes:
            fields |= {"electric": True} | {name: float(value) for name, value in vars(self.ebikes).items()}
        if self.fine:
            fields["fine_after"] = float(self.fine.after_minutes)
            fields["needs_neighbour"] = bool(self.fine.needs_neighbour)
        if self.pace:
            fields["pace"] = np.array([self.pace.weekdays, self.pace.weekends], np.float64)
            fields["drives"] = np.array(self.minutes, np.float64, order="C")
        return Streets(**fields)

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
        trucks = [
            {key: getattr(truck, key) for key in ("capacity", "load", "station_id")} for truck in self.trucks
        ]
        digest = hashlib.sha256(json.dumps([window, trucks, list(self.station_ids)], default=int).encode())
        arrays = [self.capacity, self.stations["initial_bikes"], self.km, self.minutes]
        for days in self._days.values():
            arrays += [days.offsets, days.origin, days.destination, days.depart, days.arrive]
            # What an instance does not use leaves its fingerprint as it is, so that its runs still resume.
            if (moves := days.moves) is not None:
                used = ["ebikes", "held", "in_place"] * self.has_kinds + ["stray"] * bool(
                    moves["stray"].any()
                )
                moves = moves[["day", "minute", "station", "bikes", *used]]
            tables = [days.calendar if self.has_calendar else None, moves, days.outages]
            tables += [days.traits, days.opening_kinds]
            arrays += [
                table[name] for table in tables if table is not None for name in table.dtype.names or ()
            ]
            arrays += [] if days.opening is None else [days.opening]
        if self.has_fleet_rules:
            city = self.city
            arrays += [city.depot, city.zones, *(city.shifts[name] for name in SHIFT.names or ())]
        if self.has_kinds:
            arrays += [self.charges, *(self.initial_kinds[name] for name in KINDS.names or ())]
            arrays += [np.array([(truck.batteries, truck.ebike_load) for truck in self.trucks])]
        if settings := self.street_settings:
            # As floats, so that 60 and 60.0 are one instance.
            floats = json.loads(json.dumps(settings, default=float), parse_int=float)
            digest.update(json.dumps(floats, sort_keys=True).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()[:16]

    @cached_property
    def _days(self) -> dict[str, Days]:
        return {split: self._collect_days(self.trips[self.trips["split"] == split]) for split in SPLITS}

    def _collect_days(self, trips: pd.DataFrame) -> Days:
        day, distinct = pd.factorize(trips["day"])
        names = tuple(str(name) for name in distinct)
        calendar = calendar_of(names, set(self.holidays), self.carry_over, set(self.workdays))
        depart = trips["depart"].to_numpy(np.float64)
        exists = (depart >= self.start_minute) & (depart < self.end_minute)
        opening, opening_kinds = self._opening(names)
        return Days(
            names=names,
            offsets=offsets_of(np.bincount(day[exists], minlength=len(names))),
            origin=self.station_index(trips["origin"])[exists],
            destination=self.station_index(trips["destination"])[exists],
            depart=depart[exists],
            arrive=trips["arrive"].to_numpy(np.float64)[exists],
            calendar=calendar if self.has_calendar else np.zeros_like(calendar),
            opening=opening,
            moves=self._records(self.moves, MOVE, names),
            outages=self._records(self.outages, OUTAGE, names),
            traits=_as_records(trips, TRAITS)[exists] if self.has_kinds or self._uses("walk_km") else None,
            opening_kinds=opening_kinds,
        )

    def _uses(self, *columns: str) -> bool:
        """Whether any of these optional columns of stations, trips or stocks has a value other than 0."""
        tables = {"stations": self.stations, "trips": self.trips, "stocks": self.stocks}
        return any(
            table[column].any()
            for name, table in tables.items()
            if table is not None
            for column in validation.street_columns(name, table)
            if column in columns
        )

    def _opening(self, names: tuple[str, ...]) -> tuple[np.ndarray | None, np.ndarray | None]:
        stocks = self._records(self.stocks, _STOCK, names)
        if stocks is None:
            return None, None
        opening = np.tile(self.stations["initial_bikes"].to_numpy(np.int32), (len(names), 1))
        opening[stocks["day"], stocks["station"]] = stocks["bikes"]
        if not self.has_kinds:
            return opening, None
        kinds = np.tile(self.initial_kinds, (len(names), 1))
        kinds[stocks["day"], stocks["station"]] = stocks[list(KINDS.names or ())]
        return opening, kinds

    def _records(
        self, table: pd.DataFrame | None, kind: np.dtype, names: tuple[str, ...]
    ) -> np.ndarray | None:
        """A table's rows on these days, with days and stations as indices."""
        if table is None:
            return None
        day = pd.Index(names, dtype=object).get_indexer(table["day"].astype(object))
        records = _as_records(table.assign(day=day, station=self.station_index(table["station_id"])), kind)
        records = records[records["day"] >= 0]
        return records[np.argsort(records["day"], kind="stable")]

    def station_index(self, ids: pd.Series) -> np.ndarray:
        """Each id's position among the stations, and OPEN for a null."""
        codes, distinct = pd.factorize(ids)
        return np.append(self.station_ids.get_indexer(list(distinct)), OPEN).astype(np.int32)[codes]


def _as_records(table: pd.DataFrame, kind: np.dtype, prefix: str = "") -> np.ndarray:
    """The table's columns as records. A field without a column is zero."""
    records = np.zeros(len(table), kind)
    for name in kind.names or ():
        if prefix + name in table:
            records[name] = table[prefix + name]
    return records
