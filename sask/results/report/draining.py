"""Turns a library that writes to a file into a stream of pieces."""

import io
from typing import Any


class DrainedFile(io.RawIOBase):
    """A write-only file that cannot seek, and keeps only what was written since the last `drain`."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._written = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        self._written += len(self._pieces[-1])
        return len(self._pieces[-1])

    def tell(self) -> int:
        return self._written

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)
