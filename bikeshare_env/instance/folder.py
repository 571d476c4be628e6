"""An instance as a folder of four files, and four more from a status log."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Depot, Truck
from bikeshare_env.instance.streets import Ebikes, Fine, Pace
from bikeshare_env.instance.validation import (
    FLAGS,
    LOG_COLUMNS,
    MAX_DEPOTS,
    MAX_STATIONS,
    MAX_TRIPS,
    STATION_COLUMNS,
    STREET_COLUMNS,
    TRIP_COLUMNS,
    street_columns,
)
from bikeshare_env.instance.weather import WEATHER_COLUMNS
from bikeshare_env.support.files import new_folder

FORMAT = 4
_CLOSED_FORMAT = 3  # of an instance without open ends
FILES = ("instance.json", "stations.parquet", "trips.parquet", "travel.npz")

_MAX_SETTINGS_BYTES = 2**24
_TRIP_TEXT = ("day", "split", "origin", "destination")
_LOG_TEXT = ("day", "station_id")
_COLUMN_TYPES = {  # any other is a float
    **dict.fromkeys([*_TRIP_TEXT, *_LOG_TEXT], pa.string()),
    **dict.fromkeys(["bikes", "docks", "hour", *STREET_COLUMNS["stocks"], "held"], pa.int32()),
    **dict.fromkeys(["inferred", *FLAGS], pa.bool_()),
}
_ROWS_PER_GROUP = 500_000
_DAMAGE = (OSError, ValueError, EOFError, RecursionError, pa.ArrowException, zipfile.BadZipFile, zlib.error)

T = TypeVar("T")


class _Settings(BaseModel):
    name: str
    timezone: str | None
    start_minute: int | float
    end_minute: int | float
    handling_minutes: float
    trucks: tuple[Truck, ...]
    carry_over: bool = False
    depots: tuple[Depot, ...] = ()
    zones: dict[str, tuple[str, ...]] = {}
    holidays: tuple[str, ...] = ()


_OPTIONAL = {name for name, field in _Settings.model_fields.items() if not field.is_required()}


class _AllSettings(_Settings):
    ebikes: Ebikes | None = None
    depot_minutes: float = 0.0
    pace: Pace | None = None
    fine: Fine | None = None
    costs: dict[str, float] = {}
    workdays: tuple[str, ...] = ()
    generated: bool = False
    import_options: dict[str, Any] = {}
    forecast: str = "recent"


def save_instance(instance: Instance, folder: str | Path) -> None:
    """Write the instance to a folder that is new or empty."""
    log_tables = {name: table for name in LOG_COLUMNS if (table := getattr(instance, name)) is not None}
    trip_columns = [*TRIP_COLUMNS, *(["inferred"] if "inferred" in instance.trips else [])]
    version = FORMAT if any(instance.open_ends.values()) else _CLOSED_FORMAT
    settings = {"format": version, **_settings_json(instance), **instance.street_settings}
    tables = {"stations": instance.stations, "trips": instance.trips, **log_tables}
    added = {name: street_columns(name, table) for name, table in tables.items()}
    settings |= {} if instance.forecast == "recent" else {"forecast": instance.forecast}
    optional = ("workdays", "generated", "import_options")
    settings |= {name: value for name in optional if (value := getattr(instance, name))}
    if instance.ebikes and instance.ebikes.swap_below == Ebikes.swap_below:
        del settings["ebikes"]["swap_below"]  # it is no rule, and other programs expect the four that are
    with new_folder(Path(folder)) as draft:
        text = json.dumps(settings, indent=2, ensure_ascii=False, default=int)
        (draft / "instance.json").write_text(text + "\n", encoding="utf-8")
        stations = instance.stations.filter([*STATION_COLUMNS, *added["stations"], "aliases"])
        (draft / "stations.parquet").write_bytes(stations.to_parquet(index=False))
        _write_table(instance.trips, [*trip_columns, *added["trips"]], draft / "trips.parquet")
        for name, table in log_tables.items():
            _write_table(table, [*LOG_COLUMNS[name], *added[name]], draft / f"{name}.parquet")
        if instance.weather is not None:
            _write_table(instance.weather, WEATHER_COLUMNS, draft / "weather.parquet")
        np.savez(draft / "travel.npz", km=instance.km, minutes=instance.minutes)


def read_instance(folder: Path) -> Instance:
    if missing := [name for name in FILES if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} is not a whole instance: it lacks {', '.join(missing)}. "
            "Make one with 'bikeshare import' or 'bikeshare generate'."
        )
    settings = _read(folder / "instance.json", _read_settings)
    stations = _read(folder / "stations.parquet", lambda file: _read_table(file, MAX_STATIONS, ()))
    trips = _read(folder / "trips.parquet", lambda file: _read_table(file, MAX_TRIPS, _TRIP_TEXT))
    travel = _read(folder / "travel.npz", _read_travel)
    log_tables = {
        name: _read(file, lambda file: _read_table(file, MAX_TRIPS, _LOG_TEXT))
        for name in (*LOG_COLUMNS, "weather")
        if (file := folder / f"{name}.parquet").is_file()
    }
    try:
        return Instance(**dict(settings), stations=stations, trips=trips, **travel, **log_tables)
    except InputError as error:
        raise InputError(f"{folder} is not a valid instance. {error}") from None


def _settings_json(instance: Instance) -> dict[str, Any]:
    """Without what the instance does not use."""

    def in_use(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        unused = {"shifts": (), "batteries": 0, "ebike_load": 0}
        return {name: value for name, value in fields if value != unused.get(name)}

    settings = {name: getattr(instance, name) for name in _Settings.model_fields} | {
        "trucks": [asdict(truck, dict_factory=in_use) for truck in instance.trucks],
        "depots": [asdict(depot) for depot in instance.depots],
        "zones": dict(instance.zones),
    }
    return {name: value for name, value in settings.items() if value or name not in _OPTIONAL}


def _write_table(table: pd.DataFrame, columns: Sequence[str], file: Path) -> None:
    schema = pa.schema([(name, _COLUMN_TYPES.get(name, pa.float64())) for name in columns])
    # In groups, so that categorical columns are never all spelt out in memory at once.
    with _opened(file, "w") as raw, pq.ParquetWriter(raw, schema, write_page_checksum=True) as writer:
        for first in range(0, len(table), _ROWS_PER_GROUP):
            group = table.iloc[first : first + _ROWS_PER_GROUP][list(columns)]
            writer.write_table(pa.Table.from_pandas(group, preserve_index=False).cast(schema))


def _opened(file: Path, mode: str = "r") -> pa.OSFile:
    """By its bytes, since Arrow takes every name for UTF-8, whatever the locale."""
    return pa.OSFile(os.fsencode(file), mode)


def _read(file: Path, reader: Callable[[Path], T]) -> T:
    try:
        return reader(file)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{file}: {'.'.join(map(str, first['loc']))}: {cause}.") from None
    except _DAMAGE as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{file} is damaged ({cause}). Import or generate the instance again.") from None


def _read_settings(file: Path) -> _Settings:
    if file.stat().st_size > _MAX_SETTINGS_BYTES:
        raise InputError("it is larger than 16 MiB.")
    fields = json.loads(file.read_bytes())
    version = fields.get("format") if isinstance(fields, dict) else None
    if version not in range(1, FORMAT + 1):
        raise InputError(f"its format is {version}, and this release reads formats 1 to {FORMAT}.")
    return _AllSettings.model_validate(fields)


def _read_table(file: Path, max_rows: int, categorical: tuple[str, ...]) -> pd.DataFrame:
    with _opened(file) as raw:
        metadata = pq.read_metadata(raw)
    if metadata.num_rows > max_rows:
        raise InputError(f"it has {metadata.num_rows:,} rows, and the limit is {max_rows:,}.")
    present = [name for name in categorical if name in metadata.schema.names]
    with _opened(file) as raw:
        parquet = pq.ParquetFile(raw, read_dictionary=present, page_checksum_verification=True)
        table = parquet.read().to_pandas(ignore_metadata=True)
    pa.default_memory_pool().release_unused()  # or Arrow keeps as much again as the trips take
    return table


def _read_travel(file: Path) -> dict[str, Any]:
    tables = {}
    with zipfile.ZipFile(file) as archive:
        for name in ("km", "minutes"):
            if f"{name}.npy" not in archive.namelist():
                raise InputError(f"it lacks the table '{name}'.")
            if archive.getinfo(f"{name}.npy").file_size > 8 * (MAX_STATIONS + MAX_DEPOTS) ** 2 + 4096:
                raise InputError(f"'{name}' is larger than a table of {MAX_STATIONS:,} stations.")
            with archive.open(f"{name}.npy") as member:
                try:
                    tables[name] = np.lib.format.read_array(member, allow_pickle=False)
                except MemoryError:
                    raise ValueError(f"'{name}' claims an impossible size") from None
    return tables
