"""Columns of data inside a spec: how their names are matched, and the packed form of long ones."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from sask.formula.spelling import canonical, did_you_mean, quoted

if TYPE_CHECKING:
    from sask.formula.evaluate import Array

# Where specs hold columns by name. Their text is data, which the limit on formulas does not count.
_ROWS, _TABLES, TABLE_COLUMNS = ("sweep", "columns"), ("problem", "tables"), ("x", "y")
MOST_LISTED = 2000  # cells of a column; as a list, a longer one is slow to parse and large in memory
LONGEST_CELL = 200
NOT_SENT = (
    "The service opens no paths, and this file was not sent with the spec. "
    "In the web page, use “Add a file”; in a request, send it as a part of a form."
)
_NAMES_SHOWN = 12
_DAMAGED = "Expected a list with a value for each row, or a column as sask packs it. This text is neither."


class DataError(Exception):
    """Data that cannot be used. Each argument is a message that names the cause and the remedy."""


def is_data(path: tuple[str | int, ...]) -> bool:
    """Whether this is the place of a column, or of a cell."""
    return (path[:2] == _ROWS and len(path) > 2) or (path[:2] == _TABLES and len(path) > 3 and path[3] in TABLE_COLUMNS)


def folded(name: str) -> str:
    """What is left of a heading without its letter case, spaces and underscores."""
    return "".join(canonical(name).casefold().replace("_", "").split())


def alike(name: str, known: Collection[str]) -> list[str]:
    """The known names that `name` may mean. One that is spelled the same rules out the others."""
    wanted = folded(name)
    return [name] if name in known else [other for other in known if folded(other) == wanted]


def find_column(name: str, names: Sequence[str]) -> str:
    found = alike(name, names)
    if len(found) > 1:
        raise DataError(f"{quoted(name)} could be the column {' or '.join(map(quoted, found[:2]))}. Spell it as there.")
    if not found:
        listed = ", ".join(map(quoted, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)
        raise DataError(f"There is no column {quoted(name)}.{did_you_mean(name, names)} The columns are {listed}.")
    return found[0]


def number_entry(values: Array) -> list[float] | str:
    """A column of numbers as a spec holds it."""
    return values.tolist() if len(values) <= MOST_LISTED else _packed(values.astype("<f8", copy=False).tobytes())


def text_entry(texts: list[str]) -> list[str] | str:
    return texts if len(texts) <= MOST_LISTED else _packed("\0".join(texts).encode())


def unpack_numbers(entry: str, most: int) -> Array | None:
    """None if there are more than `most`."""
    import numpy as np

    if (data := _unpacked(entry, 8 * most)) is None:
        return None
    if len(data) % 8 or not np.isfinite(values := np.frombuffer(data, "<f8")).all():
        raise DataError(_DAMAGED)
    return values


def unpack_texts(entry: str, most: int, most_bytes: int) -> list[str] | None:
    """None if there are more than `most`, or they are longer together than `most_bytes`."""
    if (data := _unpacked(entry, most_bytes)) is None or data.count(0) >= most:
        return None
    try:
        return data.decode().split("\0")
    except UnicodeDecodeError:
        raise DataError(_DAMAGED) from None


def abridged(spec: dict[str, Any]) -> dict[str, Any]:
    """A planned spec with null for each packed column, and so small enough to repeat in every reply about its job."""
    for home in _homes(spec):
        spec = _without_packed(spec, home, home)
    return spec


def is_abridged(spec: dict[str, Any]) -> bool:
    return any(None in _columns_at(spec, home).values() for home in _homes(spec))


def _homes(spec: dict[str, Any]) -> list[tuple[str, ...]]:
    return [_ROWS, *((*_TABLES, name) for name in _columns_at(spec, _TABLES))]


def _columns_at(section: dict[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
    return _columns_at(section.get(path[0]) or {}, path[1:]) if path else section


def _without_packed(section: dict[str, Any], path: tuple[str, ...], home: tuple[str, ...]) -> dict[str, Any]:
    if not path:
        return section | {
            name: None for name, entry in section.items() if type(entry) is str and is_data((*home, name))
        }
    return section | {path[0]: _without_packed(section[path[0]], path[1:], home)} if path[0] in section else section


def _packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def _unpacked(entry: str, most_bytes: int) -> bytes | None:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(base64.b64decode(entry, validate=True), min(most_bytes, 2**62) + 1)
    except (ValueError, zlib.error):
        raise DataError(_DAMAGED) from None
    if len(data) > most_bytes:
        return None
    if not data or not stream.eof or stream.unused_data:
        raise DataError(_DAMAGED)
    return data
