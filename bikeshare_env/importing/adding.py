"""`import --add-to`. The instance's own trips go through the import as an earlier file, so that one rule
finds repeats. They come out again, since their demand is corrected already, and the rest join the instance.
"""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions, flag
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.geography import SAME_SPOT_KM, great_circle_km
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stamps import DAY, MINUTE
from bikeshare_env.importing.readers.stations import Station, positions_of
from bikeshare_env.importing.trips.join import UNKNOWN, Joiner
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.repeats import HELD
from bikeshare_env.importing.trips.trip_table import tested_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.streets import with_fine_price
from bikeshare_env.instance.validation import ENDS, LOG_COLUMNS, SPLITS, street_columns

# Options that change a field of the instance, and those that the instance has settled.
_APPLIED = {"traffic": "pace", "fine_after": "fine", "costs": "costs"}
_APPLIED |= {name: name for name in ("handling_minutes", "depot_minutes")}
_SETTLED = (
    *("trucks", "truck_capacity", "fleet", "depots", "zones", "bikes", "starting_stocks", "train_share"),
    *("travel", "detour", "speed", "stop_minutes", "flat_share", "broken_share", "charging_share"),
    *("batteries", "range_minutes", "reserve_minutes", "swap_minutes", "swap_below", "charge_rate"),
)
_MOVED_KM = 0.1


def options_for_adding(old: Instance, given: dict[str, Any]) -> dict[str, Any]:
    """The options as the user gave them, with the instance's in place of the defaults."""
    dates = pd.to_datetime(old.trips["day"].unique().astype(str))
    weekend = (dates.day_of_week >= 5) | dates.strftime("%Y-%m-%d").isin(old.holidays)
    days = "weekdays" if (dates.day_of_week < 5).all() else "weekends" if weekend.all() else "all"
    own = {"window": (int(old.start_minute), int(old.end_minute)), "all_day": old.carry_over}
    own |= {"ebikes": bool(old.ebikes), "broken": "breaks" in old.trips, "walking": "walk_km" in old.trips}
    own |= {"timezone": old.timezone} if old.timezone else {}
    for name, value in own.items():
        if given.get(name, value) != value:
            raise InputError(f"{flag(name)} differs from that of '{old.name}'. Leave it out.")
    kept = {name: value for name, value in given.items() if name not in _SETTLED}
    defaults = {"days": "all" if old.carry_over else days, "forecast": old.forecast}
    return defaults | kept | own | {"trucks": 0, "starting_stocks": "even"}


def with_listed_stations(old: Instance, listed: list[Station], ledger: Ledger) -> Instance:
    """The instance with the id, name and position that each of its stations has in the latest list."""
    found, stations = _in_list(old, listed), old.stations.copy()
    latest = [listed[index] for index in found[found != UNKNOWN]]
    for column in ("station_id", "name", "lat", "lon"):
        stations.loc[found != UNKNOWN, column] = [getattr(one, column) for one in latest]
    if (twice := stations["station_id"].duplicated()).any():
        raise InputError(
            f"Two stations of '{old.name}' would be {shown(stations['station_id'][twice].iloc[0])}. "
            "Give --stations the list with its ids, or import all the trips again."
        )
    before = old.stations
    moved = great_circle_km(before["lat"], before["lon"], stations["lat"], stations["lon"]) > _MOVED_KM
    ids = dict(zip(old.station_ids, stations["station_id"], strict=True))
    if len(changed := stations["name"][moved | (old.station_ids != stations["station_id"])]):
        ledger.note(f"Stations with a new place or id: {len(changed):,}, such as {shown(changed.iloc[0])}.")
    tables = {
        name: table.assign(**{key: table[key].map(ids) for key in ("station_id", *ENDS) if key in table})
        for name in ("trips", *LOG_COLUMNS)
        if (table := getattr(old, name)) is not None
    }
    lasting = dict(old.import_options)
    if "only_stations" in lasting:
        lasting["only_stations"] = [ids.get(one, one) for one in lasting["only_stations"]]
    return replace(
        old,
        stations=stations,
        trucks=tuple(replace(truck, station_id=ids.get(truck.station_id)) for truck in old.trucks),
        zones={zone: tuple(ids[one] for one in members) for zone, members in old.zones.items()},
        import_options=lasting,
        **_travel(old, stations, ~moved),
        **tables,
    )


def with_held_trips(old: Instance, trips: pd.DataFrame, listed: list[Station]) -> pd.DataFrame:
    """The rows of the new files, after the instance's recorded trips of about those days."""
    own = old.trips[~old.trips["inferred"]] if "inferred" in old.trips else old.trips
    day = own["day"].astype("category")
    midnight = day.cat.categories.to_numpy("M8[us]").view(np.int64)[day.cat.codes]
    near = (midnight > trips["start"].min() - 2 * DAY) & (midnight <= trips["start"].max())
    own, ids = own[near], pd.Index([one.station_id for one in listed])
    depart, arrive = np.round(own[["depart", "arrive"]].to_numpy().T * MINUTE).astype(np.int64)
    held = {"start": midnight[near] + depart, "length": arrive - depart, "file": HELD}
    held |= {end: ids.get_indexer(own[end].astype(object)) for end in ENDS}
    held |= {"electric": own["electric"].to_numpy()} if "electric" in own else {}
    rows = pd.DataFrame(held).reindex(columns=trips.columns, fill_value=0).astype(trips.dtypes)
    return pd.concat([rows, trips], ignore_index=True)


def with_added(old: Instance, new: Instance, options: ImportOptions, ledger: Ledger) -> Instance:
    """The days that gain trips are the test days, unless the instance trained on them. All the rest train."""
    trips = old.trips
    if new.stocks is not None and "inferred" in trips:  # the new log infers them again
        trips = trips[~(trips["inferred"] & trips["day"].isin(new.stocks["day"].unique()))]
    trips = _joined([trips, new.trips]).sort_values(["day", "depart"], kind="stable", ignore_index=True)
    gained, days = set(new.trips["day"].unique()), trips["day"].astype(str)
    tested = gained - set(old.trips["day"][old.trips["split"] == "train"].unique())
    is_test = days.isin(tested or old.trips["day"][old.trips["split"] == "test"].unique())
    if options.test_days:
        codes, names = pd.factorize(days)
        is_test = tested_days(list(map(date.fromisoformat, names)), options)[codes]
    fresh = gained - set(old.trips["day"].unique())
    filled = f" Days that it had, and that gain trips: {len(gained - fresh):,}." * (gained != fresh)
    ledger.note(f"Days added to '{old.name}': {len(fresh):,}.{filled}")
    _review_options(old, options, ledger)
    stations = _stations(old, new, ledger)
    weather = [table for table in (old.weather, new.weather) if table is not None]
    changes = _travel(old, stations, np.ones(len(old.stations), bool))
    changes |= {name: _by_day(getattr(old, name), getattr(new, name), name) for name in LOG_COLUMNS}
    changes |= {field: getattr(new, field) for name, field in _APPLIED.items() if name in options.given}
    if options.given & {"fine_after", "costs"}:
        changes["costs"] = with_fine_price(changes.get("costs", old.costs), changes.get("fine", old.fine))
    return replace(
        old,
        name=new.name,
        stations=stations,
        trips=trips.assign(split=pd.Categorical.from_codes(is_test.astype(np.int8), SPLITS)),
        zones=_zones(old, stations),
        holidays=tuple(sorted({*old.holidays, *new.holidays})),
        workdays=tuple(sorted({*old.workdays, *new.workdays})),
        weather=_joined(weather).drop_duplicates(["day", "hour"], keep="last") if weather else None,
        forecast=new.forecast,
        import_options={**old.import_options, **new.import_options},
        **changes,
    )


def _in_list(old: Instance, listed: list[Station]) -> np.ndarray:
    """Each station's position in the list: as trips would find it, or else the only new one at its spot."""
    places = Places(f"'{old.name}'", ("station_id", "name"), {*old.station_ids, *old.station_names})
    cells = [pa.array(map(str, old.stations[name])) for name in ("station_id", "name", "lat", "lon")]
    codes = places.encode(cells[:2], cells[2:])
    places.finish()
    round_trips = pd.DataFrame(dict.fromkeys(ENDS, codes))
    found = Joiner(listed, None, Ledger()).stations_of(places, round_trips)[codes]
    for row in np.flatnonzero(found == UNKNOWN):
        km = great_circle_km(*old.stations[["lat", "lon"]].iloc[row], *positions_of(listed))
        if len(near := np.setdiff1d(np.flatnonzero(km < SAME_SPOT_KM), found)) == 1:
            found[row] = near[0]
    return found


def _review_options(old: Instance, options: ImportOptions, ledger: Ledger) -> None:
    if unused := ", ".join(flag(name) for name in _SETTLED if name in options.given):
        ledger.warn(
            f"'{old.name}' keeps its fleet, bikes and roads, so these options were not used: {unused}."
        )
    if lasting := ", ".join(flag(name) for name in old.import_options if name not in options.given):
        ledger.note(f"Options that carry over from '{old.name}': {lasting}.")
    if options.demand_multiplier != (before := old.import_options.get("demand_multiplier", 1)):
        ledger.warn(
            f"--demand-multiplier scales only the added trips. '{old.name}' has {before:g} on record."
        )


def _joined(tables: list[pd.DataFrame], missing: int = 0) -> pd.DataFrame:
    """One below the other. A column that one lacks is `missing` there, and categories stay categories."""
    kinds = {name: table[name].dtype for table in tables for name in table}
    for name, kind in kinds.items():
        if name in ("day", "split", "origin", "destination", "station_id"):
            texts = {text for table in tables for text in table[name].dropna().unique()}
            kinds[name] = pd.CategoricalDtype(sorted(texts))
        elif kind.kind == "i":
            kinds[name] = np.dtype(np.int32)
    parts = [table.reindex(columns=list(kinds), fill_value=missing).astype(kinds) for table in tables]
    return pd.concat(parts, ignore_index=True)


def _by_day(old: pd.DataFrame | None, new: pd.DataFrame | None, name: str) -> pd.DataFrame | None:
    """A table from the log. The new one's rows replace those of the days that it brings."""
    if new is None:
        return old
    tables = [new] if old is None else [old[~old["day"].isin(new["day"].unique())], new]
    return _joined(tables, -1 if name == "status" else 0).sort_values("day", kind="stable", ignore_index=True)


def _stations(old: Instance, new: Instance, ledger: Ledger) -> pd.DataFrame:
    """New ones come last. None loses docks, since the earlier days' stocks must still fit."""
    docks = pd.Series(new.capacity, new.station_ids).reindex(old.station_ids, fill_value=0).to_numpy()
    opened = new.stations[~new.station_ids.isin(old.station_ids)]
    if len(opened) > len(new.stations) / 2:
        raise InputError(
            f"Most of these stations are not in '{old.name}'. Give --stations the list with its ids."
        )
    if len(opened):
        ledger.note(f"New stations: {len(opened):,}, such as {shown(str(opened['name'].iloc[0]))}.")
    if grown := int((docks > old.capacity).sum()):
        ledger.note(f"Stations that have more docks than before, and get them on all days: {grown:,}.")
    stations = old.stations.assign(capacity=np.maximum(old.capacity, docks))
    lacking = set(street_columns("stations", stations)) - set(opened)
    blank = {name: stations[name].dtype.type(0) for name in lacking}
    return pd.concat([stations, opened.assign(**blank).filter(list(stations))], ignore_index=True)


def _travel(old: Instance, stations: pd.DataFrame, stayed: np.ndarray) -> dict[str, Any]:
    """The drives of a new or moved station grow with distance as those of the ones that `stayed` do."""
    depots = [(depot.lat, depot.lon) for depot in old.depots]
    lat, lon = np.vstack([stations[["lat", "lon"]].to_numpy(float), np.reshape(depots, (-1, 2))]).T
    line = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    before = np.ix_(*[np.r_[np.flatnonzero(stayed), len(old.stations) : len(old.km)]] * 2)
    now = np.ix_(*[np.r_[np.flatnonzero(stayed), len(stations) : len(lat)]] * 2)
    apart = ~np.eye(len(now[0]), dtype=bool)

    def widened(table: np.ndarray) -> np.ndarray:
        inputs = np.stack([line[now][apart], np.ones(apart.sum())], axis=1)
        slope, base = np.linalg.lstsq(inputs, table[before][apart])[0]
        wide = np.maximum(slope * line + base, 0)
        np.fill_diagonal(wide, table[0, 0])
        wide[now] = table[before]
        return wide

    return {"km": widened(old.km), "minutes": widened(old.minutes)}


def _zones(old: Instance, stations: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """A new station has the zones of the nearest old one."""
    nearest = {}
    for new in stations[len(old.stations) :].itertuples():
        km = great_circle_km(new.lat, new.lon, old.stations["lat"], old.stations["lon"])
        nearest[new.station_id] = old.station_ids[km.argmin()]
    return {zone: (*ids, *(one for one in nearest if nearest[one] in ids)) for zone, ids in old.zones.items()}
