"""Exact statistics over members, in bounded memory and one pass over `y`.

Quantiles need all members' values at one time together, but results come member by member. So each block is
transposed into a scratch file, which stays in memory while it is small, and read back a few columns at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from sask.formula.evaluate import Array

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
IN_MEMORY_BYTES = 64 << 20
BATCH_BYTES = 16 << 20
_MOMENTS = ("count", "mean", "sd", "min", "max")
STATISTICS = len(_MOMENTS) + len(QUANTILES)


def describe_members(blocks: Iterable[Array], shape: tuple[int, ...]) -> dict[str, Any]:
    """Count, mean, sample standard deviation, extremes and quantiles of `[member, *shape]`, passing over NaN."""
    batches = [_describe_rows(rows) for rows in _transposed(blocks, int(np.prod(shape)))]
    table = np.concatenate(batches, axis=1).reshape(-1, *shape)
    described: dict[str, Any] = dict(zip(_MOMENTS, table, strict=False))
    described["count"] = described["count"].astype(np.int64)
    return described | {"quantiles": dict(zip(map(str, QUANTILES), table[len(_MOMENTS) :], strict=True))}


def by_name(names: Sequence[str], document: dict[str, Any]) -> dict[str, Any]:
    """A document of arrays whose last axis has these names, as one document for each name."""

    def part(value: Any, place: int) -> Any:
        if isinstance(value, dict):
            return {key: part(entry, place) for key, entry in value.items()}
        return value[..., place].copy() if value.ndim > 1 else value[place].item()

    return {name: part(document, place) for place, name in enumerate(names)}


def _transposed(blocks: Iterable[Array], cells: int) -> Iterator[Array]:
    """`[some cells, member]`, for all cells in turn."""
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as scratch:
        edges = [0]
        for block in blocks:
            scratch.write(block.reshape(len(block), cells).T.tobytes())
            edges.append(edges[-1] + len(block))
        width = max(1, BATCH_BYTES // (8 * edges[-1]))
        for first in range(0, cells, width):
            rows = np.empty((min(width, cells - first), edges[-1]))
            for start, stop in pairwise(edges):
                scratch.seek(8 * (start * cells + first * (stop - start)))
                stored = scratch.read(8 * len(rows) * (stop - start))
                rows[:, start:stop] = np.frombuffer(stored).reshape(len(rows), -1)
            yield rows


def _describe_rows(rows: Array) -> Array:
    """`[statistic, cell]` of `rows[cell, member]`, which it sorts in place."""
    rows.sort(axis=1)  # NaN goes last, so the values present are the first `count`
    missing = np.isnan(rows)
    count = rows.shape[1] - missing.sum(axis=1)
    last = np.maximum(count - 1, 0)
    cells = np.arange(len(rows))

    def quantile(level: float) -> Array:
        rank = level * last
        below, above = rows[cells, np.floor(rank).astype(int)], rows[cells, np.ceil(rank).astype(int)]
        # From the nearer of the two, as NumPy does it.
        nearer, share = np.where(rank % 1 < 0.5, below, above), rank - np.floor(rank + 0.5)
        return np.where(below == above, below, nearer + share * (above - below))

    with np.errstate(all="ignore"):
        lowest, highest = quantile(0), quantile(1)
        # Working in units of a power of two near the largest value is exact, and keeps the squares in range.
        exponent = np.frexp(np.maximum(abs(lowest), abs(highest)))[1]
        scaled = np.ldexp(rows, -exponent[:, None])
        scaled[missing] = 0
        mean = np.clip(scaled.sum(axis=1) / count, np.ldexp(lowest, -exponent), np.ldexp(highest, -exponent))
        scaled -= mean[:, None]
        scaled[missing] = 0
        sd = np.sqrt(np.square(scaled, out=scaled).sum(axis=1) / last)
        moments = [count, np.ldexp(mean, exponent), np.ldexp(sd, exponent), lowest, highest]
        return np.stack([*moments, *map(quantile, QUANTILES)])
