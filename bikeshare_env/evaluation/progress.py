"""Telling how far a long play has come. A kernel cannot speak, so a thread watches it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bikeshare_env.simulator import Simulator

_LOG = logging.getLogger(__name__)
_EVERY_SECONDS = 15.0


@contextmanager
def reporting(simulator: Simulator) -> Iterator[None]:
    over, offsets = threading.Event(), simulator.event_offsets

    def watch() -> None:
        while not over.wait(_EVERY_SECONDS):
            if played := np.sum(simulator.batch.cursors["next_event"] - offsets[:-1]):
                _LOG.info(f"Playing {len(simulator.days):,} days: {played / offsets[-1]:.0%} done")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
