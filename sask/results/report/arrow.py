"""CSV and Parquet, written by Arrow one block of members at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from sask.formula.evaluate import Indices
from sask.results.report.draining import DrainedFile
from sask.results.report.selection import Selection
from sask.results.report.source import Source, gather_outcomes
from sask.results.report.tables import Column, member_columns, solution_columns

if TYPE_CHECKING:
    import pyarrow

TABLE_CELLS = 1 << 21
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def inert(text: str) -> str:
    """Text that a spreadsheet shows rather than evaluates."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text


def _array(column: Column) -> pyarrow.Array:
    import pyarrow

    if column.ndim > 1:  # a field: a list for each of its axes
        lists = pyarrow.array(column.ravel())
        for length in column.shape[:0:-1]:
            lists = pyarrow.FixedSizeListArray.from_arrays(lists, length)
        return lists
    return pyarrow.array(column, pyarrow.string() if column.dtype == object else None, from_pandas=True)


def encode_csv(blocks: Iterable[dict[str, Column]]) -> Iterator[bytes]:
    import pyarrow
    import pyarrow.csv

    for number, columns in enumerate(blocks):
        cells: dict[str, Column] = {}
        for name, column in columns.items():
            if column.ndim > 1:
                points = np.ndindex(column.shape[1:])
                cells |= {name + "".join(f"[{place}]" for place in point): column[:, *point] for point in points}
            elif column.dtype == object and any(text and inert(text) != text for text in set(column)):
                cells[name] = np.array([text and inert(text) for text in column], object)
            else:
                cells[name] = column
        table = pyarrow.table({inert(name): _array(column) for name, column in cells.items()})
        file = DrainedFile()
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=number == 0))
        yield file.drain()


def solution_csv(source: Source, selection: Selection) -> Iterator[bytes]:
    return encode_csv(solution_columns(selection, indices, block) for indices, block in selection.blocks(source))


def _member_blocks(source: Source, members: Indices) -> Iterator[dict[str, Column]]:
    """At least one block, so that a table without rows still has its columns."""
    plan = source.plan
    rows = max(1, TABLE_CELLS // (16 + len(plan.sweep.targets) + int(np.prod(plan.sample_shape))))
    for first in range(0, max(len(members), 1), rows):
        indices = members[first : first + rows]
        yield member_columns(plan, indices, gather_outcomes(source, indices))


def members_csv(source: Source, members: Indices) -> Iterator[bytes]:
    return encode_csv(_member_blocks(source, members))


def members_parquet(source: Source, members: Indices) -> Iterator[bytes]:
    import pyarrow
    import pyarrow.parquet

    file, writer = DrainedFile(), None
    try:
        for columns in _member_blocks(source, members):
            table = pyarrow.table({name: _array(column) for name, column in columns.items()})
            writer = writer or pyarrow.parquet.ParquetWriter(file, table.schema)
            writer.write_table(table)
            yield file.drain()
    finally:
        if writer:
            writer.close()
    yield file.drain()
