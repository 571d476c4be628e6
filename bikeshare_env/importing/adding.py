"""`import --add-to`: the days of a small import, joined to an instance that is there already."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import great_circle_km
from bikeshare_env.instance import Instance
from bikeshare_env.instance.validation import LOG_COLUMNS, SPLITS, street_columns

# What the instance settles. A weekly job may repeat these options, and they are passed over.
_SETTLED = ("trucks", "truck_capacity", "fleet", "depots", "zones", "travel", "bikes", "train_share")


def options_for_adding(old: Instance, given: dict[str, Any]) -> dict[str, Any]:
    """The options as the user gave them, with the instance's in place of the defaults."""
    dates = pd.to_datetime(old.trips["day"].unique().astype(str))
    weekend = (dates.day_of_week >= 5) | dates.strftime("%Y-%m-%d").isin(old.holidays)
    days = "weekdays" if (dates.day_of_week < 5).all() else "weekends" if weekend.all() else "all"
    own = {"window": (int(old.start_minute), int(old.end_minute)), "all_day": old.carry_over}
    own |= {"timezone": old.timezone} if old.timezone else {}
    for name, value in own.items():
        if given.get(name) and given[name] != value:
            raise InputError(f"--{name.replace('_', '-')} differs from that of '{old.name}'. Leave it out.")
    kept = {name: value for name, value in given.items() if name not in _SETTLED}
    defaults = {"days": "all" if old.carry_over else days, "forecast": old.forecast}
    return defaults | kept | own | {"trucks": 0, "starting_stocks": "even"}


def with_added(old: Instance, new: Instance, tested: tuple[date, date] | None, ledger: Ledger) -> Instance:
    """The days that `new` brings are the test days, unless others are `tested`. All the rest train."""
    if (ours := street_columns("trips", old.trips)) != (theirs := street_columns("trips", new.trips)):
        raise InputError(
            f"The new trips and those of '{old.name}' differ in {', '.join(sorted({*ours} ^ {*theirs}))}. "
            "Give --ebikes, --broken and --walking as you did for that instance."
        )
    trips, taken = _trips(old.trips, new.trips)
    if not taken:
        raise InputError(f"'{old.name}' already has these days, with more trips. Is it the right download?")
    days = trips["day"].astype(str)
    is_test = days.between(*map(str, tested)) if tested else days.isin(taken)
    if is_test.all() or not is_test.any():
        raise InputError(
            f"That leaves no day to {'train' if is_test.any() else 'test'} on. Give other --test-days."
        )
    stations = _stations(old, new, ledger)
    logs: dict[str, Any] = {
        name: _by_day(getattr(old, name), getattr(new, name), taken, name) for name in LOG_COLUMNS
    }
    weather = [table for table in (old.weather, new.weather) if table is not None]
    if old.holidays and not new.holidays:
        ledger.warn(f"'{old.name}' has holidays. If there are any among the new days, repeat --holidays.")
    ledger.note(f"Days added to '{old.name}': {len(taken):,}. The fleet, bikes and travel times are its own.")
    km, minutes, zones = _places(old, stations)
    return replace(
        old,
        name=new.name,
        stations=stations,
        trips=trips.assign(split=pd.Categorical.from_codes(is_test.astype(np.int8), SPLITS)),
        km=km,
        minutes=minutes,
        zones=zones,
        holidays=tuple(sorted({*old.holidays, *new.holidays})),
        workdays=tuple(sorted({*old.workdays, *new.workdays})),
        weather=_joined(weather).drop_duplicates(["day", "hour"], keep="last") if weather else None,
        forecast=new.forecast,
        **logs,
    )


def _trips(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """All the trips, and the days that are the new files'.

    A day that is in both goes to the side with more recorded trips, or to the new one. The other side adds
    only what lies before or after all of those, as when a download ends in the middle of a day.
    """
    trips = _joined([old.assign(is_new=False), new.assign(is_new=True)])
    recorded = trips[~trips["inferred"]] if "inferred" in trips else trips
    sides = recorded.groupby(["day", "is_new"], observed=True)["depart"].agg(["size", "min", "max"])
    winners = sides.reset_index().sort_values(["size", "is_new"]).groupby("day", observed=True).last()
    won = winners.reindex(trips["day"].cat.categories).iloc[trips["day"].cat.codes].reset_index(drop=True)
    trips = trips[(trips["is_new"] == won["is_new"]) | ~trips["depart"].between(won["min"], won["max"])]
    trips = trips.sort_values(["day", "depart"], kind="stable", ignore_index=True).drop(columns="is_new")
    return trips, list(winners.index[winners["is_new"]])


def _joined(tables: list[pd.DataFrame], missing: int = 0) -> pd.DataFrame:
    """One below the other. A column that one lacks is `missing` there, and categories stay categories."""
    kinds = {name: table[name].dtype for table in tables for name in table}
    for name, kind in kinds.items():
        if name in ("day", "split", "origin", "destination", "station_id"):
            kinds[name] = pd.CategoricalDtype(
                sorted({text for table in tables for text in table[name].unique()})
            )
        elif kind.kind == "i":
            kinds[name] = np.dtype(np.int32)
    parts = [table.reindex(columns=list(kinds), fill_value=missing).astype(kinds) for table in tables]
    return pd.concat(parts, ignore_index=True)


def _by_day(
    old: pd.DataFrame | None, new: pd.DataFrame | None, taken: list[str], name: str
) -> pd.DataFrame | None:
    """A table from the log. The new one's rows replace those of the days that it brings."""
    if new is None:
        return old
    new = new[new["day"].isin(taken)]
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
    blank = {
        name: stations[name].dtype.type(0)
        for name in street_columns("stations", stations)
        if name not in opened
    }
    return pd.concat([stations, opened.assign(**blank).filter(list(stations))], ignore_index=True)


def _places(
    old: Instance, stations: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray, dict[str, tuple[str, ...]]]:
    """A new station's drives grow with distance as the others' do. It has its nearest station's zones."""
    depots = [(depot.lat, depot.lon) for depot in old.depots]
    lat, lon = np.vstack([stations[["lat", "lon"]].to_numpy(float), np.reshape(depots, (-1, 2))]).T
    line, known = great_circle_km(lat[:, None], lon[:, None], lat, lon), len(old.stations)
    kept = np.ix_(*[np.r_[:known, len(stations) : len(lat)]] * 2)
    apart = ~np.eye(len(old.km), dtype=bool)

    def widened(table: np.ndarray) -> np.ndarray:
        inputs = np.stack([line[kept][apart], np.ones(apart.sum())], axis=1)
        slope, base = np.linalg.lstsq(inputs, table[apart])[0]
        wide = np.maximum(slope * line + base, 0)
        np.fill_diagonal(wide, table[0, 0])
        wide[kept] = table
        return wide

    ids = stations["station_id"].astype(str).to_numpy()
    nearest = dict(zip(ids[known:], ids[line[known : len(ids), :known].argmin(axis=1)], strict=True))
    zones = {
        zone: (*members, *(station for station in nearest if nearest[station] in members))
        for zone, members in old.zones.items()
    }
    return widened(old.km), widened(old.minutes), zones
