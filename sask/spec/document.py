"""A spec read from text, which remembers where its entries stood."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from sask.errors import Fault, SpecError
from sask.text import printable

Path = tuple[str | int, ...]
MOST_FAULTS = 50
BLOCK = "|"  # ends the path of the first line inside a text of several lines
_LONGEST_KEY = 60


class Document(dict[str, Any]):
    lines: Mapping[Path, int]


def field_name(path: Path) -> str:
    """Such as `sweep.vary.k[3]`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{printable(part[:_LONGEST_KEY])}" for part in path)
    return "".join(parts).removeprefix(".")


def line_of(document: object, path: Path) -> int | None:
    """The line of the entry at `path`, or else of the nearest one around it."""
    if not isinstance(document, Document):
        return None
    return next((document.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in document.lines), None)


def refuse(message: str, line: int | None = None, path: Path = ()) -> NoReturn:
    raise SpecError([Fault(field_name(path), message, line)]) from None


def refuse_all(faults: Iterable[Fault]) -> NoReturn:
    raise SpecError(sorted(dict.fromkeys(faults), key=lambda fault: fault.line or 0)) from None


def duplicate(path: Path, line: int, first_line: int | None) -> Fault:
    also = f", also on line {first_line}" if first_line not in (None, line) else ""
    return Fault(field_name(path), f"Duplicate key: it is given twice{also}. Keep one.", line)
