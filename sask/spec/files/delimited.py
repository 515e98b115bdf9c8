"""CSV and TSV, with whichever delimiter gives the expected header."""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

import pandas
import pyarrow

from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.files.layout import TOP_ROWS, Header, find_header, table_below
from sask.spec.files.table import Table, check_size
from sask.spec.reading import NotText, decoded

_DELIMITERS = "\t;,|"  # a single column fits them all, and under the first its cells may hold commas
_TOP_LETTERS = 1 << 20


def read_delimited(data: bytes, expected: Collection[str], limits: Limits) -> Table:
    text = _text(data)
    tops = {delimiter: _top_rows(text, delimiter) for delimiter in _DELIMITERS}
    headers = {delimiter: _header(rows, expected) for delimiter, rows in tops.items()}
    delimiter = max(headers, key=lambda delimiter: headers[delimiter][:2])
    header, width = headers[delimiter], max(map(len, tops[delimiter]), default=0)
    check_size(text.count("\n") - header.position, width, limits)
    try:
        # Every cell stays text. A spare column catches most rows that are too long, which then get a better message.
        frame = pandas.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            names=range(width + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pandas.errors.ParserError as error:
        raise DataError(_explained(str(error))) from None
    if not isinstance(frame.index, pandas.RangeIndex):  # pandas makes an index of a first row's surplus cells
        raise DataError("The first row is too long to be a header. Save the table as CSV again.")
    return table_below(header, [pyarrow.array(frame.pop(place), pyarrow.large_string()) for place in frame], delimiter)


def _header(rows: list[list[str]], expected: Collection[str]) -> Header:
    header = find_header(rows, expected)
    # Under the wrong delimiter, a whole row of values passes for one word.
    is_uncut = header[:2] == (0, 1) and not set(_DELIMITERS).isdisjoint("".join(rows[header.position]))
    return Header(0, 0, 0) if is_uncut else header


def _text(data: bytes) -> str:
    with suppress(NotText):
        text = decoded(data).lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n").rstrip()
        if not text:
            raise DataError("The file is empty. Give a header that names the columns, and rows of values below it.")
        if "\0" not in text:
            return text
    raise DataError("This is not Excel, Parquet, or text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8.")


def _top_rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # a quote that is never closed; reading the whole text reports it
        rows += islice(
            csv.reader(io.StringIO(text[:_TOP_LETTERS]), delimiter=delimiter, skipinitialspace=True), TOP_ROWS
        )
    return rows


def _explained(error: str) -> str:
    if found := re.search(r"in line (\d+), saw (\d+)", error):
        return (
            f"Row {found[1]} has {found[2]} cells, more than the header. Remove some, or quote those with a delimiter."
        )
    if found := re.search(r"starting at row (\d+)", error):
        return f"Row {int(found[1]) + 1} opens a quote that is never closed. Close it, or remove it."
    return "This text cannot be read as a table. Save it as CSV again."
