"""Named columns from any format, read as numbers or as text. A faulty cell is refused with its row and column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow
import pyarrow.compute as compute
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import LONGEST_CELL, DataError
from sask.spec.files.numerals import Numerals, UnclearNumber, read_numerals
from sask.spec.files.sources import SMALLER_FILE

_EMPTY = "The cell is empty. Fill it in, or remove the row."
_TOO_LONG = f"The cell is over the limit of {LONGEST_CELL} characters. Shorten it."


def check_size(rows: int, width: int, limits: Limits) -> None:
    if rows > limits.max_rows:
        raise DataError(limits.exceeded("max_rows", "The table has too many rows", SMALLER_FILE))
    if rows * width > limits.max_cells:
        raise DataError(limits.exceeded("max_cells", "The table has too many cells", SMALLER_FILE))


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]
    load: Callable[[int], pyarrow.Array]  # by place among the names; only the columns that are used get loaded
    rows: Indices  # the number of each, as a spreadsheet shows it
    delimiter: str = ""  # of a text file; it hints at the decimal mark

    def __post_init__(self) -> None:
        if not len(self.rows):
            raise DataError("The table has no rows. Give a header that names the columns, and rows of values below it.")

    def place(self, position: int, name: str) -> str:
        return f"Row {self.rows[position]}, column {quoted(name)}"

    def texts(self, name: str) -> list[str]:
        cells = _as_text(self._column(name))
        lengths = compute.utf8_length(cells).to_numpy()
        for wrong, message in (
            (lengths == 0, _EMPTY),
            (lengths > LONGEST_CELL, _TOO_LONG),
            (compute.match_substring(cells, "\0").to_numpy(False), "The cell holds a NUL character. Remove it."),
        ):
            if wrong.any():
                raise DataError(f"{self.place(int(wrong.argmax()), name)}: {message}")
        return cells.to_pylist()

    def last_text(self, name: str) -> str:
        """Empty where the column is unusable, which is no fault until it is used."""
        try:
            return _as_text(self._column(name).slice(len(self.rows) - 1))[0].as_py()
        except DataError:
            return ""

    def is_worded(self, name: str) -> bool:
        """Whether no cell is a number."""
        return not Numerals(_as_text(self._column(name))).readable.any()

    def numbers(self, names: Sequence[str], advice: str = "") -> dict[str, Array]:
        """The columns are read together, as they share a decimal mark. `advice` is for a column mostly of words."""
        values: dict[str, Array] = {}
        written: dict[str, Numerals] = {}
        faults = []
        for name in names:
            column = self._column(name)
            if pyarrow.types.is_integer(column.type) or pyarrow.types.is_floating(column.type):
                values[name] = column.cast(pyarrow.float64(), safe=False).to_numpy(False)
                wrong = ~np.isfinite(values[name])
            else:
                written[name] = Numerals(_as_text(column))
                wrong = ~written[name].readable
            if wrong.any():
                faults.append(self._not_numbers(name, wrong, advice))
        if faults:
            raise DataError(*faults)
        try:
            values |= read_numerals(written, self.delimiter)
        except UnclearNumber as error:
            name, position, message = error.args
            raise DataError(f"{self.place(position, name)}: {message}") from None
        for name in written:
            if (overflowed := ~np.isfinite(values[name])).any():
                raise DataError(self._not_numbers(name, overflowed, ""))
        return {name: values[name] for name in names}

    def _not_numbers(self, name: str, wrong: NDArray[np.bool_], advice: str) -> str:
        first, count = int(wrong.argmax()), int(wrong.sum())
        text = _as_text(self._column(name).slice(first, 1))[0].as_py()
        cause = f"{quoted(text)} is not a finite number. Write one such as 0.5 or 1e-3, without a unit."
        more = f" This column has {count - 1:,} more like it." if count > 1 else ""
        hint = f" {advice}" if advice and 2 * count > len(wrong) else ""
        return f"{self.place(first, name)}: {cause if text else _EMPTY}{more}{hint}"

    def _column(self, name: str) -> pyarrow.Array:
        if self.names.count(name) > 1:
            raise DataError(f"Two columns are headed {quoted(name)}. Rename or remove one.")
        column = self.load(self.names.index(name))
        if pyarrow.types.is_dictionary(column.type):
            # A few long texts, each repeated in many rows, would fill the memory.
            lengths = (
                compute.utf8_length(_as_text(column.dictionary, trim=False))
                .take(column.indices)
                .fill_null(0)
                .to_numpy()
            )
            if lengths.max() > LONGEST_CELL:
                raise DataError(f"{self.place(int(lengths.argmax()), name)}: {_TOO_LONG}")
            return column.dictionary_decode()
        return column


def _as_text(column: pyarrow.Array, trim: bool = True) -> pyarrow.Array:
    """Empty where a value is missing."""
    if pyarrow.types.is_floating(column.type):
        # Names such as 20240101001 arrive as floats, which Arrow would write with an exponent.
        values = column.cast(pyarrow.float64()).to_numpy(False).tolist()
        column = pyarrow.array(["" if value != value else repr(value).removesuffix(".0") for value in values])
    try:
        cells = column.cast(pyarrow.large_string()).fill_null("")
        return compute.utf8_trim_whitespace(cells) if trim else cells
    except pyarrow.ArrowException:
        raise DataError(
            f"A column of {quoted(str(column.type))} holds neither numbers nor text. Leave it out."
        ) from None
