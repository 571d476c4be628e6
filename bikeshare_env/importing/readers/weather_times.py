"""The times in a table of weather, and which clock they are on."""

from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa

from bikeshare_env.importing.readers.date_order import OpenDates, decide_orders
from bikeshare_env.importing.readers.geography import zone_position
from bikeshare_env.importing.readers.stamps import MINUTE, MISSING, on_dates, read_stamps
from bikeshare_env.importing.readers.time_words import NO_OFFSET

_WARMEST_HOUR = 15  # by the sun


def time_texts(cells: pd.DataFrame) -> pd.Series:
    """Each row's whole time, from one column or from several."""
    date = cells.get("date", cells.get("day"))
    if {"year", "month", "day"} <= set(cells) and "date" not in cells:
        date = cells["year"] + "-" + cells["month"] + "-" + cells["day"]
    clock = cells.get("time", cells.get("hour"))
    if clock is None or (date is not None and date.str.contains(":").all()):
        return date
    if date is None or clock.str.len().min() > len("10:00:00 PM"):
        return clock
    clock = clock.where(clock.str.contains(r"\D"), clock + ":" + cells.get("minute", "00"))
    return pd.Series(on_dates(pa.array(date), pa.array(clock)).to_pylist(), cells.index)


def read_times(texts: pd.Series, name: str, date_order: str | None) -> tuple[pd.Series, pd.Series]:
    """The times as they are written, or NaT; and their minutes east of UTC, where they say."""
    numbers = texts.str.replace(r"^(\d{5})$", r"\1.000001", regex=True)  # a spreadsheet's midnight
    stamps = (dates := OpenDates(name)).seen(read_stamps(pa.array(numbers, pa.string())))
    stamps = stamps.in_order(decide_orders([dates], date_order)[0])
    written = pd.Series(stamps.micros.astype("datetime64[us]"), texts.index).where(stamps.micros != MISSING)
    return written, pd.Series(np.where(stamps.offset == NO_OFFSET, np.nan, stamps.offset), texts.index)


def standard_offset(time: pd.Timestamp, zone: str) -> float:
    """Minutes east of UTC in winter."""
    local = time.tz_localize("UTC").tz_convert(zone)
    return (local.utcoffset() - local.dst()).total_seconds() / 60


def is_utc(
    written: pd.Series, degrees: pd.Series, zone: str | None, usually: bool, is_open: bool
) -> tuple[bool, str]:
    """As is usual, unless the afternoons tell otherwise; and any doubt. An `open` source may have either."""
    if zone is None or zone not in available_timezones():
        return usually, ""
    lead = _utc_lead(written, degrees, zone)
    if abs(lead) <= (1.5 if is_open else 3):
        return usually, "read as UTC" * is_open
    said = f"read as {'UTC' if lead > 0 else 'local'}, since afternoons are then warmest"
    return lead > 0, said * ((lead > 0) != usually)


def _utc_lead(written: pd.Series, degrees: pd.Series, zone: str) -> float:
    """The hours by which the day's warmth is nearer the afternoon in UTC than in local time. 0 if unclear."""
    by_hour = degrees.groupby(written.dt.hour).mean().dropna()
    if len(written) < 7 * 24 or len(by_hour) < 24 or np.ptp(by_hour) < 2:
        return 0
    peak = np.angle((by_hour * np.exp(2j * np.pi * by_hour.index / 24)).sum()) * 12 / np.pi
    _, lon = zone_position(zone) or (0, standard_offset(written.iloc[0], zone) / 4)
    ahead = (on_city_clock(written, pd.Series(0.0, written.index), zone) - written).dt.total_seconds().mean()
    by_the_sun = peak + lon / 15 - np.array([0, ahead / 3600])
    as_utc, as_local = abs((by_the_sun - _WARMEST_HOUR + 12) % 24 - 12)
    return float(as_local - as_utc)


def on_city_clock(written: pd.Series, offset: pd.Series, zone: str | None) -> pd.Series:
    if offset.isna().all():
        return written
    utc = written - (offset.fillna(0) * MINUTE).to_numpy(np.int64).astype("timedelta64[us]")
    return utc.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None).where(offset.notna(), written)
