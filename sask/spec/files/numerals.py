"""Numbers as people write them: with a decimal point or comma, and perhaps with marks between thousands."""

import pyarrow
import pyarrow.compute as compute

from sask.formula.evaluate import Array
from sask.formula.spelling import quoted

_GAPS = " \u00a0\u2009\u202f'’"  # only ever between thousands
_OTHER = {".": ",", ",": "."}
_WORDS = {".": "point", ",": "comma"}


def _pattern(mark: str) -> str:
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+−]?\d+)?"
    grouped = rf"[1-9]\d?\d?([{_OTHER[mark]}{_GAPS}]\d\d\d)+([{mark}]\d*)?"
    return f"^[-+−]?({plain}|{grouped})$"


class UnclearNumber(Exception):
    """The column, the position in it, and the message."""


class Numerals:
    """A column of text, and which cells are numbers under each decimal mark."""

    def __init__(self, cells: pyarrow.Array) -> None:
        self.cells = cells
        self.fits = {mark: compute.match_substring_regex(cells, _pattern(mark)).to_numpy(False) for mark in _OTHER}
        self.readable = self.fits["."] | self.fits[","]

    def proof_of(self, mark: str) -> int | None:
        """The first cell that is a number only under this decimal mark."""
        only = ~self.fits[_OTHER[mark]]
        return int(only.argmax()) if only.any() else None

    def text(self, position: int) -> str:
        return quoted(self.cells[position].as_py())

    def values(self, mark: str) -> Array:
        cells = compute.replace_substring_regex(self.cells, rf"^\+|[{_OTHER[mark]}{_GAPS}]", "")
        cells = compute.replace_substring(compute.replace_substring(cells, "−", "-"), ",", ".")
        return cells.cast(pyarrow.float64()).to_numpy()


def read_numerals(columns: dict[str, Numerals], delimiter: str) -> dict[str, Array]:
    """All cells must be readable. They share one decimal mark, and a cell that could mean two numbers is refused."""
    proofs: dict[str, tuple[str, int]] = {}
    for name, column in columns.items():
        for mark in _OTHER:
            if mark not in proofs and (position := column.proof_of(mark)) is not None:
                proofs[mark] = name, position
    if len(proofs) > 1:
        point, comma = (columns[name].text(position) for name, position in (proofs["."], proofs[","]))
        raise UnclearNumber(
            *proofs[","], f"{comma} has a decimal comma, but {point} a point. Use one of them throughout."
        )
    # Spreadsheets write semicolons where the comma is the decimal mark.
    mark = next(iter(proofs), "," if delimiter == ";" else ".")
    other = _OTHER[mark]
    if not (delimiter == "," and "." in proofs):  # only a spreadsheet quotes "1,200" there, and it means 1200
        for name, column in columns.items():
            unclear = column.fits[other] & compute.match_substring(column.cells, other).to_numpy(False)
            if unclear.any():
                position = int(unclear.argmax())
                cell = column.cells[position].as_py()
                cause = f"{quoted(cell)} is ambiguous: its {_WORDS[other]} could mark decimals or thousands."
                remedy = f"Write {quoted(cell.replace(other, mark))} or {quoted(cell.replace(other, ''))}."
                raise UnclearNumber(name, position, f"{cause} {remedy}")
    return {name: column.values(mark) for name, column in columns.items()}
