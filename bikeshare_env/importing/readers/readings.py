"""What stations report, from columns of text: the one parser behind logs and live feeds."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce

import numpy as np
import pyarrow as pa

from bikeshare_env.importing.readers.cells import NO, YES, clean, fold, is_nothing, shown, to_count
from bikeshare_env.importing.readers.records import counts_by_kind
from bikeshare_env.importing.readers.stamps import by_value
from bikeshare_env.importing.readers.status_headers import kind_in_header
from bikeshare_env.importing.readers.vehicles import Kind, VehicleTypes, kind_of
from bikeshare_env.instance.fleet import MAX_CAPACITY

UNKNOWN = -1

# `time` counts minutes from 1970 on the city's clock, and `age` from the station's last report (or is NaN).
# A count that the row does not give is UNKNOWN. `ebikes` are a part of `bikes`, and the `disabled` are not.
# `closed` is out of service, for riders and trucks. The fields after it serve only on the way there.
READING = np.dtype(
    [("time", "f8"), ("age", "f4")]
    + [(count, "i2") for count in ("bikes", "ebikes", "docks", "disabled", "docks_disabled", "capacity")]
    + [("closed", "?"), ("no_rentals", "?"), ("no_returns", "?"), ("kind", "u1")]
)
REFUSALS = {"no_rentals": "bikes", "no_returns": "docks"}  # with the count that riders would use

Cells = Mapping[str, Mapping[str, pa.Array]]  # each role's columns by their headers, the best first

_OPEN = (
    "open|opn|ouverte?|abiert[ao]|apert[ao]|offen|geoffnet|(?:in|en)?servi(?:ce|cio)|(?:in)?betrieb"
    "|a[ck]tiv[aeo]?|actif|attiv[ao]|online|connect(?:ed|ee?)|conectad[ao]|operati(?:onal|onnelle|ng|v[aeo])"
    "|enabled|available|disponible|working|installed|ok|normal|up|empty|full"
)
_CLOSED = (
    f"(?:not?|non|un|in|de|des|dis|hors|outof|fuerade|sin|ausser|nicht)(?:{_OPEN})|closed?|cls|outoforder"
    "|offline|off|down|(?:in|en|under)?maint(?:enance)?|mantenimiento|wartung|planned|disabled|endoflife|removed"
    "|decommissioned|suspended|fermee?|cerrad[ao]|chius[ao]|fechad[ao]|geschlossen|gesloten|stengt|stangd"
)
_NEARLY_ALL = 0.8
_EMPTY = -2
_FEW = 0.2  # of a station's bikes: with more of no known type, its e-bikes are not known


def best(cells: Cells, *roles: str) -> pa.Array | None:
    """The best column of the first of these roles that has one."""
    return next((texts for role in roles for texts in cells.get(role, {}).values()), None)


@lru_cache(maxsize=10_000)
def count_of(text: str) -> int:
    """Feeds write the likes of 9999 and 65535 for 'unlimited' or 'unknown'."""
    count = to_count(clean(text))
    return UNKNOWN if count is None or count > MAX_CAPACITY else count


@lru_cache(maxsize=1000)
def says_open(text: str) -> bool | None:
    """What a word for a station's state means, or None if it is unknown."""
    if (word := fold(text)) in YES or re.fullmatch(_OPEN, word):
        return True
    return False if word in NO or re.fullmatch(_CLOSED, word) else None


def untimed_readings(cells: Cells, rows: int, types: VehicleTypes) -> np.ndarray:
    """READING records as they are written. The caller dates them, and `settle`s them when it has all."""

    def columns(role: str, read: Callable[[str], int] = count_of) -> list[np.ndarray]:
        return [by_value(texts, read, np.int16) for texts in cells.get(role, {}).values()]

    def first_known(*counts: np.ndarray) -> np.ndarray:
        return reduce(lambda one, other: np.where(one >= 0, one, other), counts, np.full(rows, UNKNOWN, "i2"))

    def added(*roles: str, only: Callable[[str], bool] = lambda title: True) -> np.ndarray:
        """An empty cell beside others is none of that kind, but one that cannot be read spoils the sum."""
        texts = [cells[role][title] for role in roles for title in cells.get(role, ()) if only(title)]
        parts = np.array([by_value(one, _part) for one in texts], np.int64).reshape(-1, rows)
        is_known = (parts >= 0).any(axis=0) & (parts != UNKNOWN).all(axis=0)
        return np.where(is_known, parts.clip(0).sum(axis=0).clip(0, MAX_CAPACITY), UNKNOWN)

    def says(role: str, test: Callable[[str], bool]) -> np.ndarray:
        return np.zeros(rows, bool) if (texts := best(cells, role)) is None else by_value(texts, test, bool)

    counts = columns("status_bikes") + columns("status_by_kind", _total)
    if not counts or "status_bikes_part" in cells:  # beside a total, the e-bikes alone cannot stand in
        counts.append(added("status_bikes_part", "status_ebikes"))
    readings = np.zeros(rows, READING)
    bikes = first_known(*counts)
    ebikes = [
        added("status_ebikes"),
        added("status_bikes_part", only=lambda one: kind_in_header(one) == "electric"),
    ]
    others = np.zeros(rows, int)
    if (typed := best(cells, "status_by_kind")) is not None:
        classic, electric, others, untyped = (
            by_value(typed, lambda text: _by_type(text, types)).reshape(-1, 4).T
        )
        others = np.minimum(others, bikes - classic - electric - untyped).clip(0)  # a total may omit them
        bikes = bikes - others
        is_told = (electric >= 0) & (bikes - classic - electric <= _FEW * bikes)
        ebikes.append(np.where(is_told, electric, UNKNOWN))
    for kind in columns("status_kind", lambda text: kind_of(text, types)):
        bikes = np.where(kind == Kind.OTHER, np.minimum(bikes, 0), bikes)
        ebikes.append(np.where(kind == Kind.UNKNOWN, UNKNOWN, (kind == Kind.ELECTRIC) * bikes))
    readings["bikes"] = bikes
    readings["ebikes"] = first_known(*ebikes)
    readings["docks"] = first_known(*columns("status_docks"), *columns("status_docks_by_kind", _total))
    for count in ("disabled", "docks_disabled", "capacity"):
        readings[count] = first_known(*columns(f"status_{count}"))
    readings["disabled"] = first_known(readings["disabled"], added("status_disabled_part"))
    # A scooter's dock is lost to bikes, as a broken one is.
    readings["docks_disabled"][others > 0] = (readings["docks_disabled"].clip(0) + others)[others > 0]

    shut = says("status_open", lambda text: says_open(text) is False)
    shut |= says("status_closed", lambda text: fold(text) in YES)
    readings["closed"] = says("status_installed", _is_no)
    readings["no_rentals"] = shut | says("status_renting", _is_no)
    readings["no_returns"] = shut | says("status_returning", _is_no)
    return readings


def doubt_of_types(cells: Cells, readings: np.ndarray, types: VehicleTypes) -> str:
    """Why the counts by type of one snapshot do not tell some stations' e-bikes, or else nothing."""
    texts = typed.to_pylist() if (typed := best(cells, "status_by_kind")) is not None else []
    counts = [_by_kind(text) or {} for text in texts]
    if not (types or any(kind_of(label, types) != Kind.UNKNOWN for one in counts for label in one)):
        return ""
    for one, bikes, ebikes in zip(counts, readings["bikes"], readings["ebikes"], strict=False):
        if unknown := [label for label in one if one[label] and kind_of(label, types) == Kind.UNKNOWN]:
            return f"The vehicle type {shown(unknown[0])} is not known. Name vehicle_types that list it."
        if one and ebikes < 0 < bikes:
            return (
                f"The feed's counts by type do not add up, such as to {sum(one.values())} of {bikes} bikes."
            )
    return ""


def settle(parts: Sequence[np.ndarray]) -> bool:
    """Fill in free docks, and clear the refusals that only repeat a count of zero. Whether there were any.

    Some feeds say "not renting" whenever a station is empty, and "not returning" whenever it is full. It
    shows in nearly every empty or full reading saying so. A single one may as well be out of service.
    """
    at_zero = {flag: np.zeros(2, np.int64) for flag in REFUSALS}  # readings without and with the refusal
    for part in parts:
        taken = part["bikes"] + part["disabled"].clip(0) + part["docks_disabled"].clip(0)
        missing = (part["docks"] < 0) & (part["capacity"] > 0) & (part["bikes"] >= 0)
        part["docks"][missing] = (part["capacity"] - taken)[missing].clip(0)
        part["ebikes"] = np.minimum(part["ebikes"], part["bikes"])
        for (flag, count), other in zip(REFUSALS.items(), reversed(REFUSALS), strict=True):
            at_zero[flag] += np.bincount(
                part[flag][(part[count] == 0) & ~part["closed"] & ~part[other]], None, 2
            )
    following = [flag for flag, counts in at_zero.items() if counts[1] > _NEARLY_ALL * counts.sum()]
    if sum(at_zero[flag][1] for flag in following) < 2:
        return False
    for part in parts:
        for flag in following:
            part[flag] &= part[REFUSALS[flag]] != 0
    return True


def could_serve(readings: np.ndarray, flag: str) -> np.ndarray:
    """Where this refusal would not be for want of a bike or a dock."""
    return ~readings["closed"] & (readings["bikes"] >= 0) & (readings[REFUSALS[flag]] != 0)


def is_systemwide(refusing: np.ndarray, able: np.ndarray) -> np.ndarray:
    """Whether so many of the stations that could serve riders refuse them that the system has shut.

    Many do at night. Their counts still hold, and trucks still work, so no station is then out of service.
    """
    return (refusing >= 2) & (refusing >= _NEARLY_ALL * able)


def out_of_service(readings: np.ndarray) -> np.ndarray:
    return readings["closed"] | readings["no_rentals"] | readings["no_returns"]


def _part(text: str) -> int:
    return _EMPTY if is_nothing(clean(text)) else count_of(text)


def _is_no(text: str) -> bool:
    return fold(text) in NO


@lru_cache(maxsize=50_000)
def _by_kind(text: str) -> dict[str, int] | None:
    try:
        parts = json.loads(text.replace("'", '"'))  # pandas writes such a cell as Python would
    except (ValueError, RecursionError):
        return None
    return counts_by_kind(parts) or ({} if parts in ([], {}) else None)


def _total(text: str) -> int:
    return UNKNOWN if (counts := _by_kind(text)) is None else count_of(str(sum(counts.values())))


def _by_type(text: str, types: VehicleTypes) -> list[int]:
    """The count of each Kind, with the unknown one last."""
    if (counts := _by_kind(text)) is None:
        return [0, UNKNOWN, 0, 0]
    totals = [0] * len(Kind)
    for label, count in counts.items():
        totals[kind_of(label, types)] += min(count, MAX_CAPACITY)
    # Types that all mean nothing do not even tell that an empty station has no e-bike.
    is_told = not counts or any(kind_of(label, types) != Kind.UNKNOWN for label in counts)
    return totals if is_told else [0, UNKNOWN, 0, 0]
