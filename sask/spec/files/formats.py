"""Reads a table in any format, which is told from the content."""

from collections.abc import Iterable
from typing import Any

from sask.limits import Limits
from sask.spec.columns import DataError, folded
from sask.spec.files.delimited import read_delimited
from sask.spec.files.frames import is_frame, read_frame, read_parquet
from sask.spec.files.table import Table
from sask.spec.files.workbook import read_workbook

_ZIP, _OLD_OFFICE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_table(content: Any, expected: Iterable[str], limits: Limits, sheet: Any = None) -> Table:
    """`content` is a file's bytes or a DataFrame. The `expected` headings tell the header from a title above it."""
    headings = set(map(folded, expected))
    if isinstance(content, bytes) and content.startswith(_ZIP):
        return read_workbook(content, headings, limits, None if sheet is None else str(sheet))
    if sheet is not None:
        raise DataError("Only an Excel workbook has sheets. Remove `sheet`.")
    if is_frame(content):
        return read_frame(content, limits)
    if not isinstance(content, bytes):
        raise DataError("Expected the path of a CSV, TSV, Excel or Parquet file, or in Python a pandas DataFrame.")
    if content.startswith(_OLD_OFFICE):
        raise DataError("This is an .xls workbook, or one with a password. Save it as .xlsx without one, or as CSV.")
    if content.startswith(_PARQUET) and b"\0" in content[:4096]:  # a heading may start so too
        return read_parquet(content, limits)
    return read_delimited(content, headings, limits)
