"""netCDF in the classic 64-bit-offset format, which every reader opens, SciPy's included.

The libraries that write it need a seekable file or the whole dataset. With `member` as the record dimension the
format is a header and then one fixed-size record for each member, so it is simple to stream.
"""

from __future__ import annotations

import struct
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.results.report.labelled import Labelled, attributes, labelled_arrays
from sask.results.report.selection import Selection
from sask.results.report.source import Source, read_outcomes
from sask.results.report.tables import Column, free_name, label_columns
from sask.run.outcomes import STATUSES

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CHAR, _INT, _DOUBLE = 2, 4, 6
_TYPES = {"S": _CHAR, "i": _INT, "f": _DOUBLE}


@dataclass(frozen=True)
class _Variable:
    name: str
    axes: tuple[str, ...]
    cell: np.dtype  # of one record, or of the whole array where it has no member axis
    notes: dict[str, str]


def encode(source: Source, selection: Selection) -> Iterator[bytes]:
    # Statuses first: while a job runs, only members that had ended by then are sure to be whole in `y`.
    status = np.empty(source.plan.members, np.uint8)
    for indices, outcomes in read_outcomes(source, selection.members):
        status[indices] = outcomes.status
    record = None
    for indices, y in selection.blocks(source):
        arrays = labelled_arrays(selection, indices, y, status[indices], _measures(source, indices))
        member = arrays[0].name
        by_member = [array for array in arrays if array.axes[0] == member]
        if record is None:
            shared = [array for array in arrays if array.axes[0] != member]
            variables, lengths = _layout([*shared, *by_member], member, _text_width(selection))
            yield _header(variables, lengths, len(selection.members), attributes(source.plan))
            yield b"".join(array.values.astype(">f8").tobytes() for array in shared)
            record = np.dtype([("", variable.cell) for variable in variables[len(shared) :]])
        records = np.zeros(len(indices), record)
        for place, array in enumerate(by_member):
            records[f"f{place}"] = _encoded(array.values)
        yield records.tobytes()


def _measures(source: Source, indices: Indices) -> Array:
    if not source.plan.problem.measures:
        return np.empty((len(indices), 0))
    return np.concatenate([outcomes.measures for _, outcomes in read_outcomes(source, indices)])


def _encoded(values: Column) -> Column:
    return np.array([text.encode() for text in values]) if values.dtype == object else values


def _text_width(selection: Selection) -> int:
    """Room for the longest text, in whole four-byte words so that records need no padding."""
    texts = set(STATUSES)
    for column in label_columns(selection.plan, selection.members).values():
        if column.dtype == object:
            texts.update(column)
    return -(-max(len(text.encode()) for text in texts) // 4) * 4


def _ascii(name: str) -> str:
    """SciPy's reader garbles other names, so `σ` is stored as `sigma`, with `σ` as its `long_name`."""

    def spelled(letter: str) -> str:
        word = unicodedata.name(letter, f"u{ord(letter):x}").split(" WITH ")[0].split()[-1]
        return word.replace("LAMDA", "LAMBDA").replace("-", "_").capitalize()

    return "".join(
        letter if letter.isascii() else spelled(letter) if letter.isupper() else spelled(letter).lower()
        for letter in name
    )


def _layout(arrays: Sequence[Labelled], member: str, text_width: int) -> tuple[list[_Variable], dict[str, int]]:
    """The file's variables and the lengths of its dimensions. The record dimension's is written as 0."""
    names = {array.name: array.name for array in arrays if array.name.isascii()}
    for array in arrays:
        if array.name not in names:
            names[array.name] = free_name(_ascii(array.name), [*names.values(), *array.axes])
    coordinates = [names[array.name] for array in arrays if array.is_coordinate and array.axes != (array.name,)]

    variables, lengths = [], {member: 0}
    for array in arrays:
        own = {axis: length for axis, length in zip(array.axes, array.values.shape, strict=True) if axis != member}
        lengths |= own
        axes, cell = array.axes, np.dtype((">i4" if array.name == member else ">f8", tuple(own.values())))
        notes = {} if array.name.isascii() else {"long_name": array.name}
        if array.values.dtype == object:
            # Its own, or xarray cannot save the file again: it trims each text to its length.
            letters = free_name(f"{names[array.name]}_letter", [*names.values(), *lengths])
            axes, cell, lengths[letters] = (*axes, letters), np.dtype(f"S{text_width}"), text_width
            notes["_Encoding"] = "utf-8"
        if not array.is_coordinate:
            notes["coordinates"] = " ".join(coordinates)
        variables.append(_Variable(names[array.name], axes, cell, notes))
    return variables, lengths


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _string(text: str) -> bytes:
    data = text.encode()
    return _integers(len(data)) + data + bytes(-len(data) % 4)


def _list(tag: int, items: Sequence[bytes]) -> bytes:
    return _integers(tag if items else 0, len(items)) + b"".join(items)


def _notes(notes: dict[str, str]) -> bytes:
    return _list(_ATTRIBUTES, [_string(key) + _integers(_CHAR) + _string(text) for key, text in notes.items()])


def _header(variables: Sequence[_Variable], lengths: dict[str, int], records: int, notes: dict[str, str]) -> bytes:
    dimensions = list(lengths)
    opening = (
        b"CDF\x02"
        + _integers(records)
        + _list(_DIMENSIONS, [_string(name) + _integers(length) for name, length in lengths.items()])
        + _notes(notes)
    )

    def listed(offset: int) -> bytes:
        entries = []
        for variable in variables:
            entries.append(
                _string(variable.name)
                + _integers(len(variable.axes), *map(dimensions.index, variable.axes))
                + _notes(variable.notes)
                + _integers(_TYPES[variable.cell.base.kind], variable.cell.itemsize)
                + struct.pack(">Q", offset)
            )
            offset += variable.cell.itemsize
        return _list(_VARIABLES, entries)

    # The data begin where the header ends, and its length does not depend on the offsets in it.
    return opening + listed(len(opening) + len(listed(0)))
