"""Which station each place of a file is: by id, by another code or by name, as the evidence supports."""

import difflib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.readers.cells import fold, shown
from bikeshare_env.importing.readers.geography import great_circle_km
from bikeshare_env.importing.readers.ledger import MANY, Ledger
from bikeshare_env.importing.readers.spellings import plain_name
from bikeshare_env.importing.readers.stations import Station, StationFinder, positions_of
from bikeshare_env.importing.trips.places import NOWHERE, Places

UNKNOWN, AWAY = -1, -2
SAME_PLACE_KM = 1.0

_NEARLY_AS_MANY = 0.8  # a key that matches this share of the best one's trips is still in the running
_DISAGREEMENT = 0.25  # the share of trips on which two readings may differ and still be the same reading


@dataclass(frozen=True)
class _Reading:
    """One column of the trips looked up in one key of the stations."""

    column: int
    key: str
    station: np.ndarray  # of each place, or UNKNOWN
    matched: float


class Joiner(StationFinder):
    def __init__(self, stations: list[Station], join_on: str | None, ledger: Ledger) -> None:
        super().__init__(stations)
        self._stations, self._ledger = stations, ledger
        self._lat, self._lon = positions_of(stations)
        named = (key for key in self.keys if join_on and fold(join_on) in (fold(key), fold(key)[7:]))
        self._forced = next(named, None)
        if join_on and not self._forced:
            raise InputError(f"--join-on: the list has no {shown(join_on)}. {suggest(join_on, self.keys)}")

    def stations_of(self, places: Places, trips: pd.DataFrame) -> np.ndarray:
        """Each place's position in the list of stations, or UNKNOWN, or AWAY if it is beside the docks."""
        weight = np.bincount(np.append(trips["origin"], trips["destination"]), minlength=len(places.labels))
        weight[NOWHERE] = 0
        weight = weight / max(weight.sum(), 1)
        readings = self._readings(places, weight)
        if (most := max(one.matched for one in readings)) < 0.5:
            split = self._readings(places.split(), weight)
            if split[-1].matched > most:  # names vouch for it, since 5 Main St has no id
                places, readings = places.split(), split
        by_name = max((one for one in readings if one.key == "name"), key=lambda one: one.matched)
        allowed = [one for one in readings if one.matched and self._forced in (None, one.key)]
        if self._forced is None:
            allowed = [one for one in allowed if self._is_credible(one, by_name, places, weight)]
        if not allowed:
            self._ledger.warn(f"No station of {places.file} is in the list of stations.")
            return np.full(len(places.labels), UNKNOWN)
        chosen = self._choose(allowed, places, trips, weight)
        self._ledger.joins[f"{shown(places.titles[chosen.column])} = {chosen.key}"] += 1
        station = chosen.station
        if chosen.key != "name":
            station = self._settle_spellings(chosen, by_name, places)
            self._warn_of_doubts(station, by_name, places, weight)
        if self._forced:
            return station
        others = [one for one in allowed if one.key != chosen.key and not _differ(one, chosen, weight)]
        # Ids or names may change within a file, so keys that agree fill each other's gaps. But a name without
        # an id, at a station that has one, is where a bike was left outside the docks.
        has_key = np.array([bool(label[chosen.column]) for label in places.labels])
        for other in (by_name, *(one for one in others if one.matched > MANY)):
            gaps = (station == UNKNOWN) & (has_key | ~np.isin(other.station, station))
            gaps &= (other.station != UNKNOWN) & ~(self._km_off(other.station, places) > SAME_PLACE_KM)
            station = np.where(gaps, other.station, station)
            if weight[gaps].any():
                self._ledger.note(f"Stations with no matching {chosen.key} were found by {other.key}.")
        beside = (station == UNKNOWN) & ~has_key & (by_name.station != UNKNOWN)
        return np.where(beside, AWAY, station)

    def with_near_match(self, label: tuple[str, ...]) -> str:
        """An unknown place for a message, with the listed one that is spelt most like it."""
        said = shown(" ".join(filter(None, label)))
        keys = (zip(texts, self._stations, strict=True) for texts in self.keys.values())
        known = {text.casefold(): one for pairs in keys for text, one in pairs}
        for text in filter(None, label[::-1]):
            for close in map(known.__getitem__, difflib.get_close_matches(text.casefold(), known, 1, 0.8)):
                return f"{said} (the list has {shown(f'{close.station_id} {close.name}')})"
        return said

    def _readings(self, places: Places, weight: np.ndarray) -> list[_Reading]:
        readings = []
        for key in self.keys:
            for column in range(len(places.titles)):
                station = np.array([self._find(key, label[column]) for label in places.labels])
                readings.append(_Reading(column, key, station, weight[station != UNKNOWN].sum()))
        return readings

    def _find(self, key: str, text: str) -> int:
        found = self.matchers[key].find(text)
        if found is None:  # a closed station often stays in the list beside the one that replaced it
            live = [one for one in self.matchers[key].alike(text) if self._stations[one].capacity]
            found = live[0] if len(live) == 1 and key != "station_id" else UNKNOWN
        return found

    def _is_credible(self, reading: _Reading, by_name: _Reading, places: Places, weight: np.ndarray) -> bool:
        """Small numbers match by chance; the trips' own names and coordinates give that away."""
        km = self._km_off(reading.station, places)
        if weight[km > SAME_PLACE_KM].sum() > weight[km <= SAME_PLACE_KM].sum() and reading.key != "name":
            return False
        return by_name.matched < 0.1 * reading.matched or not _differ(reading, by_name, weight)

    def _choose(
        self, readings: list[_Reading], places: Places, trips: pd.DataFrame, weight: np.ndarray
    ) -> _Reading:
        most = max(one.matched for one in readings)
        running = [one for one in readings if one.matched >= _NEARLY_AS_MANY * most]
        first = max(running, key=lambda one: (one.key != "name", one.matched))
        rival = next((one for one in running if one.key != "name" and _differ(one, first, weight)), None)
        if rival is None:
            return first
        # Two numberings cover the same numbers. Under the wrong one, riders would cross the city at random.
        first_km, rival_km = (self._typical_ride_km(one.station, trips) for one in (first, rival))
        if len(trips) >= 100 and min(first_km, rival_km) < 0.75 * max(first_km, rival_km):
            return first if first_km < rival_km else rival
        if first.matched > 0.999 > rival.matched:
            return first
        raise InputError(
            f"The stations in {places.file} match both {first.key} and {rival.key} of the list, "
            f"and these differ. Say which with --join-on {first.key} or --join-on {rival.key}."
        )

    def _settle_spellings(self, reading: _Reading, by_name: _Reading, places: Places) -> np.ndarray:
        """Where 5379.1 and 5379.10 may be two real stations, the name tells which one is meant."""
        station, ids = reading.station.copy(), self.keys[reading.key]
        texts = [label[reading.column] for label in places.labels]
        names = [plain_name(label[-1]) if len(label) - 1 > reading.column else "" for label in places.labels]
        exact: dict[int, set[str]] = {}
        for place, found in enumerate(reading.station):
            if found != UNKNOWN and ids[found] == texts[place] and names[place]:
                exact.setdefault(found, set()).add(names[place])
        for place, (found, named) in enumerate(zip(reading.station, by_name.station, strict=True)):
            if named in self.matchers[reading.key].alike(texts[place]):
                station[place] = named
            elif (
                names[place]
                and names[place] not in exact.get(found, {names[place]})
                and ids[found] != texts[place]
            ):
                station[place] = UNKNOWN
        return station

    def _warn_of_doubts(
        self, station: np.ndarray, by_name: _Reading, places: Places, weight: np.ndarray
    ) -> None:
        known = (station != UNKNOWN) & (weight > 0)
        doubtful = known & (self._km_off(station, places) > SAME_PLACE_KM)
        doubtful |= known & (by_name.station != UNKNOWN) & (by_name.station != station)
        has_names = any(len(label) > 1 and any(map(str.isalpha, label[-1])) for label in places.labels[1:20])
        if has_names and not by_name.matched:
            alike = [
                plain_name(self._stations[found].name)[:5] in plain_name(label[-1])
                for found, label in zip(station, places.labels, strict=True)
            ]
            if weight[known & alike].sum() < 0.1 * weight[known].sum() and any(
                one.name != one.station_id for one in self._stations
            ):
                doubtful = known
        if weight[doubtful].sum() > 0.01:
            place = int(np.argmax(weight * doubtful))
            self._ledger.warn(
                "Some ids of the trips have another name or position in the list of stations: "
                f"{shown(' '.join(places.labels[place]))} is {shown(self._stations[station[place]].name)} "
                "there. The ids were followed. If they have been reused, try --join-on name."
            )

    def _km_off(self, station: np.ndarray, places: Places) -> np.ndarray:
        lat, lon = places.positions[["lat", "lon"]].to_numpy().T
        return np.where(
            station == UNKNOWN, np.nan, great_circle_km(lat, lon, self._lat[station], self._lon[station])
        )

    def _typical_ride_km(self, station: np.ndarray, trips: pd.DataFrame) -> float:
        origin, destination = (station[trips[end].to_numpy()[:100_000]] for end in ("origin", "destination"))
        km = great_circle_km(
            self._lat[origin], self._lon[origin], self._lat[destination], self._lon[destination]
        )
        km = km[(origin != UNKNOWN) & (destination != UNKNOWN) & (km > 0)]
        return float(np.median(km)) if len(km) else np.inf


def _differ(one: _Reading, other: _Reading, weight: np.ndarray) -> bool:
    both = (one.station != UNKNOWN) & (other.station != UNKNOWN)
    return weight[both & (one.station != other.station)].sum() > _DISAGREEMENT * weight[both].sum()
