"""What a status feed says of an area's stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.importing.readers.spellings import match_ids
from jobs.dispatch.area import Area

_SILENT_AFTER = timedelta(hours=6)
_MOST_NAMED = 5


@dataclass(frozen=True)
class Stocks:
    """`bikes` and `docks` [N] count only what works. A station that is not `open` is given as half full."""

    bikes: np.ndarray
    docks: np.ndarray
    open: np.ndarray
    warnings: list[str]


def read_stocks(area: Area, feed: StatusFeed) -> Stocks:
    capacity, ids = area.city.capacity, np.array(area.station_ids)
    spelt = [*(status.station_id for status in feed.stations), *feed.uncounted]
    places = dict(zip(spelt, match_ids(spelt, area.station_ids), strict=True))
    bikes, free, disabled = (np.zeros_like(capacity) for _ in range(3))
    listed, counted, in_service, silent = (np.zeros(len(capacity), bool) for _ in range(4))
    listed[[place for place in places.values() if place is not None]] = True
    for status in feed.stations:
        if (station := places[status.station_id]) is None:
            continue
        counted[station], in_service[station] = True, status.in_service
        bikes[station] = status.bikes_available
        free[station] = -1 if status.docks_available is None else status.docks_available
        disabled[station] = status.bikes_disabled + status.docks_disabled
        if feed.last_updated and status.last_reported:
            silent[station] = feed.last_updated - status.last_reported > _SILENT_AFTER
    if not listed.any():
        raise InputError(
            f"None of the feed's stations, such as {shown(spelt[0])}, is in '{area.name}', "
            f"whose ids are like '{area.station_ids[0]}'. Is it the feed of this city?"
        )

    room = np.maximum(capacity - bikes - disabled, 0)
    unexplained = in_service & (free == 0) & (3 * room >= capacity)
    dockless = _takes_returns_without_docks(free[in_service], unexplained[in_service])
    assumed = in_service & ((free < 0) | ((free == 0) & dockless))
    docks = bikes + np.where(assumed, room, free)
    is_open = in_service & (docks > 0)
    if not is_open.any():
        raise InputError(f"The feed says that every station of '{area.name}' is closed or has no docks.")

    warnings = _flaws(feed, {station_id for station_id, place in places.items() if place is not None})
    for stations, text in (
        (ids[~listed], "missing from the feed, and not visited"),
        (ids[listed & ~counted], "without a usable number of bikes, and not visited"),
        (ids[counted & ~is_open], "closed, and not visited"),
        (ids[assumed & (room > 0)], "that report no free docks, where capacity less bikes stands in"),
        (ids[unexplained & is_open & ~assumed], "with few bikes but no free docks, and taken as full"),
        (ids[silent & is_open], "silent for over 6 hours, and taken as last reported"),
        ([one for one in spelt if places[one] is None], "in the feed but not in the instance, and ignored"),
    ):
        if len(stations):
            warnings.append(f"Stations {text}: {_some(list(stations))}.")
    return Stocks(
        np.where(is_open, bikes, capacity // 2), np.where(is_open, docks, capacity), is_open, warnings
    )


def _takes_returns_without_docks(free: np.ndarray, unexplained: np.ndarray) -> bool:
    """Whether "no free docks" is the system's habit. At a station or two it is a fault, and is believed."""
    return bool(not (free > 0).any() or unexplained.sum() >= max(3, len(free) / 10))


def _flaws(feed: StatusFeed, known: set[str]) -> list[str]:
    """Those at the area's own stations first."""
    texts = [flaw.text for flaw in sorted(feed.flaws, key=lambda flaw: flaw.station_id not in known)]
    more = len(texts) - 2 * _MOST_NAMED
    return texts[: 2 * _MOST_NAMED] + ([f"The feed has {more:,} more such flaws."] if more > 0 else [])


def _some(ids: Sequence[str]) -> str:
    more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return ", ".join(shown(str(one))[1:-1] for one in ids[:_MOST_NAMED]) + more
