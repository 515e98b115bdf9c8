"""Large slices go from an embedded worker to the service through a file, at a tenth of the cost of Dask's TLS."""

import tempfile
from dataclasses import replace
from typing import Any

from sask_worker.packing import PackedSlice

_WORTHWHILE_BYTES = 64 << 10
_BLOBS = ("outcomes", "resume", "checkpoints")

folder: str | None = None  # private, and readable by the service; set only in the embedded cluster's workers


class Parcel:
    """Arrives as the slice that it holds. Its file lasts for as long as Dask keeps the task's result."""

    def __init__(self, piece: PackedSlice) -> None:
        blobs = {name: blob for name in _BLOBS if (blob := getattr(piece, name))}
        self._sizes = {name: len(blob) for name, blob in blobs.items()}
        self._rest = replace(piece, outcomes=b"", resume=None, checkpoints=None)
        self._file = tempfile.NamedTemporaryFile(dir=folder)  # noqa: SIM115
        self._file.writelines(blobs.values())
        self._file.flush()

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_parcel, (self._file.name, self._sizes, self._rest)


def wrap(piece: PackedSlice) -> PackedSlice | Parcel:
    if folder is None or piece.size < _WORTHWHILE_BYTES:
        return piece
    try:
        return Parcel(piece)
    except OSError:  # the disk is full, or the folder was cleared away
        return piece


def _open_parcel(path: str, sizes: dict[str, int], rest: PackedSlice) -> PackedSlice | None:
    """None if it was withdrawn meanwhile. An exception would also lose the results that travel with it."""
    try:
        with open(path, "rb") as file:
            blobs: dict[str, Any] = {name: file.read(size) for name, size in sizes.items()}
    except OSError:
        return None
    return replace(rest, **blobs) if all(len(blobs[name]) == size for name, size in sizes.items()) else None
