"""Excel workbooks. A formula counts as the value that was saved with it, and is never worked out here."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice, zip_longest
from typing import Any

import pyarrow

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import LONGEST_CELL, DataError, alike
from sask.spec.files.layout import TOP_ROWS, find_header, table_below
from sask.spec.files.sources import SMALLER_FILE
from sask.spec.files.table import Table, check_size

_PADDED = re.compile("00+")  # the number format that shows 7 as 007
_SHEETS_SHOWN = 8

# What openpyxl cannot keep, such as a sheet's validation rules, has no bearing on the values.
warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.(reader|styles|worksheet\._reader)")


def read_workbook(data: bytes, expected: Collection[str], limits: Limits, sheet: str | None) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.max_file_bytes:
                raise DataError(limits.exceeded("max_file_bytes", "Unpacked, the workbook is too large", SMALLER_FILE))
        with closing(_opened(data, saved_values=True)) as book:
            title = _choose_sheet(book, expected, limits, sheet)
            rows = list(_rows(book[title], limits))
        if any(None in row for row in rows):
            # A formula that no spreadsheet has worked out has no value. It is then the text that was typed.
            with closing(_opened(data, saved_values=False)) as book:
                for row, typed in zip(rows, _rows(book[title], limits), strict=True):
                    row[:] = [typed[place] if cell is None else cell for place, cell in enumerate(row)]
    except DataError:
        raise
    except Exception:  # a damaged workbook raises whatever the parser met
        raise DataError("This is not an Excel workbook, or it is damaged. Save it as .xlsx or as CSV.") from None
    header = find_header(([cell or "" for cell in row] for row in rows[:TOP_ROWS]), expected)
    columns = [pyarrow.array(cells, pyarrow.large_string()).fill_null("") for cells in zip_longest(*rows)]
    return table_below(header, columns)


def _opened(data: bytes, saved_values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)


def _choose_sheet(book: Any, expected: Collection[str], limits: Limits, wanted: str | None) -> str:
    """The one that is asked for, or else the only visible one with an expected heading."""
    if wanted is None:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        tops = {sheet.title: islice(_rows(sheet, limits), TOP_ROWS) for sheet in visible}
        headers = {
            title: find_header(([cell or "" for cell in row] for row in rows), expected) for title, rows in tops.items()
        }
        titles = [title for title, header in headers.items() if header.known]
        titles = titles or [title for title, header in headers.items() if header.filled] or list(headers)[:1]
        cause = "Several sheets could hold the table"
    else:
        titles, cause = alike(wanted, [sheet.title for sheet in book.worksheets]), f"There is no sheet {quoted(wanted)}"
    if len(titles) == 1:
        return titles[0]
    listed = ", ".join(map(quoted, (titles or book.sheetnames)[:_SHEETS_SHOWN]))
    raise DataError(f"{cause}. Give one of {listed} as `sheet`.")


def _rows(sheet: Any, limits: Limits) -> Iterator[list[str | None]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
    width = 0
    for count, cells in enumerate(sheet.iter_rows()):
        width = max(width, len(cells))
        check_size(count, width, limits)
        yield [_text(cell) for cell in cells]


def _text(cell: Any) -> str | None:
    value = cell.value
    if value is None:
        return None if hasattr(cell, "row") else ""  # a cell that is not in the file has no row
    if type(value) is int and _PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format[:LONGEST_CELL]))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    text = str(value).strip()
    # Many cells may share one long text. The mark keeps what is left from being read as a number.
    return text if len(text) <= LONGEST_CELL else f"{text[:LONGEST_CELL]}…"
