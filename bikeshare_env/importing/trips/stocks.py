"""The bikes at each station when the window opens."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.fetch import label
from bikeshare_env.importing.readers.gbfs import read_station_status
from bikeshare_env.importing.readers.known_headers import ANY_STATION_KEY
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station, StationFinder
from bikeshare_env.importing.readers.table import read_table
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import logged_names
from bikeshare_env.instance.starting_stocks import solve_static_mip, with_static_stocks

MAX_FLAWS = 3

_HEADERS = {"station_id": ANY_STATION_KEY, "bikes": ["initial bikes", "stock", "num bikes available"]}


def with_starting_stocks(
    instance: Instance, listed: list[Station], used: np.ndarray, options: ImportOptions, ledger: Ledger
) -> Instance:
    capacity = instance.capacity
    bikes = _usual_bikes(instance) if options.bikes is None else options.bikes
    if options.starting_stocks == "static":
        return with_static_stocks(instance, bikes)
    if options.starting_stocks == "even":
        stocks = solve_static_mip(capacity, np.zeros((0, len(capacity))), bikes)  # no demand: only ties
    else:
        given = _read_stocks(options.starting_stocks, listed, options.encoding, ledger)
        stocks = np.array([given.get(index, -1) for index in used])
        stocks = _fitted(stocks, instance, options.starting_stocks, ledger)
    return replace(instance, stations=instance.stations.assign(initial_bikes=stocks))


def _usual_bikes(instance: Instance) -> int:
    """The bikes in docks when the log's days open, or else half the docks."""
    docks, stocks = int(instance.capacity.sum()), instance.stocks
    if stocks is None or stocks.empty:
        return docks // 2
    for days in (logged_names(instance), instance.days("train").names):  # each, if it leaves any
        stocks = stocks[rows] if (rows := stocks["day"].isin(days)).any() else stocks
    told = instance.capacity[instance.station_ids.get_indexer(stocks["station_id"].astype(str))].sum()
    room = docks - sum(truck.load for truck in instance.trucks)
    return min(round(docks * stocks["bikes"].sum() / told), room)


def _read_stocks(
    location: str, listed: list[Station], encoding: str | None, ledger: Ledger
) -> dict[int | None, int]:
    """Bikes by position in the list of stations."""
    if "://" in location or ".json" in Path(location).name.lower():
        feed = read_station_status(location)
        rows = [(one.station_id, one.bikes_available) for one in feed.stations]
        for flaw in feed.flaws[:MAX_FLAWS]:
            ledger.warn(f"{label(location)}: {flaw.text}")
        if len(feed.flaws) > MAX_FLAWS:
            ledger.warn(f"{label(location)} has {len(feed.flaws) - MAX_FLAWS:,} more such flaws.")
    elif not Path(location).exists():
        raise InputError(
            f"--starting-stocks is static, even, or a file or URL; there is no file {shown(location)}."
        )
    else:
        records = read_table(Path(location), _HEADERS, encoding=encoding)
        rows = [(one.text("station_id"), one.count("bikes")) for one in records if one.has("bikes")]
    found = StationFinder(listed).find_all([name for name, _ in rows])
    return {index: bikes for index, (_, bikes) in zip(found, rows, strict=True)}


def _fitted(stocks: np.ndarray, instance: Instance, location: str, ledger: Ledger) -> np.ndarray:
    missing, overfull = stocks < 0, stocks > instance.capacity
    if missing.all():
        raise InputError(
            f"{label(location)} has none of the imported stations. "
            f"Use ids like {shown(instance.station_ids[0])}."
        )
    for stations, problem in (
        (missing, "are not in it and start half full"),
        (overfull, "have more bikes than docks in it and start full"),
    ):
        if stations.any():
            example = shown(instance.station_ids[stations.argmax()])
            ledger.warn(f"{label(location)}: {stations.sum():,} stations, such as {example}, {problem}.")
    return np.where(missing, instance.capacity // 2, np.minimum(stocks, instance.capacity))
