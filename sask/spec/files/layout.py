"""Finds the table in a sheet of text cells: below any title, and without empty rows and columns."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow
import pyarrow.compute as compute

from sask.formula.spelling import quoted
from sask.spec.columns import DataError, folded
from sask.spec.files.table import Table

TOP_ROWS = 200  # among which the header is looked for
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*+([eE][-+]?\d+)?")
_INVISIBLE = re.compile("[\ufeff\u200b]")


class Header(NamedTuple):
    """The greater of two is the likelier."""

    known: int  # how many of its cells are expected headings
    filled: int
    position: int


def find_header(rows: Iterable[Sequence[str]], expected: Collection[str]) -> Header:
    """The row of words that has the most of the `expected` headings, which are folded."""
    best = Header(0, 0, 0)
    for position, row in enumerate(rows):
        cells = list(filter(None, map(_heading, row)))
        unknown = [cell for cell in cells if folded(cell) not in expected]
        known, has_numbers = len(cells) - len(unknown), any(map(_NUMBER.fullmatch, unknown))
        if has_numbers and best.known:
            break  # the values have begun, and no later header may hide them
        if not has_numbers and (known, len(cells)) > best[:2]:
            best = Header(known, len(cells), position)
    return best


def table_below(header: Header, columns: Sequence[pyarrow.Array], delimiter: str = "") -> Table:
    """`columns` hold the whole sheet from its first row."""
    if not header.filled:
        raise DataError("No header was found. Above the values, give a row with the name of each column and no number.")
    first = header.position + 1
    headings = [_heading(column[header.position].as_py()) for column in columns]
    bodies = [compute.utf8_trim_whitespace(column.slice(first)) for column in columns]
    filled = [compute.not_equal(body, "").to_numpy(False) for body in bodies]
    kept = np.flatnonzero(np.logical_or.reduce(filled))
    places = [place for place, heading in enumerate(headings) if heading]
    for place, body in enumerate(bodies):
        if headings[place] or not filled[place].any() or (place < places[0] and _counts_rows(body.take(kept))):
            continue
        row = int(filled[place].argmax())
        advice = " A number with a decimal comma needs quotes, or semicolons between the cells." * (delimiter == ",")
        raise DataError(
            f"Row {first + row + 1}, column {place + 1}: {quoted(body[row].as_py())} has no heading in row {first}. "
            f"Name the column, or remove the cell.{advice}"
        )
    names = [headings[place] for place in places]
    return Table(names, lambda place: bodies[places[place]].take(kept), first + kept + 1, delimiter)


def _heading(cell: str) -> str:
    return _INVISIBLE.sub("", cell).strip()


def _counts_rows(cells: pyarrow.Array) -> bool:
    """Whether these are the row numbers that pandas and R write under an empty heading."""
    return any(cells.equals(pyarrow.array(np.arange(len(cells)) + start).cast(cells.type)) for start in (0, 1))
