"""Sorting times that are spread fairly evenly, several times faster than by comparing them."""

import numpy as np

from bikeshare_env.support.compiled import kernel

_MOST_BY_INSERTION = 32
_BUCKETS_FOR_EACH = 3


@kernel
def stable_order(values: np.ndarray) -> np.ndarray:
    """As `np.argsort(values, kind="stable")`, for finite values: into buckets first, then within each."""
    count, low, high = len(values), np.inf, -np.inf
    for value in values:
        low, high = min(low, value), max(high, value)
    if not low < high:
        return np.arange(count)
    # Unsigned indices, or Numba would check each for counting from the end.
    buckets = _BUCKETS_FOR_EACH * count
    bucket = ((values - low) / (high - low) * (buckets - 1)).astype(np.uint32)
    ends, order, crowded = np.zeros(buckets, np.uint32), np.empty(count, np.int64), False
    for one in bucket:
        ends[one] += 1
    first = 0
    for one in range(buckets):
        crowded |= ends[one] > _MOST_BY_INSERTION
        ends[one], first = first, first + ends[one]
    for index in range(count):
        order[ends[bucket[index]]] = index
        ends[bucket[index]] += 1
    first = 0
    for last in ends[: buckets * crowded]:
        if last - first > _MOST_BY_INSERTION:
            crowd = order[first:last]
            order[first:last] = crowd[np.argsort(values[crowd], kind="mergesort")]
        first = last
    for place in range(1, count):
        moving = order[place]
        while place > 0 and values[np.uint64(order[np.uint64(place - 1)])] > values[np.uint64(moving)]:
            order[place] = order[place - 1]
            place -= 1
        order[np.uint64(place)] = moving
    return order
