"""Times that an operator has rounded, usually for its riders' privacy."""

import numpy as np

from bikeshare_env.importing.readers.stamps import DAY, MINUTE, MISSING, Stamps

STEPS = (60, 30, 15, 10, 5)  # minutes; times to the minute are exact enough
FEWEST_TIMES = 10  # fewer may be round by chance


def on_steps(micros: np.ndarray) -> np.ndarray:
    """How many of the times are a whole number of each step."""
    whole = micros[micros % (STEPS[-1] * MINUTE) == 0]
    return np.array([(whole % (step * MINUTE) == 0).sum() for step in STEPS])


def rounding_step(counts: np.ndarray, times: int) -> int:
    """The largest step that nearly all times are on, or 0."""
    return next((step for step, count in zip(STEPS, counts, strict=True) if count > 0.9 * times), 0)


def step_of(stamps: Stamps) -> int:
    micros = stamps.micros[stamps.micros != MISSING]
    return rounding_step(on_steps(micros), len(micros))


def step_words(step: int) -> str:
    return "the hour" if step == 60 else f"{step} minutes"


def finer_lengths(start: Stamps, end: Stamps, durations: np.ndarray, step: int) -> np.ndarray | None:
    """The rides' lengths from their durations, if those tell what the rounding of the times has hidden."""
    timed = (start.micros != MISSING) & (end.micros != MISSING)
    apart = end.micros - start.micros
    apart = np.where(start.open_date != 0, apart % DAY, apart)  # the dates are not known yet
    off = np.abs(durations - apart)[timed & (durations != MISSING)]
    # Durations further off than rounding explains are in another unit, or are something else.
    if not (off > MINUTE).any() or (off <= step * MINUTE).mean() < 0.8:
        return None
    return np.where((durations == MISSING) & timed, apart, durations)
