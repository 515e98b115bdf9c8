"""Where the bytes of a named file come from."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import NOT_SENT, DataError
from sask.spec.reading import read_bytes
from sask.text import printable

SMALLER_FILE = "Save only the rows and columns that the job needs"
_LONGEST_SHOWN = 60


class Files(Protocol):
    def read(self, name: str, limits: Limits) -> bytes:
        """Raises `DataError` if there is no such file."""

    def around(self, name: str) -> "Files":
        """The files that this one may name in turn."""


@dataclass(frozen=True)
class Folder:
    """The user's own disk, with relative paths starting here."""

    path: Path = Path()
    is_closed: bool = False  # to all but the files within it, as for names that the user did not write

    def around(self, name: str) -> "Folder":
        return Folder((self.path / os.path.expanduser(name)).parent, is_closed=True)

    def read(self, name: str, limits: Limits) -> bytes:
        try:
            path = self.path / os.path.expanduser(name)
            if self.is_closed and not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.path)):
                raise DataError("It lies outside the folder of the file that names it. Move it there.")
            return _bounded(read_bytes(path, limits.max_file_bytes), limits)
        except (OSError, ValueError) as error:
            reason, start = getattr(error, "strerror", None) or error, printable(os.path.abspath(self.path))
            raise DataError(f"Cannot read it: {reason}. Check the path; a relative one starts at {start}.") from None


@dataclass(frozen=True)
class Uploads:
    """Files that came with a request, by their names without folders. No path is opened."""

    contents: Mapping[str, bytes]
    _named_as: dict[str, str] = field(default_factory=dict)

    def around(self, name: str) -> "Uploads":
        return self

    def read(self, name: str, limits: Limits) -> bytes:
        last = re.split(r"[/\\]", name)[-1]
        if self._named_as.setdefault(last, name) != name:
            raise DataError(f"It cannot be told from {quoted(self._named_as[last])} once sent. Rename one of them.")
        if last not in self.contents:
            raise DataError(NOT_SENT)
        return _bounded(self.contents[last], limits)


def shown_path(name: str) -> str:
    """A long one by its end, which holds the file's own name."""
    return quoted(name if len(name) <= _LONGEST_SHOWN else f"...{name[3 - _LONGEST_SHOWN :]}")


def _bounded(data: bytes, limits: Limits) -> bytes:
    if len(data) > limits.max_file_bytes:
        raise DataError(limits.exceeded("max_file_bytes", "The file is too large", SMALLER_FILE))
    return data
