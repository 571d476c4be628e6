"""The steps of an import, in order."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.adding import with_added
from bikeshare_env.importing.history.other_trips import other_trips, set_aside
from bikeshare_env.importing.history.pipeline import with_status
from bikeshare_env.importing.history.wear import with_estimates, with_usual_kinds
from bikeshare_env.importing.operations.depots import check_depots
from bikeshare_env.importing.operations.street_options import ebike_settings, with_streets
from bikeshare_env.importing.operations.tables import Operations, read_operations
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.fetch import label
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stations import Station, read_stations
from bikeshare_env.importing.readers.text import naming_guesses
from bikeshare_env.importing.readers.weather import read_weather
from bikeshare_env.importing.status.files import list_log, read_log
from bikeshare_env.importing.status.log import LogFormat
from bikeshare_env.importing.status.matching import with_docks_for_virtual
from bikeshare_env.importing.trips import network
from bikeshare_env.importing.trips.bike_types import with_types
from bikeshare_env.importing.trips.join import UNKNOWN, Joiner
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.repeats import drop_repeats
from bikeshare_env.importing.trips.review import review, review_weather
from bikeshare_env.importing.trips.schedule import Schedule
from bikeshare_env.importing.trips.stocks import with_starting_stocks
from bikeshare_env.importing.trips.travel import travel_tables
from bikeshare_env.importing.trips.trip_files import Progress, read_trip_files
from bikeshare_env.importing.trips.trip_table import scale_demand, trip_table
from bikeshare_env.instance import Instance
from bikeshare_env.instance.validation import MAX_STATIONS

STATIONS_PER_TRUCK = 20

_ENDS = ("origin", "destination")


def import_instance(
    paths: Sequence[Path],
    stations: str | Path | None,
    options: ImportOptions,
    progress: Progress = lambda done, total: None,
) -> tuple[Instance, Ledger]:
    """An instance from files of trips and a file or URL of stations, with the account of every row."""
    ledger = Ledger()
    with naming_guesses(ledger.note):
        weather = None
        if options.weather:  # a mistake in it shows before the long read
            weather = read_weather(options.weather, options.timezone, ledger.warn, options.date_order)
        own = replace(options, test_days=None) if options.add_to else options
        instance = _import(paths, stations, own, ledger, progress)
    if weather is not None or options.forecast != instance.forecast:
        instance = replace(instance, weather=weather, forecast=options.forecast)
    if options.add_to:
        instance = with_added(options.add_to, instance, options.test_days, ledger)
    review_weather(instance, ledger)
    return instance, ledger


def _import(
    paths: Sequence[Path],
    stations: str | Path | None,
    options: ImportOptions,
    ledger: Ledger,
    progress: Progress,
) -> Instance:
    listed = _read_list(stations, options, ledger)
    tables = options.fleet, options.depots, options.zones, options.holidays
    operations = read_operations(*tables, options.window, ledger, options.date_order, options.encoding)
    schedule = Schedule(options, operations.holidays, operations.workdays, ledger)
    log_files = list_log(options.status)  # a wrong path shows before the long read
    real_labels = {text for one in listed for text in (one.station_id, one.name)}
    files = read_trip_files(paths, real_labels, options, schedule, ledger, progress)
    aside = set_aside(files)
    if not files:
        raise _nothing_kept(ledger, schedule, listed)
    listed = listed or network.stations_from_trips(
        [places for places, _ in files], options.default_capacity or 0
    )
    joined = _join(files, aside, listed, options, ledger)
    trips, used, kept = _select(joined, listed, options, bool(schedule.rounding), ledger)
    others = log_files and other_trips([joined, *aside], kept, len(listed), used, schedule.rounding, options)
    del joined, aside
    if trips.empty:
        raise _nothing_kept(ledger, schedule, listed)
    streets = options.streets
    trips, typed = with_types(trips, streets.ebikes, streets.ebike_share, options.seed, ledger)
    if options.demand_multiplier != 1:
        trips = scale_demand(trips, options)
    trips = trip_table(trips, [listed[index].station_id for index in used], options)

    instance = _assemble(trips, listed, used, operations, options, ledger)
    ledger.warn_of_losses()
    schedule.warn_of_odd_clocks()
    review(instance, ledger, is_whole=options.add_to is None)
    if others:
        clock = options.status_timezone or ("UTC" if options.utc else None)
        form = LogFormat(options.timezone, clock, options.date_order, options.columns, options.encoding)
        log = read_log(log_files, form, ledger, progress)
        instance, streets = with_status(instance, log, listed, others, typed, options, ledger)
        if options.starting_stocks in ("static", "even"):
            instance = with_starting_stocks(instance, listed, used, options, ledger)  # with the log's fleet
        instance = with_usual_kinds(instance)
    else:
        with_estimates(streets, {}, ledger)  # which says what is assumed
    return with_streets(instance, streets, options.seed, ledger, own_fleet=options.fleet is not None)


def _read_list(location: str | Path | None, options: ImportOptions, ledger: Ledger) -> list[Station]:
    if location is None:
        if options.default_capacity is None:
            raise InputError(
                "Name the stations with --stations FILE or URL. Trips that give coordinates can do without, "
                "if --default-capacity says how many docks a station has."
            )
        return []
    found = read_stations(location, options.columns, options.encoding)
    for role, title in options.columns:
        if role in STATION_HEADERS and role not in dict(found.chosen):
            raise InputError(
                f"--column {role}: {label(location)} has no header {shown(title)}. Check its spelling."
            )
    if found.repeated:
        ids = ", ".join(map(shown, found.repeated[:5])) + (", …" if len(found.repeated) > 5 else "")
        ledger.warn(f"{label(location)} repeats station ids ({ids}). The last row of each was used.")
    listed = network.with_default_capacity(found.stations, options.default_capacity, label(location))
    if options.default_capacity and (
        changed := sum(a != b for a, b in zip(listed, found.stations, strict=True))
    ):
        ledger.note(f"Listed stations given the default capacity of {options.default_capacity}: {changed:,}.")
    network.unusable(listed, options)  # a mistake in --bbox or --only-stations shows before the long read
    return with_docks_for_virtual(listed) if options.status else listed


def _join(
    files: list[tuple[Places, pd.DataFrame]],
    aside: list[pd.DataFrame],
    listed: list[Station],
    options: ImportOptions,
    ledger: Ledger,
) -> pd.DataFrame:
    """All trips between listed stations. It empties `files`, so that the rows are not held twice.

    Each file's rows that were set `aside` get their stations in place.
    """
    joiner = Joiner(listed, options.join_on, ledger)
    parts: list[pd.DataFrame] = []
    positions = []
    unknown: Counter[str] = Counter()
    while files:
        places, trips = files.pop(0)
        found = joiner.stations_of(places, trips).astype(np.int32)
        positions.append(places.positions.assign(key=found))
        for end in _ENDS:
            counts = np.bincount(trips[end], minlength=len(found)) * (found == UNKNOWN)
            for place in np.flatnonzero(counts):
                unknown[" ".join(filter(None, places.labels[place]))] += counts[place]
            trips[end] = found[trips[end]]
        trips["file"] = np.int32(len(parts))
        if aside:
            rest = aside[len(parts)]
            aside[len(parts)] = rest.assign(
                file=np.int32(len(parts)), **{end: found[rest[end]] for end in _ENDS}
            )
        parts.append(trips)
    network.fill_positions(listed, positions, ledger)
    if unknown:
        ledger.examples[Drop.UNKNOWN_STATION] = ", ".join(shown(name) for name, _ in unknown.most_common(3))
    return pd.concat(parts, ignore_index=True)


def _select(
    trips: pd.DataFrame, listed: list[Station], options: ImportOptions, rounded: bool, ledger: Ledger
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The trips to keep, with stations renumbered to the positions that they touch; those; and a mask."""
    origin, destination = (trips[end].to_numpy() for end in _ENDS)
    kept, usable = np.ones(len(trips), bool), np.ones(len(listed), bool)
    ledger.drop(Drop.UNKNOWN_STATION, kept, (origin == UNKNOWN) | (destination == UNKNOWN))
    for reason, stations in network.unusable(listed, options).items():
        if (row := ledger.drop(reason, kept, stations[origin] | stations[destination])) is not None:
            ledger.examples[reason] = shown(
                listed[origin[row] if stations[origin[row]] else destination[row]].name
            )
        ledger.stations_left_out[reason.value.removeprefix("station ")] = int((stations & usable).sum())
        usable &= ~stations
    drop_repeats(trips, kept, options.drop_identical, rounded, ledger)

    touched = np.zeros(len(listed), bool)
    touched[origin[kept]] = touched[destination[kept]] = True
    ledger.stations_left_out["without kept trips"] = int((usable & ~touched).sum())
    if touched.sum() > MAX_STATIONS:
        raise InputError(
            f"The trips use {touched.sum():,} stations, and the limit is {MAX_STATIONS:,}. "
            "Import a part of the system with --bbox or --only-stations."
        )
    position = (np.cumsum(touched) - 1).astype(np.int16)
    columns = {name: trips[name].to_numpy()[kept] for name in ("start", "length", "electric")}
    columns |= {"origin": position[origin[kept]], "destination": position[destination[kept]]}
    return pd.DataFrame(columns, copy=False), np.flatnonzero(touched), kept


def _assemble(
    trips: pd.DataFrame,
    listed: list[Station],
    used: np.ndarray,
    operations: Operations,
    options: ImportOptions,
    ledger: Ledger,
) -> Instance:
    fields = ("station_id", "name", "lat", "lon", "capacity")
    stations = pd.DataFrame({field: [getattr(listed[index], field) for index in used] for field in fields})
    aliases = [[code for code in dict.fromkeys(listed[index].codes.values()) if code] for index in used]
    if any(aliases):
        stations["aliases"] = aliases
    if options.streets.ebikes:
        stations["charges"] = [listed[index].charges for index in used]
    check_depots(operations.depots, [listed[index] for index in used])
    depots = tuple(one.depot for one in operations.depots)
    km, minutes = travel_tables(listed, used, depots, options, ledger)
    instance = Instance(
        name=options.name,
        timezone=options.timezone,
        start_minute=options.window[0],
        end_minute=options.window[1],
        handling_minutes=options.handling_minutes,
        trucks=(),
        stations=stations.assign(initial_bikes=0),
        trips=trips,
        km=km,
        minutes=minutes,
        carry_over=options.all_day,
        depots=depots,
        ebikes=ebike_settings(options.streets),
    )
    instance = operations.with_zones_and_holidays(instance, listed, ledger)
    instance = with_starting_stocks(instance, listed, used, options, ledger)
    trucks = math.ceil(len(used) / STATIONS_PER_TRUCK) if options.trucks is None else options.trucks
    return operations.with_trucks(instance, trucks, options.truck_capacity, ledger)


def _nothing_kept(ledger: Ledger, schedule: Schedule, listed: list[Station]) -> InputError:
    if not ledger.rows:
        return InputError(f"{ledger.files[0]} has a header but no trips. Is it the right download?")
    reasons = [reason for reason in Drop if ledger.dropped[reason]]
    counts = "; ".join(f"{reason.value}: {ledger.dropped[reason]:,}" for reason in reasons)
    if reasons[-1] in (Drop.OUTSIDE_DATES, Drop.OTHER_WEEKDAY, Drop.OUTSIDE_WINDOW):
        mend = f"{schedule.describe()} Change --window, --days, --from or --to."
    elif reasons[-1] is Drop.OUTSIDE_AREA:
        mend = "Widen --bbox or --only-stations: a trip needs both of its stations inside."
    else:
        mend = f"The last rows went for: {ledger.explain(reasons[-1])}"
    if reasons[-1] is Drop.UNKNOWN_STATION:
        mend += f" This one begins with {shown(f'{listed[0].station_id} {listed[0].name}')}."
    return InputError(f"None of the {ledger.rows:,} rows is kept ({counts}). {mend}")
