"""Disabled bikes and docks in a log: the docks that they hold, and how often a trip disables a bike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.cadence import Cadence
from bikeshare_env.importing.history.jumps import Jumps, confirmed
from bikeshare_env.importing.history.moves import MOMENT, Moves, Stock, in_order
from bikeshare_env.importing.history.timeline import SETTLING_MINUTES


class Counts(NamedTuple):
    """A count, a Condition or an Offer holds from its time until the next. The first is at minus infinity."""

    time: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    @classmethod
    def between_polls(cls, time: np.ndarray, count: np.ndarray, step: float) -> "Counts":
        """From readings, of which the negative ones are unknown. Each change is put midway, as moves are."""
        time, count = time[count >= 0], count[count >= 0].astype(np.int64)
        if not len(time):
            return cls(np.array([-np.inf]), np.zeros(1, np.int64))
        time = np.append(-np.inf, time[1:] - np.minimum(np.diff(time), 2 * step) / 2)
        return cls.of_changes(time, count)

    @classmethod
    def of_changes(cls, time: np.ndarray, count: np.ndarray) -> "Counts":
        changes = np.diff(count, prepend=-1) != 0
        return cls(time[changes], count[changes])

    def at(self, time: np.ndarray) -> np.ndarray:
        return self.count[np.searchsorted(self.time, time, "right") - 1]


def changes_of(time: np.ndarray, disabled: np.ndarray, cadence: Cadence) -> Jumps:
    """When each disabled bike may have left the stock that can be rented, and when each came back."""
    time, change = time[disabled >= 0], np.diff(disabled[disabled >= 0])
    after = time[:-1] if cadence.polls else np.maximum(time[:-1], time[1:] - cadence.step)
    spans = np.column_stack([after - SETTLING_MINUTES, time[1:] + SETTLING_MINUTES])
    return Jumps.of(spans, -change)


def making_room(held: Counts, stocks: Sequence[Stock], capacity: int) -> Counts:
    """No more docks are held than the bikes leave. One is freed just before the bike that needs it."""
    events = np.concatenate([times for one in stocks for times in (one.moves.time, one.traffic.time)])
    time = np.unique(np.concatenate([held.time, events]))
    count = np.minimum(held.at(time), capacity - sum(one.at(time) for one in stocks)).clip(0)
    step = np.diff(count, prepend=-1)
    return Counts(np.maximum.accumulate((time + np.sign(step) * MOMENT / 4)[step != 0]), count[step != 0])


def replay_rows(
    moves: Sequence[Moves], disabled: Jumps, work: Jumps, held: Counts, holds: np.ndarray
) -> dict[str, np.ndarray]:
    """One station's rows of the table of moves, from those of its classic bikes and then any of e-bikes.

    A bike that went as the `disabled` ones grew, or came as they shrank, stayed `in_place`. So did a
    `stray`: any other that is not the crews' `work`. There is also a row at each of the `holds`.
    """
    time, added, electric = in_order(moves)
    worn = np.sign(added) * confirmed(time, added, disabled)
    carried = np.sign(added) * confirmed(time, added - worn, work)
    part = np.repeat(np.arange(4), [len(time)] * 3 + [len(holds)])
    time = np.concatenate([time, time, time, holds])
    bikes = -np.concatenate([worn, added - worn - carried, carried, np.zeros(len(holds), np.int64)])
    rows = {"time": time, "bikes": bikes, "ebikes": bikes * np.resize(electric, len(time))}
    rows |= {"in_place": part < 2, "stray": part == 1, "held": held.at(time)}
    kept = np.flatnonzero((bikes != 0) | (part == 3))
    kept = kept[np.lexsort((-bikes[kept], time[kept]))]  # pick-ups make room for drops
    return {name: values[kept] for name, values in rows.items()}
