"""Whether 06/03/2014 is in March or in June, decided from all the dates of a file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.stamps import Stamps
from bikeshare_env.importing.readers.time_words import BAD, NO_OFFSET, day_in_order

_TYPING_ERRORS = 0.001  # the share of dates that may contradict the rest; they become unreadable


@dataclass
class OpenDates:
    """One file's dates whose order is open, with their counts."""

    file: str
    counts: Counter[int] = field(default_factory=Counter)

    def seen(self, stamps: Stamps, is_utc: bool = False) -> Stamps:
        """The stamps, with their open dates counted, and marked as UTC if they are and do not say."""
        dates, counts = np.unique(stamps.open_date[stamps.open_date != 0], return_counts=True)
        self.counts.update(dict(zip(dates.tolist(), counts.tolist(), strict=True)))
        stamps.offset[is_utc & (stamps.offset == NO_OFFSET)] = 0
        return stamps

    def only_as(self, order: str) -> list[int]:
        other = "mdy" if order == "dmy" else "dmy"
        return [date for date in self.counts if day_in_order(date, order) != BAD == day_in_order(date, other)]

    def proven_order(self) -> str | None:
        proofs = {order: self.only_as(order) for order in ("dmy", "mdy")}
        rows = {order: sum(self.counts[date] for date in dates) for order, dates in proofs.items()}
        weaker, stronger = sorted(rows, key=rows.__getitem__)
        if rows[weaker] > _TYPING_ERRORS * rows[stronger]:
            raise InputError(
                f"{self.file} has dates with the day first ({_spelt(proofs['dmy'][0])}) and with the "
                f"month first ({_spelt(proofs['mdy'][0])}), so no --date-order fits. "
                "Export it again, or split it in two."
            )
        return stronger if rows[stronger] else None

    def is_ambiguous(self) -> bool:
        return any(day_in_order(date, "dmy") != day_in_order(date, "mdy") for date in self.counts)

    def may_be_year_first(self) -> bool:
        """Two-digit years that change more often than the days are days themselves."""
        dates = [date for date in self.counts if date % 10**4 < 100 and day_in_order(date, "ymd") != BAD]
        first, second, third = (len({date // unit % 100 for date in dates}) for unit in (10**6, 10**4, 1))
        return len(dates) == len(self.counts) and third > max(first, second)


def decide_orders(files: Sequence[OpenDates], given: str | None) -> list[str]:
    """Each file's order. One that cannot tell follows `given`, or else the others if they agree."""
    if given == "ymd":
        if wrong := next(
            ((one.file, date) for one in files for date in one.counts if date % 10**4 > 99), None
        ):
            raise InputError(
                f"--date-order ymd does not fit {_spelt(wrong[1])} in {wrong[0]}. Use dmy or mdy."
            )
        return [given] * len(files)
    for dates in files:
        if given is None and dates.may_be_year_first():
            raise _undecided(dates, "may have the year first or last", "ymd, dmy or mdy")
    proven = [dates.proven_order() for dates in files]
    orders = set(filter(None, proven))
    if given and orders and given not in orders:
        dates, order = next((dates, order) for dates, order in zip(files, proven, strict=True) if order)
        raise InputError(
            f"--date-order {given} does not fit {_spelt(dates.only_as(order)[0])} in {dates.file}. "
            f"Leave the option out, or use --date-order {order}."
        )
    fallback = given or (orders.pop() if len(orders) == 1 else None)
    for dates, own in zip(files, proven, strict=True):
        if own is None and fallback is None and dates.is_ambiguous():
            raise _undecided(dates, "may have the day or the month first", "dmy or --date-order mdy")
    return [own or fallback or "dmy" for own in proven]


def _undecided(dates: OpenDates, doubt: str, choices: str) -> InputError:
    example = max(dates.counts, key=lambda date: date // 10**6 != date // 10**4 % 100)
    return InputError(
        f"{dates.file}: dates such as {_spelt(example)} {doubt}. Say which with --date-order {choices}."
    )


def _spelt(packed: int) -> str:
    return f"{packed // 10**6:02}/{packed // 10**4 % 100:02}/{packed % 10**4:02}"
