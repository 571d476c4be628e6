"""The steps of an import, in order."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.adding import with_added, with_held_trips, with_listed_stations
from bikeshare_env.importing.history.other_trips import other_trips
from bikeshare_env.importing.history.pipeline import with_status
from bikeshare_env.importing.history.wear import with_estimates, with_usual_kinds
from bikeshare_env.importing.operations.depots import check_depots
from bikeshare_env.importing.operations.street_options import ebike_settings, with_streets
from bikeshare_env.importing.operations.tables import Operations, read_operations
from bikeshare_env.importing.options import ImportOptions, lasting_values
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.grids.sources import Progress, list_files
from bikeshare_env.importing.readers.ledger import BY_TIME, FEW_ROWS, Drop, Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.readers.text import naming_guesses
from bikeshare_env.importing.readers.weather import read_weather
from bikeshare_env.importing.status.files import read_log
from bikeshare_env.importing.trips import network, station_list
from bikeshare_env.importing.trips.bike_types import with_types
from bikeshare_env.importing.trips.join import UNKNOWN, Joiner
from bikeshare_env.importing.trips.places import NOWHERE, Places
from bikeshare_env.importing.trips.repeats import drop_repeats
from bikeshare_env.importing.trips.review import review
from bikeshare_env.importing.trips.schedule import Schedule
from bikeshare_env.importing.trips.stocks import with_starting_stocks
from bikeshare_env.importing.trips.travel import travel_tables
from bikeshare_env.importing.trips.trip_files import read_trip_files
from bikeshare_env.importing.trips.trip_table import scale_demand, trip_table
from bikeshare_env.instance import Instance
from bikeshare_env.instance.open_ends import OPEN, count_at
from bikeshare_env.instance.validation import ENDS, MAX_STATIONS

STATIONS_PER_TRUCK = 20


def import_instance(
    paths: Sequence[Path],
    stations: str | Path | None,
    options: ImportOptions,
    progress: Progress = lambda done, total: None,
) -> tuple[Instance, Ledger]:
    """An instance from files of trips and a file or URL of stations, with the account of every row."""
    ledger = Ledger(progress=progress)
    with naming_guesses(ledger.note):
        instance = _import(paths, stations, options, ledger)
    review(instance, options.days, ledger)
    return instance, ledger


def _import(
    paths: Sequence[Path], stations: str | Path | None, options: ImportOptions, ledger: Ledger
) -> Instance:
    # Mistakes in the small files show before the long read.
    listed, old, weather = station_list.read_list(stations, options, ledger), options.add_to, None
    if options.weather:
        weather = read_weather(options.weather, options.timezone, ledger.warn, options.date_order)
    tables = options.fleet, options.depots, options.zones, options.holidays
    operations = read_operations(*tables, options.window, ledger, options.date_order, options.encoding)
    if old and options.holidays is None:
        holidays, workdays = (
            frozenset(map(date.fromisoformat, days)) for days in (old.holidays, old.workdays)
        )
        operations = replace(operations, holidays=holidays, workdays=workdays)
    schedule = Schedule(options, operations.holidays, operations.workdays, ledger)
    log_files = list_files(options.status)

    real_labels = {text for one in listed for text in (one.station_id, one.name)}
    files = read_trip_files(paths, real_labels, options, schedule, ledger)
    if not files:
        raise _nothing_kept(ledger, schedule, listed)
    listed, joined = _join(files, listed, options, ledger)
    if old:
        old = with_listed_stations(old, listed, ledger)
        options, joined = replace(options, add_to=old), with_held_trips(old, joined, listed)
    kept, position = _select(joined, listed, options, bool(schedule.rounding), ledger)
    others = log_files and other_trips(joined, kept, position, schedule.rounding, options)
    trips = _renumbered(joined.loc[kept, ["start", "length", "electric", *ENDS]], position)
    used = np.flatnonzero(position != OPEN)
    del joined
    if trips.empty:
        raise _nothing_kept(ledger, schedule, listed)
    is_part = options.bbox or options.only_stations or (old and "only_stations" in old.import_options)
    if not is_part and (fault := ledger.fault_of_most()):
        raise InputError(
            f"Most trips would be lost: {len(trips):,} are kept, and {ledger.dropped[fault]:,} go for: "
            f"{ledger.explain(fault)} If that is meant, name the part to keep with --bbox or --only-stations."
        )
    for end in ENDS:
        if not (is_part or old) and len(trips) > FEW_ROWS and (trips[end] == OPEN).all():
            raise InputError(
                f"No trip has its {end} at a station. Name the column with --column {end}=HEADER."
            )
    streets = options.streets
    trips, typed = with_types(trips, streets.ebikes, streets.ebike_share, options.seed, ledger)
    if options.demand_multiplier != 1:
        trips = scale_demand(trips, options)
    own_split = replace(options, test_days=None) if old else options  # added days are split with the old
    trips = trip_table(trips, [listed[index].station_id for index in used], own_split)

    instance = _assemble(trips, listed, used, operations, options, ledger)
    ledger.warn_of_losses()
    schedule.warn_of_odd_clocks()
    estimates: dict[str, Any] = {}
    if others:
        log = read_log(log_files, options, ledger)
        instance, estimates = with_status(instance, log, listed, others, typed, options, ledger)
        if options.starting_stocks in ("static", "even"):
            instance = with_starting_stocks(instance, listed, used, options, ledger)  # with the log's fleet
        instance = with_usual_kinds(instance)
    options = with_estimates(options, estimates, ledger)
    if "speed" in estimates:  # all that there is to say of the roads has been said
        _, minutes = travel_tables(listed, used, instance.depots, options, Ledger())
        instance = replace(instance, minutes=minutes, handling_minutes=options.handling_minutes)
    instance = with_streets(instance, options.streets, options.seed, ledger, options.fleet is not None)
    lasting = lasting_values(options)
    if options.only_stations:  # its file may be gone by the time that days are added
        outside = network.unusable(listed, options)[Drop.OUTSIDE_AREA]
        lasting["only_stations"] = [listed[index].station_id for index in np.flatnonzero(~outside)]
    if lasting or weather is not None or options.forecast != instance.forecast:
        instance = replace(instance, weather=weather, forecast=options.forecast, import_options=lasting)
    return with_added(old, instance, options, ledger) if old else instance


def _join(
    files: list[tuple[Places, pd.DataFrame]], listed: list[Station], options: ImportOptions, ledger: Ledger
) -> tuple[list[Station], pd.DataFrame]:
    """The stations, and all trips between them. It empties `files`, so that the rows are not held twice.

    An end at no listed station is OPEN, and its row `unknown` if it names one.
    """
    labelled, has_list = [places for places, _ in files], bool(listed)
    station_list.settle_swaps(listed, labelled, options.timezone, ledger)
    if has_list:
        listed = station_list.with_ids_of_trips(listed, labelled, ledger)
    else:
        listed = station_list.stations_from_trips(labelled, options.default_capacity or 0)
    joiner = Joiner(listed, options.join_on, ledger)
    parts: list[pd.DataFrame] = []
    positions = []
    unknown: Counter[tuple[str, ...]] = Counter()
    while files:
        places, trips = files.pop(0)
        chosen = trips.loc[trips["chosen"], list(ENDS)]
        found = joiner.stations_of(places, chosen).astype(np.int32)
        is_unknown, found = found == UNKNOWN, np.maximum(found, OPEN)
        is_unknown[NOWHERE] = False
        trips["unknown"] = is_unknown[trips["origin"]] | is_unknown[trips["destination"]]
        positions.append(places.positions.assign(key=found))
        counts = count_at(chosen.to_numpy().ravel(), len(found)) * is_unknown
        unknown.update({places.labels[place]: counts[place] for place in np.flatnonzero(counts)})
        parts.append(_renumbered(trips, found).assign(file=np.int32(len(parts))))
    network.fill_positions(listed, positions, ledger)
    if unknown:
        examples = (joiner.with_near_match(label) for label, _ in unknown.most_common(3))
        ledger.examples[Drop.UNKNOWN_STATION] = ", ".join(examples)
    joined = pd.concat(parts, ignore_index=True)
    if not has_list:
        joined = _renumbered(joined, station_list.latest_twins(listed, joined[joined["chosen"]], ledger))
    return listed, joined


def _renumbered(trips: pd.DataFrame, stations: np.ndarray) -> pd.DataFrame:
    return trips.assign(**{end: stations[trips[end]] for end in ENDS})


def _select(
    trips: pd.DataFrame, listed: list[Station], options: ImportOptions, rounded: bool, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """Which trips to keep, and each listed station's position among those that they touch, or OPEN.

    In `trips` too, an end outside the area becomes OPEN.
    """
    kept, usable = trips["chosen"].to_numpy(copy=True), np.ones(len(listed), bool)
    ledger.drop(Drop.UNKNOWN_STATION, kept, trips.pop("unknown").to_numpy())
    ends = trips[list(ENDS)].to_numpy(copy=True)
    needed = np.all if options.no_open_ends else np.any
    ledger.drop(Drop.NO_STATION, kept, ~needed(ends != OPEN, axis=1))
    for reason, stations in network.unusable(listed, options).items():
        named = np.append(stations, False)[ends]  # the last is for OPEN
        wrong = named.any(axis=1)
        if reason is Drop.OUTSIDE_AREA:
            wrong &= ~needed(~named & (ends != OPEN), axis=1)
        if (row := ledger.drop(reason, kept, wrong)) is not None:
            ledger.examples[reason] = shown(listed[ends[row, named[row].argmax()]].name)
        if reason is Drop.OUTSIDE_AREA:
            ends[named] = OPEN
        ledger.stations_left_out[reason.value.removeprefix("station ")] = int((stations & usable).sum())
        usable &= ~stations
    trips[list(ENDS)] = ends
    drop_repeats(trips, kept, options, rounded, ledger)

    touched = count_at(ends[kept].ravel(), len(listed)) > 0
    ledger.stations_left_out["without kept trips"] = int((usable & ~touched).sum())
    if touched.sum() > MAX_STATIONS:
        raise InputError(
            f"The trips use {touched.sum():,} stations, and the limit is {MAX_STATIONS:,}. "
            "Import a part of the system with --bbox or --only-stations."
        )
    return kept, np.append(np.where(touched, np.cumsum(touched) - 1, OPEN), OPEN).astype(np.int16)


def _assemble(
    trips: pd.DataFrame,
    listed: list[Station],
    used: np.ndarray,
    operations: Operations,
    options: ImportOptions,
    ledger: Ledger,
) -> Instance:
    own = [listed[index] for index in used]
    fields = ["station_id", "name", "lat", "lon", "capacity"] + ["charges"] * options.streets.ebikes
    stations = pd.DataFrame({field: [getattr(one, field) for one in own] for field in fields})
    if any(aliases := [list(filter(None, dict.fromkeys(one.codes.values()))) for one in own]):
        stations["aliases"] = aliases
    check_depots(operations.depots, own)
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
    if reasons[-1] in BY_TIME:
        mend = f"{schedule.describe()} Change --window, --days, --from or --to."
    else:
        mend = f"The last rows went for: {ledger.explain(reasons[-1])}"
    if reasons[-1] is Drop.UNKNOWN_STATION:
        mend += f" This one begins with {shown(f'{listed[0].station_id} {listed[0].name}')}."
    return InputError(f"None of the {ledger.rows:,} rows is kept ({counts}). {mend}")
