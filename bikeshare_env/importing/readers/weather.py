"""Hourly weather as Open-Meteo, Meteostat and NOAA publish it, or as a plain table."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers import weather_times as clocks
from bikeshare_env.importing.readers.cells import clean, fold, is_nothing, shown, to_number
from bikeshare_env.importing.readers.fetch import content_of, label, sources_at
from bikeshare_env.importing.readers.geography import zone_position
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.grid import Grid, Row, RowGrid
from bikeshare_env.importing.readers.grids.sources import Source
from bikeshare_env.importing.readers.records import as_text, parse_json
from bikeshare_env.importing.readers.stamps import by_value
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.instance.weather import RANGES

_UNITS = ("metric", "imperial")

# Each role's folded headers, the best first. The measures may have a unit after them.
_HEADERS = {
    "time": r"(local|obs|observation)?(time|datetime|timestamp|valid)(local|utc|gmt)?",
    **{part: part for part in ("date", "year", "month", "day", "hour", "minute")},
    "station": "station(id)?|locationid",
    "temperature quality": "temperaturequalitycode",
    "precipitation quality": "precipitationqualitycode",
    "temperature": "temperature2m|hourlydrybulbtemperature|airtemperature|temperature|temp|tmp",
    "precipitation": "hourlyprecipitation|precipitation|precip|prcp|aa1|rainfall|rain",
}
_UNIT = {
    "temperature": ("c|degc|celsius", "f|degf|fahrenheit"),
    "precipitation": ("mm|mmh|millimetres|millimeters", "in|inch|inches"),
}
_METEOSTAT_BULK = "date,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco"
_IN_UTC = {"prcp", "aa1", "temperaturequalitycode"}  # Meteostat, and NOAA's ISD and GHCNh
_LCD = "hourlydrybulbtemperature"
_NOT_MEASURED = ("m", "*", "-9999", "-999")
_MOST_ROWS = 2_000_000
_HOTTEST = 50  # °C; readings beyond it are in °F
_HOTTEST_WINTER = 28  # °C, as a median, over 30° from the equator
_SOUND = ("", *"01459AUPIMCR")  # NOAA's codes of quality. The others mark a value as suspect or wrong.
_TOO_EARLY = r"(?<!\d)(?:18\d\d|19[0-8]\d)(?:\d{4})?(?!\d)"


Warn = Callable[[str], None]


def read_weather(
    location: str | Path, zone: str | None, warn: Warn, date_order: str | None = None
) -> pd.DataFrame:
    """A table like `Instance.weather`. A row of the file tells of the hour that ends at its time."""
    name, sources = label(location), sources_at(location)  # the file stays open while they live
    grid, header = _find_table(name, sources)
    columns, titles = _columns(header.cells), {fold(cell) for cell in header.cells}
    cells = _read_cells(grid, header, columns)
    if "station" in cells and cells["station"].nunique() > 1:
        raise InputError(f"{name} has the weather of {cells['station'].nunique()} places. Keep only one.")
    texts = clocks.time_texts(cells).rename("time")
    written, offset = clocks.read_times(texts, name, date_order)
    # A station's record may begin decades before any bike share.
    if len(wrong := cells.index[written.isna() & ~(texts.str.contains(_TOO_EARLY) & written.notna().any())]):
        raise _mistake(grid, texts, wrong[0], "is not a date since 1990 with an hour. Give hourly weather")
    cells, written, offset = (rows[written.notna()] for rows in (cells, written, offset))
    above = _above(grid, header)
    zone = zone or (above.get("timezone") if "/" in above.get("timezone", "") else None)

    title = {role: fold(header.cells[columns[role]]) for role in columns}
    table = pd.DataFrame({role: _numbers(grid, cells, role, title[role]) for role in RANGES})
    # Meteostat's JSON is in the units and on the clock that were asked for, and does not say which.
    is_open = "prcp" in titles and grid.unit == "hour"
    units = "metric" if titles & _IN_UTC and not is_open else None
    has_thousandths = cells["precipitation"].str.contains(r"\.\d0*[1-9]").any()  # as inches, but never mm
    if _LCD in titles:
        # Version 1 numbers its stations and is in °F, in whole degrees. Version 2 is metric.
        units = _UNITS[bool((table["temperature"].dropna() % 1 == 0).all())]
    elif _is_too_warm(table["temperature"], written, zone) or (is_open and has_thousandths):
        units = "imperial"
    _to_metric(table, title, units, name, warn)
    for role, (least, most) in RANGES.items():
        if table[role].isna().all():
            warn(f"{name} has no values of {role}, so the forecast goes without.")
        if len(wrong := table.index[(table[role] < least) | (table[role] > most)]):
            raise _mistake(grid, cells[role], wrong[0], "is no real weather. Correct it, or name its unit")

    if (seconds := to_number(above.get("utcoffsetseconds", ""))) is not None:
        offset = offset.fillna(np.clip(seconds / 60, -1440, 1440))
    elif title.get("time", "").endswith(("utc", "gmt")):
        offset = offset.fillna(0)
    elif _LCD in titles and zone:
        offset = offset.fillna(clocks.standard_offset(written.iloc[0], zone))
    elif offset.isna().all() and "local" not in title.get("time", ""):
        utc, doubt = clocks.is_utc(written, table["temperature"], zone, bool(titles & _IN_UTC), is_open)
        if doubt:
            warn(f"The times of {name} are {doubt}. To settle that, head them 'time local' or 'time UTC'.")
        offset = offset.fillna(0) if utc else offset
    if offset.notna().any() and zone not in available_timezones():
        raise InputError(
            f"The times of {name} are not the city's own. Import with --timezone, to convert them."
        )
    table["time"] = clocks.on_city_clock(written - pd.Timedelta(seconds=1), offset, zone).dt.floor("h")
    table = table[~pd.DataFrame({"at": written, "offset": offset, **table}).duplicated()]
    # NOAA's reports between the hourly ones give the rain since the last of those.
    return _by_hour(table, "max" if titles & {_LCD, "aa1", "temperaturequalitycode"} else "sum", name)


def _columns(cells: Sequence[str]) -> dict[str, int]:
    titles = [fold(cell[:200]) for cell in cells]
    found: dict[str, int] = {}
    for role, known in _HEADERS.items():
        unit = "|".join(_UNIT.get(role, ()))
        for pattern in known.split("|") if unit else [known]:
            for column, title in enumerate(titles):
                if re.fullmatch(f"({pattern})({unit})?", title):
                    found.setdefault(role, column)
    return found


def _grids(source: Source) -> Sequence[Grid]:
    if looks_like_json(top := source.top()) and re.search('"(hourly|data|utc_offset_seconds)"', top):
        return [_json_grid(source.name, parse_json(decode(content_of(source), source.name), source.name))]
    return grids_of(source, lambda cells: len(_columns(cells)))


def _find_table(name: str, sources: Iterator[Source]) -> tuple[Grid, Row]:
    for grid in chain.from_iterable(map(_grids, sources)):
        rows = [row for row in grid.head if any(row.cells)]
        if rows and re.fullmatch(r"[\d-]{10}\n\d\d?(\n.*){11}", "\n".join(rows[0].cells)):
            return grid, Row(rows[0].line - 1, _METEOSTAT_BULK.split(","))
        headers = [row for row in rows if _is_header(_columns(row.cells))]
        # Open-Meteo may put a table of one row, the current weather, before the hours.
        for header, following in zip(headers, [*headers[1:], None], strict=False):
            if following is None or following.line - header.line > 4:
                return grid, header
    raise InputError(
        f"{name} is no table of hourly weather. It needs the columns time, temperature and precipitation, "
        "or those of Open-Meteo, Meteostat or NOAA."
    )


def _is_header(columns: dict[str, int]) -> bool:
    return columns.keys() >= set(RANGES) and bool(columns.keys() & {"time", "date", "day"})


def _json_grid(name: str, document: Any) -> Grid:
    """Open-Meteo's JSON as the rows of its CSV, or Meteostat's records."""
    document = document[0] if isinstance(document, list) and len(document) == 1 else document
    try:
        if "hourly" in document:
            units, place = document.get("hourly_units", {}), ("utc_offset_seconds", "timezone")
            titles = [f"{key} ({units.get(key, '')})" if key != "time" else key for key in document["hourly"]]
            rows = [place, [document.get(key) for key in place], titles]
            rows += zip(*document["hourly"].values(), strict=True)
        else:
            titles = list(document["data"][0])
            rows = [titles, *([record.get(key) for key in titles] for record in document["data"])]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{name} does not hold one place's hourly weather. Download it again.") from None
    first = -2 if "hourly" in document else 0
    return RowGrid(name, (Row(line, list(map(as_text, row))) for line, row in enumerate(rows, first)), "hour")


def _above(grid: Grid, header: Row) -> dict[str, str]:
    """What Open-Meteo says of the place, in two rows above its table."""
    rows = [row.cells for row in grid.head if row.line < header.line and any(row.cells)]
    for titles, values in pairwise(rows):
        if "utcoffsetseconds" in map(fold, titles):
            return {fold(title): clean(value) for title, value in zip(titles, values, strict=False)}
    return {}


def _read_cells(grid: Grid, header: Row, columns: dict[str, int]) -> pd.DataFrame:
    """Text by role and line, as far as the next table of another kind."""
    parts, damaged = [], []
    for batch in grid.batches(header, sorted(columns.values())):
        if batch.lines.max(initial=0) > _MOST_ROWS:
            raise InputError(f"{grid.name} has more than {_MOST_ROWS:,} rows. Download fewer years.")
        texts = {role: by_value(batch.columns[column], clean, object) for role, column in columns.items()}
        parts.append(pd.DataFrame(texts, batch.lines, dtype=object))
        damaged += [*batch.damaged, *batch.overlong]
    cells = pd.concat(parts) if parts else pd.DataFrame(columns=list(columns))
    is_title = cells == [clean(header.cells[column]) for column in columns.values()]
    end = min(cells.index[is_title.iloc[:, 0] & ~is_title.all(axis=1)], default=np.inf)
    if wrong := [line for line in damaged if line < end and "utcoffsetseconds" not in _above(grid, header)]:
        raise InputError(f"{grid.name}, line {min(wrong)} does not split into {len(header.cells)} columns.")
    cells = cells[(cells.index < end) & ~is_title.all(axis=1) & (cells[list(RANGES)] != "").any(axis=1)]
    if cells.empty:
        raise InputError(f"{grid.name} has a header but no weather. Is it the right download?")
    return cells


def _numbers(grid: Grid, cells: pd.DataFrame, role: str, title: str) -> pd.Series:
    texts = cells[role]
    if f"{role} quality" in cells:
        texts = texts.where(cells[f"{role} quality"].str.removesuffix(".0").isin(_SOUND), "")

    def number(text: str) -> float | None:
        if title in ("tmp", "aa1") and text.count(",") == (1 if title == "tmp" else 3):
            # ISD gives tenths and flags, and before an amount of rain the hours in which it fell.
            hours, tenths, *_, quality = ["01"] * (title == "tmp") + text.split(",")
            value = to_number(tenths)
            is_sound = hours == "01" and quality in _SOUND
            return value / 10 if value is not None and value != 9999 and is_sound else np.nan
        is_suspect = re.fullmatch(r"[-\d.T]+s", text)  # by LCD's flag
        if is_nothing(text) or text.lower() in _NOT_MEASURED or is_suspect:
            return np.nan
        return 0.0 if text == "T" else to_number(text.rstrip("V*"))  # a trace, and LCD's flags

    numbers = {text: number(text) for text in texts.unique()}
    if wrong := [text for text in numbers if numbers[text] is None]:
        raise _mistake(grid, texts, texts.index[texts == wrong[0]][0], "is not a number. Correct it")
    return texts.map(numbers).astype(float)


def _is_too_warm(degrees: pd.Series, written: pd.Series, zone: str | None) -> bool:
    """For °C."""
    lat = (zone_position(zone) or (0, 0))[0]
    winter = written.dt.month.isin((12, 1, 2) if lat > 0 else (6, 7, 8))
    return degrees.quantile(0.99) > _HOTTEST or (abs(lat) > 30 and degrees[winter].median() > _HOTTEST_WINTER)


def _to_metric(table: pd.DataFrame, title: dict[str, str], units: str | None, name: str, warn: Warn) -> None:
    """A header's own unit comes first, then the other header's."""
    named = {
        role: system
        for role in RANGES
        for system, unit in zip(_UNITS, _UNIT[role], strict=True)
        if re.fullmatch(f"({_HEADERS[role]})({unit})", title[role])
    }
    degrees = table["temperature"]
    units = units or next(iter(named.values()), None)
    if units is None and degrees.median() > 25:
        warn(f"{name} names no units, so it is read in °C. If that is wrong, head a column 'temperature F'.")
    if named.get("temperature", units) == "imperial":
        table["temperature"] = (degrees - 32) / 1.8
    if named.get("precipitation", units) == "imperial":
        table["precipitation"] *= 25.4


def _by_hour(table: pd.DataFrame, rain: str, name: str) -> pd.DataFrame:
    groups = table.groupby("time")
    amounts = groups["precipitation"]
    hours = groups[["temperature"]].mean().assign(precipitation=amounts.agg(rain).where(amounts.count() > 0))
    hours = hours.dropna(how="all").round(3)
    if hours.empty or hours.index.to_series().diff().median() > pd.Timedelta(hours=3):
        raise InputError(f"{name} does not have a reading every hour. Download the hourly weather.")
    when = {"day": hours.index.strftime("%Y-%m-%d"), "hour": hours.index.hour}
    return pd.concat([pd.DataFrame(when), hours.reset_index(drop=True)], axis=1)


def _mistake(grid: Grid, texts: pd.Series, line: int, problem: str) -> InputError:
    return InputError(f"{grid.name}, {grid.unit} {line}: {texts.name} {shown(texts[line])} {problem}.")
