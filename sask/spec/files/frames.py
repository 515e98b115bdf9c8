"""DataFrames and Parquet, whose columns have types already. Their rows are numbered from 1."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas
import pyarrow
import pyarrow.parquet

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.files.sources import SMALLER_FILE
from sask.spec.files.table import Table, check_size

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas saves it
_MOST_AT_ONCE = 1 << 16  # rows
_WIDEST_VALUE = 64  # bytes, in a column of fixed width


def is_frame(content: Any) -> bool:
    return isinstance(content, pandas.DataFrame)


def read_frame(frame: pandas.DataFrame, limits: Limits) -> Table:
    """An index that has a name counts as a column."""
    check_size(len(frame), len(frame.columns), limits)
    levels = [place for place, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    columns = [frame.index.get_level_values(place) for place in levels] + [column for _, column in frame.items()]

    def load(place: int) -> pyarrow.Array:
        column = columns[place]
        try:
            array = pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError, TypeError, UnicodeError):  # as for numbers among text
            texts = (str(cell).encode(errors="replace") for cell in column)
            array = pyarrow.array(texts, pyarrow.large_string(), np.asarray(column.isna()), len(column))
        return _whole(array)

    return Table([str(column.name).strip() for column in columns], load, np.arange(len(frame)) + 1)


def read_parquet(data: bytes, limits: Limits) -> Table:
    with _damage_refused():
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
        rows = sum(group.num_rows for group in groups)
        check_size(rows, metadata.num_columns, limits)
        size = sum(group.total_byte_size for group in groups)
        _check_bytes(size, limits)
        fields = [field for field in metadata.schema.to_arrow_schema() if not _UNNAMED_INDEX.fullmatch(field.name)]

    def load(place: int) -> pyarrow.Array:
        name, kind = fields[place].name, fields[place].type
        is_wide = pyarrow.types.is_fixed_size_binary(kind) and kind.byte_width > _WIDEST_VALUE
        if is_wide or pyarrow.types.is_nested(kind) or isinstance(kind, pyarrow.BaseExtensionType):
            raise DataError(f"The column {quoted(name)} holds neither numbers nor text. Leave it out.")
        with _damage_refused():
            column = _whole(_parquet_column(data, name, size, limits))
            column.validate(full=True)  # reading does not check that text is UTF-8
            if len(column) != rows:
                raise ValueError("A column is cut short")
            return column

    return Table([field.name.strip() for field in fields], load, np.arange(rows) + 1)


def _parquet_column(data: bytes, name: str, size: int, limits: Limits) -> pyarrow.ChunkedArray:
    """A long text that the file holds once for many rows must not fill the memory.

    Both ways are simply tried: asking pyarrow for a damaged column's encoding ends the process.
    """
    with suppress(OSError, pyarrow.ArrowNotImplementedError):  # not every encoding can be read as a dictionary
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=[name])
        return file.read([name], use_threads=False).column(name)
    file, parts, held = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)), [], 0
    rows = min(limits.max_file_bytes // max(size, 1), _MOST_AT_ONCE)
    for batch in file.iter_batches(rows, columns=[name], use_threads=False):
        _check_bytes(held := held + batch.nbytes, limits)
        parts.append(batch.column(name))
    return pyarrow.chunked_array(parts)


def _check_bytes(size: int, limits: Limits) -> None:
    if size > limits.max_file_bytes:
        raise DataError(limits.exceeded("max_file_bytes", "Unpacked, the file is too large", SMALLER_FILE))


def _whole(array: Any) -> pyarrow.Array:
    return array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (pyarrow.ArrowException, OSError, ValueError, KeyError):
        raise DataError("This Parquet file is damaged or incomplete. Write it again.") from None
