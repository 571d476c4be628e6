"""Sorting times that are spread fairly evenly, several times faster than by comparing them."""

import numpy as np

from bikeshare_env.support.compiled import kernel

_MOST_BY_INSERTION = 32


@kernel
def stable_order(values: np.ndarray) -> np.ndarray:
    """As `np.argsort(values, kind="stable")`, for finite values: into buckets first, then within each."""
    count = len(values)
    if count < 2 or values.min() == values.max():
        return np.arange(count)
    low = values.min()
    bucket = ((values - low) / (values.max() - low) * (count - 1)).astype(np.int64)
    ends = np.zeros(count + 1, np.int64)
    for index in range(count):
        ends[bucket[index] + 1] += 1
    ends, order = np.cumsum(ends), np.empty(count, np.int64)
    for index in range(count):
        order[ends[bucket[index]]] = index
        ends[bucket[index]] += 1
    first = 0
    for last in ends[:count]:
        if last - first > _MOST_BY_INSERTION:
            crowd = order[first:last]
            order[first:last] = crowd[np.argsort(values[crowd], kind="mergesort")]
        first = last
    for place in range(1, count):
        moving = order[place]
        while place > 0 and values[order[place - 1]] > values[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving
    return order
