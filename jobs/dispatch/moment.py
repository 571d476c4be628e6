"""The time that a snapshot stands for: a day, and a minute of the instance's window on it."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.instance.days import is_weekend
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.state import TURN
from jobs.dispatch.area import Area

STALE_AFTER = timedelta(minutes=10)
_ONE_DAY = timedelta(days=1)
_ACROSS_MIDNIGHT = timedelta(hours=1)
_YEARS = range(1900, 3000)


@dataclass(frozen=True)
class Moment:
    """`minute` counts from the midnight that began `day`."""

    day: date
    minute: float

    def is_weekend(self, area: Area, days_later: int = 0) -> bool:
        return area.has_calendar and is_weekend(
            self.day + days_later * _ONE_DAY, area.holidays, area.workdays
        )

    def is_in_window(self, area: Area) -> bool:
        return area.city.start <= self.minute < area.city.end

    def turns(self, area: Area, minutes: np.ndarray) -> np.ndarray:
        """TURN records for minutes on this day's clock. Where days carry over, they may pass midnight."""
        days = (minutes // DAY_MINUTES).astype(int) * area.city.carry_over
        turns = np.zeros(len(minutes), TURN)
        turns["minute"], turns["midnight"] = minutes, days * DAY_MINUTES
        turns["date"] = self.day.toordinal() + days
        for field, later in (("weekend", 0), ("weekend_next", 1)):
            turns[field] = [self.is_weekend(area, day + later) for day in days.tolist()]
        return turns


def clock(minute: float) -> str:
    return f"{int(minute // 60) % 24:02}:{int(minute % 60):02}"


def describe(area: Area, moment: Moment) -> str:
    """With the day, where that matters."""
    if not area.has_calendar:
        return clock(moment.minute)
    day = moment.day + moment.minute // DAY_MINUTES * _ONE_DAY
    holiday = ", a holiday" if day.isoformat() in area.holidays else ""
    return f"{clock(moment.minute)} on {day:%A %Y-%m-%d}{holiday}"


def read_moment(area: Area, updated: datetime | None, at: str | None) -> tuple[Moment, list[str]]:
    """With any warning about the feed's age."""
    zone = zone_of(area)
    now = datetime.now(UTC)
    given = (updated or now) if at is None else _parse(at)
    if isinstance(given, time):
        local = _on_the_day_of((updated or now).astimezone(zone) if zone else updated or now, given)
        local = local.replace(tzinfo=zone)
    else:
        if given.tzinfo is not None and zone is None and (at is None or not given.utcoffset()):
            raise InputError(
                f"Instance '{area.name}' has no time zone, so its local time is unknown. "
                "Give it with --at HH:MM, or import the instance with --timezone."
            )
        local = given
        if zone:
            local = given.astimezone(zone) if given.tzinfo else given.replace(tzinfo=zone)
        if at is not None and local.tzinfo:
            now = local
    warnings = _age(updated, now)
    if updated is None and at is None:
        warnings = ["The feed has no last_updated, so the time is the clock's. If it is stale, use --at."]
    if isinstance(given, time) and zone is None and area.has_calendar:
        warnings.append(
            f"'{area.name}' has no time zone, so the day is taken to be {local:%A %Y-%m-%d}. "
            "If it is not, give --at a date."
        )
    if not (moment := _moment_of(area, local)).is_in_window(area):
        raise InputError(
            f"{clock(moment.minute)} is outside the window of '{area.name}', {clock(area.city.start)} to "
            f"{clock(area.city.end)}, and the policy knows no other. Check the time, or import and train "
            "with --all-day or another --window."
        )
    return moment, warnings


def local_moment(area: Area, seconds: float) -> Moment:
    """Of a time in seconds of the epoch, even outside the window. With no time zone it is the machine's."""
    return _moment_of(area, datetime.fromtimestamp(seconds, zone_of(area)))


def zone_of(area: Area) -> ZoneInfo | None:
    return ZoneInfo(area.timezone) if area.timezone else None


def _parse(at: str) -> datetime | time:
    try:
        if parts := re.fullmatch(r"(\d{1,2})[:.](\d\d)(?::(\d\d))?", at.strip()):
            return time(int(parts[1]), int(parts[2]), int(parts[3] or 0))
        if ":" in at and (given := datetime.fromisoformat(at.strip())).year in _YEARS:
            return given
    except ValueError:
        pass
    raise InputError(f"--at takes a time such as 07:30 or 2025-05-31T07:30, not {shown(at)}.")


def _on_the_day_of(feed: datetime, given: time) -> datetime:
    """But 00:02 beside a feed of 23:58 is four minutes later, and not a day earlier."""
    same_day, feed = datetime.combine(feed.date(), given), feed.replace(tzinfo=None)
    neighbours = (same_day - _ONE_DAY, same_day + _ONE_DAY)
    return next((other for other in neighbours if abs(other - feed) < _ACROSS_MIDNIGHT), same_day)


def _moment_of(area: Area, local: datetime) -> Moment:
    minute = 60 * local.hour + local.minute + (local.second + local.microsecond / 1e6) / 60
    days = int(minute + DAY_MINUTES < area.city.end)  # a window may run past midnight
    return Moment(local.date() - days * _ONE_DAY, minute + days * DAY_MINUTES)


def _age(updated: datetime | None, now: datetime) -> list[str]:
    if updated is None:
        return ["The feed has no last_updated, so it may be stale."]
    minutes = abs(now - updated) / timedelta(minutes=1)
    if abs(now - updated) <= STALE_AFTER:
        return []
    age = f"{minutes:.0f} minutes" if minutes < 2880 else f"{minutes / 1440:,.0f} days"
    if updated > now:
        return [f"The feed is dated {age} after the time asked for. Check --at and the time zone."]
    return [f"The feed is stale: it was last updated {age} ago."]
