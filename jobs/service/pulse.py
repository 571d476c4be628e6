"""Telling a feed whose back end has frozen, though its `last_updated` moves on, from a quiet night."""

from bikeshare_env.importing.readers.gbfs import StatusFeed
from jobs.dispatch.area import Area
from jobs.dispatch.moment import STALE_AFTER
from jobs.dispatch.stocks import Stocks
from jobs.service.counts import usual_rentals

# The rentals that are usual in the time for which no count has changed. Fewer do if no station reported.
_WHILE_REPORTING, _WHILE_SILENT = 50, 6


class Pulse:
    def __init__(self) -> None:
        self._counts: list[tuple[int, int, int | None, bool]] | None = None
        self._changed = 0.0

    def has_stopped(self, area: Area, feed: StatusFeed, stocks: Stocks, time: float) -> bool:
        """By this snapshot and those before it."""
        counts = [
            (one.bikes_available, one.bikes_disabled, one.docks_available, one.in_service)
            for one in feed.stations
        ]
        reported = max(
            (one.last_reported.timestamp() for one in feed.stations if one.last_reported), default=time
        )
        if self._counts is None:
            self._changed = min(reported, time)
        elif counts != self._counts or feed.closed_to_riders or time < self._changed:
            self._changed = time
        self._counts = counts
        return any(
            time - since > STALE_AFTER.total_seconds()
            and usual_rentals(area, stocks.open, since, time) >= least
            for since, least in (
                (self._changed, _WHILE_REPORTING),
                (max(self._changed, reported), _WHILE_SILENT),
            )
        )
