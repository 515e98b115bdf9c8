"""Results written to a file whose extension names the format."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from secrets import token_hex

import numpy as np

from sask.errors import RequestError
from sask.results.plots import IMAGE_TYPES, render
from sask.results.report.formats import MEMBER_FORMATS, SOLUTION_FORMATS
from sask.results.report.selection import Selection
from sask.results.report.source import Source

EXTENSIONS = tuple(dict.fromkeys([*SOLUTION_FORMATS, *MEMBER_FORMATS, *IMAGE_TYPES]))


def format_of(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    if extension not in EXTENSIONS:
        listed = ", ".join(f".{known}" for known in EXTENSIONS)
        raise RequestError(f"Cannot tell the format of {path.name!r}. End its name with one of {listed}.")
    return extension


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """Write a file completely or not at all, so that a failure leaves an earlier file of that name intact."""
    partial = path.with_name(f".sask-{token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            file.writelines(pieces)
        partial.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def save(source: Source, path: Path) -> None:
    extension = format_of(path)
    pieces: Iterable[bytes]
    if extension in SOLUTION_FORMATS:
        pieces = SOLUTION_FORMATS[extension].encode(source, Selection.parse(source.plan))
    elif extension in MEMBER_FORMATS:
        pieces = MEMBER_FORMATS[extension].encode(source, np.arange(source.plan.members))
    else:
        pieces = [render(source, format=extension)]
    write_whole(path, pieces)
