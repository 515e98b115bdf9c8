"""A few members that span the range of every target. An even stride would fall in step with the design."""

from math import gcd

import numpy as np

from sask.formula.evaluate import Indices
from sask.spec.designs.sweep import Sweep

GOLDEN = 0.6180339887498949
_POOL = 96


def scattered(count: int, size: int) -> Indices:
    """One of the indices below `size` from each of `count` equal stretches, in step with no period."""
    if size <= count:
        return np.arange(size)
    edges = np.arange(count + 1) * size // count
    return edges[:-1] + (np.arange(count) * GOLDEN % 1 * np.diff(edges)).astype(np.int64)


def covering(sweep: Sweep, count: int) -> Indices:
    """Ascending. The sweep has more than `count` members."""
    if sweep.shape:
        chosen = _lattice(sweep.shape, count)
        if len(chosen) == count:
            return np.array(sorted(chosen))
    return _stratified(sweep, count)


def _lattice(shape: tuple[int, ...], count: int) -> set[int]:
    """Evenly spaced values along each axis, both ends included, and in another order for each."""
    last, indices = count - 1, [0] * count
    strides = sorted((step for step in range(2, last) if gcd(step, last) == 1), key=lambda step: abs(step - 0.4 * last))
    for axis, length in enumerate(shape):
        stride = [1, *strides][axis % (len(strides) + 1)]
        for j in range(count):
            place = last if j == last else j * stride % last
            indices[j] = indices[j] * length + round(place * (length - 1) / last)
    return set(indices)


def _stratified(sweep: Sweep, count: int) -> Indices:
    """Cut each target's values into `count` classes, and take whichever member is in the most that have none yet."""
    pool = scattered(_POOL, sweep.size)
    # The two ends are classes of their own, as errors are often largest there.
    edges = np.array([1, *(np.arange(1, count) * len(pool) // count), len(pool) - 1])
    classes = np.array(
        [np.sort(column)[edges].searchsorted(column, "right") for column in sweep.values(pool).values()], np.int16
    )
    worth = np.where((classes == 0) | (classes == len(edges)), 3, 2) * (len(pool) + 1)
    chosen: list[int] = []
    order = np.arange(len(pool)) * GOLDEN % 1  # settles ties all over the sweep
    for _ in range(count):
        best = int((worth.sum(axis=0) + order).argmax())
        worth[classes == classes[:, best, None]] = 0
        order[best] = -1
        chosen.append(best)
    return pool[sorted(chosen)]
