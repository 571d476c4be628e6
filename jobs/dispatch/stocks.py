"""What a status feed says of an area's stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.gbfs import StatusFeed
from jobs.dispatch.area import Area
from jobs.dispatch.places import printable

_SILENT_AFTER = 6 * 3600  # seconds
_MOST_NAMED = 5


@dataclass(frozen=True)
class Stocks:
    """`bikes` and `docks` [N] count only what works. A station that is not `open` is given as half full.

    `ebikes` are a part of the bikes, and `disabled` bikes stand in other docks. `charges` has the e-bikes'
    shares of a full battery, by station. `reported` is when each was last heard of, in seconds of the epoch.
    `minutes_out` says for how long each has been on its way to a fine, where a log tells. `docks_by_kind`
    has the free docks for classic bikes and for e-bikes, at the stations where some take only one kind.
    """

    bikes: np.ndarray
    docks: np.ndarray
    open: np.ndarray
    ebikes: np.ndarray
    disabled: np.ndarray
    reported: np.ndarray
    warnings: list[str] = field(default_factory=list)
    charges: dict[int, tuple[float, ...]] = field(default_factory=dict)
    minutes_out: np.ndarray | None = None
    docks_by_kind: dict[int, tuple[int, int]] = field(default_factory=dict)


def read_stocks(area: Area, feed: StatusFeed) -> Stocks:
    capacity = area.city.capacity
    spelt = [*(status.station_id for status in feed.stations), *feed.uncounted]
    places = dict(zip(spelt, area.places.match(spelt), strict=True))
    bikes, ebikes, free, disabled, broken_docks = (np.zeros_like(capacity) for _ in range(5))
    listed, counted, in_service = (np.zeros(len(capacity), bool) for _ in range(3))
    listed[[place for place in places.values() if place is not None]] = True
    reported, charges, by_kind = np.full(len(capacity), np.inf), {}, {}
    for status in feed.stations:
        if (station := places[status.station_id]) is None:
            continue
        counted[station], in_service[station] = True, status.in_service
        bikes[station] = status.bikes_available
        ebikes[station] = -1 if status.ebikes_available is None else status.ebikes_available
        free[station] = -1 if status.docks_available is None else status.docks_available
        if status.unlimited:  # it is never nearer to full than to empty
            free[station] = max(capacity[station], status.bikes_available)
        if status.docks_by_kind:
            by_kind[station] = status.docks_by_kind
        disabled[station], broken_docks[station] = status.bikes_disabled, status.docks_disabled
        if status.last_reported:
            reported[station] = status.last_reported.timestamp()
        if status.charges:
            charges[station] = status.charges
    if not listed.any():
        raise InputError(
            f"None of the feed's stations, such as {shown(spelt[0])}, is in '{area.name}', "
            f"whose ids are like '{area.station_ids[0]}'. Is it the feed of this city?"
        )

    room = np.maximum(capacity - bikes - disabled - broken_docks, 0)
    unexplained = in_service & (free == 0) & (3 * room >= capacity)
    dockless = _takes_returns_without_docks(free[in_service], unexplained[in_service])
    assumed = in_service & ((free < 0) | ((free == 0) & dockless))
    docks = bikes + np.where(assumed, room, free)
    is_open = in_service & (docks + disabled * area.city.streets.kinds > 0)
    blocked = in_service & ~is_open & (broken_docks > 0)

    silent = reported < (feed.last_updated.timestamp() - _SILENT_AFTER if feed.last_updated else 0)
    untyped = is_open & (ebikes < 0) & (bikes > 0) & area.city.streets.electric
    warnings = _flaws(area, feed, places)
    for stations, text in (
        (~listed, "missing from the feed, and not visited"),
        (listed & ~counted, "without a usable number of bikes, and not visited"),
        (counted & ~is_open & ~blocked, "closed, and not visited"),
        (blocked, "with no bike, whose docks are all disabled or hold other vehicles, and not visited"),
        (assumed & (room > 0), "that report no free docks, where capacity less bikes stands in"),
        (unexplained & is_open & ~assumed, "with few bikes but no free docks, and taken as full"),
        (silent & is_open, "silent for over 6 hours, and taken as last reported"),
        (untyped, f"that do not count e-bikes, where {area.ebike_share:.0%} of the bikes are taken to be"),
    ):
        if stations.any():
            warnings.append(
                f"Stations {text}: {_some(list(map(area.places.label, np.flatnonzero(stations).tolist())))}."
            )
    if strangers := [shown(one)[1:-1] for one in spelt if places[one] is None]:
        warnings.append(f"Stations in the feed but not in the instance, and ignored: {_some(strangers)}.")
    if feed.closed_to_riders:
        warnings.append("The whole system is closed to riders. Its stations are taken to be open to trucks.")
    ebikes = np.where(untyped, np.rint(area.ebike_share * bikes).astype(int), ebikes.clip(0, bikes))
    bikes, docks = np.where(is_open, bikes, capacity // 2), np.where(is_open, docks, capacity)
    ebikes *= is_open & area.city.streets.electric
    return Stocks(
        bikes, docks, is_open, ebikes, disabled * is_open, reported, warnings, charges, None, by_kind
    )


def _takes_returns_without_docks(free: np.ndarray, unexplained: np.ndarray) -> bool:
    """Whether "no free docks" is the system's habit. At a station or two it is a fault, and is believed."""
    return bool(not (free > 0).any() or unexplained.sum() >= max(3, len(free) / 10))


def _flaws(area: Area, feed: StatusFeed, places: dict[str, int | None]) -> list[str]:
    """Those at the area's own stations first, and with their names."""
    own, others = [], []
    for station_id, text in feed.flaws:
        if (place := places.get(station_id)) is None:
            others.append(text)
        else:
            name = area.station_names[place]
            named = shown(station_id) if name == station_id else f"{printable(name)} ({shown(station_id)})"
            own.append(text.replace(shown(station_id), named, 1))
    texts, more = own + others, len(feed.flaws) - 2 * _MOST_NAMED
    return texts[: 2 * _MOST_NAMED] + ([f"The feed has {more:,} more such flaws."] if more > 0 else [])


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
