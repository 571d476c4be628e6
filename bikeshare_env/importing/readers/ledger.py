"""The account of an import: what became of every row, and what the user should know."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from bikeshare_env.importing.readers.account import Account
from bikeshare_env.importing.readers.grids.sources import Progress

MANY = 0.05  # of the rows that reach a check


class Drop(Enum):
    """Why a row is not a trip of the instance, in the order of the checks. The first reason counts."""

    DAMAGED_ROW = "damaged row"
    UNREADABLE_START = "no readable start time"
    NO_STATION = "no station"
    OUTSIDE_DATES = "outside the dates"
    OTHER_WEEKDAY = "on another day of the week"
    OUTSIDE_WINDOW = "outside the window"
    FILTERED = "filtered out"
    STAFF = "staff move"
    NO_BIKE = "scooter or other vehicle"
    UNREADABLE_END = "no readable end time"
    ENDS_BEFORE_START = "ends before it starts"
    UNKNOWN_STATION = "unknown station"
    OUTSIDE_AREA = "outside the chosen stations"
    NO_DOCKS = "station without docks"
    NO_POSITION = "station without coordinates"
    ALREADY_HELD = "already in the instance"
    REPEATED_ID = "repeated trip id"
    REPEATED_ROW = "repeated row"


BY_TIME = (Drop.OUTSIDE_DATES, Drop.OTHER_WEEKDAY, Drop.OUTSIDE_WINDOW)
_BY_CHOICE = (*BY_TIME, Drop.FILTERED, Drop.OUTSIDE_AREA, Drop.ALREADY_HELD)
_FAULTS = (Drop.ENDS_BEFORE_START, Drop.UNKNOWN_STATION, Drop.NO_DOCKS, Drop.NO_POSITION)
FEW_ROWS = 10
_MENDS = {
    Drop.ENDS_BEFORE_START: "Name the columns with --column start_time=HEADER --column end_time=HEADER.",
    Drop.NO_STATION: "A ride needs one end at a dock, or both with --no-open-ends.",
    Drop.FILTERED: "Check --keep-rows and --drop-rows.",
    Drop.STAFF: "If these are riders' trips, keep them with --keep-staff.",
    Drop.NO_BIKE: "To count them as e-bikes, name the types that you want with --keep-rows.",
    Drop.UNKNOWN_STATION: "Use a list of stations from the time of the trips.",
    Drop.ALREADY_HELD: "Is it the right download?",
    Drop.OUTSIDE_AREA: "Widen --bbox or --only-stations.",
    Drop.NO_DOCKS: "Keep these stations with --default-capacity.",
    Drop.NO_POSITION: "Add them to the list of stations, or use --column lat=HEADER --column lon=HEADER.",
    Drop.REPEATED_ID: "Some files may overlap.",
    Drop.REPEATED_ROW: "Some files may overlap.",
}


@dataclass
class Ledger(Account):
    progress: Progress = lambda done, total: None
    joins: Counter[str] = field(default_factory=Counter)  # files by what they were joined on
    stations_left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unknown_type: str = ""  # the first type of bike that was not recognised
    ebikes: int = 0  # rows, of which `undocked_ebikes` have no station
    undocked_ebikes: int = 0
    status: dict[str, Any] | None = None  # the summary of a status log

    def drop(self, reason: Drop, kept: np.ndarray, wrong: np.ndarray) -> int | None:
        """Count the kept rows that are wrong, clear them from `kept`, and return the first of them."""
        hit = kept & wrong
        kept &= ~hit
        self.dropped[reason] += int(hit.sum())
        return int(hit.argmax()) if hit.any() else None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def warn_of_losses(self) -> None:
        reached = self.rows
        for reason in Drop:
            count = self.dropped[reason]
            if count and reason not in _BY_CHOICE and (count > MANY * reached or reason is Drop.DAMAGED_ROW):
                share = f" ({count / reached:.0%} of those checked for it)" if count > MANY * reached else ""
                self.warn(f"{count:,} rows were dropped{share}: {self.explain(reason)}")
            reached -= count

    def fault_of_most(self) -> Drop | None:
        """A fault that costs more trips than are kept."""
        kept = self.rows - self.dropped.total() + self.dropped[Drop.ALREADY_HELD]
        return next((reason for reason in _FAULTS if self.dropped[reason] > max(kept, FEW_ROWS)), None)

    def explain(self, reason: Drop) -> str:
        return f"{self.such_as(reason)}. {_MENDS.get(reason, '')}".strip()
