"""The lines of a text's entries, found only when a fault needs one."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import islice

from sask.spec.document import Path

Entries = Iterator[tuple[Path, int]]
MOST_LOCATED = 200_000


class Lines(Mapping[Path, int]):
    def __init__(self, text: str, entries: Callable[[str], Entries]) -> None:
        self._text, self._entries = text, entries

    @cached_property
    def _found(self) -> dict[Path, int]:
        found: dict[Path, int] = {}
        for path, line in islice(self._entries(self._text), MOST_LOCATED):
            found.setdefault(path, line)
        return found

    def __getitem__(self, path: Path) -> int:
        return self._found[path]

    def __iter__(self) -> Iterator[Path]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)
