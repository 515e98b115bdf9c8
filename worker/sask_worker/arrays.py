"""Named numeric arrays as bytes: the format in which results travel and are stored. Nothing in it is pickled.

    "SASK" | format version (uint32) | header length (uint32) | JSON header | data

All numbers are little-endian, and each array starts a multiple of 8 bytes into the blob. The header lists
`[name, dtype, shape, stored dtype, exceptions]` for each array, in the order of the data. If `exceptions` is null the
array follows whole, in C order. Otherwise most of its rows are the same, and there follow: that row, the ascending
numbers of the `exceptions` other rows (int64), and those rows.

Users' databases hold this format. Add a version; never change one.
"""

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION = 1
_MAGIC = b"SASK"
_PREFIX = struct.Struct("<4sII")
_ALIGNMENT = 8
_ROW_NUMBER = np.dtype("<i8")
_NUMERIC_KINDS = "biufc"
_SMALL = 32  # rows; fewer are not worth compressing
_PROBES = 16


class FormatError(ValueError):
    """The bytes are not arrays in a format that this version reads."""


@dataclass(frozen=True)
class StoredArray:
    """An array that is still in its blob, so that taking a few rows costs only those rows."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    values: NDArray[Any]  # every row, or the exceptions
    usual: NDArray[Any] | None = None
    exceptions: NDArray[np.int64] | None = None

    def whole(self) -> NDArray[Any]:
        """Perhaps a read-only view."""
        return self.rows(slice(None)) if self.shape else self.values.astype(self.dtype)

    def rows(self, rows: slice | NDArray[np.int64]) -> NDArray[Any]:
        """Perhaps a read-only view."""
        if self.usual is None or self.exceptions is None:
            return self.values[rows].astype(self.dtype, copy=False)
        numbers = np.arange(*rows.indices(self.shape[0])) if isinstance(rows, slice) else rows
        taken = np.broadcast_to(self.usual.astype(self.dtype), (len(numbers), *self.shape[1:]))
        if len(self.exceptions):
            taken = taken.copy()
            slots = np.full(self.shape[0], -1, np.int32)
            slots[self.exceptions] = np.arange(len(self.exceptions))
            slots = slots[rows]
            unusual = np.flatnonzero(slots >= 0)
            taken[unusual] = self.values[slots[unusual]]
        return taken


def encode(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Every bit of every number survives, the sign of zero and NaN included."""
    entries: list[tuple[Any, ...]] = []
    parts: list[NDArray[Any]] = []
    for name, given in arrays.items():
        array = np.asarray(given)
        if array.dtype.kind not in _NUMERIC_KINDS:
            raise TypeError(f"array {name!r} has dtype {array.dtype}; only numbers can be stored")
        exceptions = _exceptions(array)
        if exceptions is None:
            stored = _narrowest(array)
            parts.append(np.ascontiguousarray(array, stored))
        else:
            stored = array.dtype.newbyteorder("<")
            usual = array[len(array) // 2]
            parts += [np.ascontiguousarray(usual, stored), exceptions.astype(_ROW_NUMBER)]
            parts.append(np.ascontiguousarray(array[exceptions], stored))
        count = None if exceptions is None else len(exceptions)
        entries.append((name, array.dtype.newbyteorder("<").str, array.shape, stored.str, count))

    header = json.dumps(entries, separators=(",", ":")).encode()
    header += b" " * _padding(_PREFIX.size + len(header))
    pieces: list[Any] = [_PREFIX.pack(_MAGIC, VERSION, len(header)), header]
    for part in parts:
        pieces += [part, bytes(_padding(part.nbytes))]
    return b"".join(pieces)


def decode(blob: bytes) -> dict[str, StoredArray]:
    try:
        magic, version, header_length = _PREFIX.unpack_from(blob)
        if magic != _MAGIC:
            raise ValueError("the signature is missing")
        if version != VERSION:
            raise ValueError(f"they have format {version}, which needs a newer sask")
        return _read_arrays(blob, header_length)
    except (struct.error, TypeError, ValueError) as error:
        raise FormatError(f"Cannot read the stored arrays: {error}.") from error


def _read_arrays(blob: bytes, header_length: int) -> dict[str, StoredArray]:
    offset = _PREFIX.size + header_length

    def take(dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        nonlocal offset
        array = np.frombuffer(blob, dtype, math.prod(shape), offset).reshape(shape)
        offset += array.nbytes + _padding(array.nbytes)
        return array

    arrays = {}
    for name, dtype_name, lengths, stored_name, count in json.loads(blob[_PREFIX.size : offset]):
        dtype, stored, shape = np.dtype(dtype_name), np.dtype(stored_name), tuple(lengths)
        if dtype.kind not in _NUMERIC_KINDS or stored.kind not in _NUMERIC_KINDS:
            raise ValueError(f"{name!r} is not numeric")
        if count is None:
            arrays[name] = StoredArray(dtype, shape, take(stored, shape))
        else:
            usual, exceptions = take(stored, shape[1:]), take(_ROW_NUMBER, (count,))
            arrays[name] = StoredArray(dtype, shape, take(stored, (count, *shape[1:])), usual, exceptions)
    return arrays


def _padding(length: int) -> int:
    return -length % _ALIGNMENT


def _narrowest(array: NDArray[Any]) -> np.dtype[Any]:
    dtype = array.dtype
    if dtype.kind in "iu" and array.size >= _SMALL and array.min() >= 0:
        dtype = np.min_scalar_type(array.max())
    return dtype.newbyteorder("<")


def _exceptions(array: NDArray[Any]) -> NDArray[np.int64] | None:
    """The rows that differ from the middle one, if they are few enough for listing them to save space."""
    if array.ndim == 0 or len(array) < _SMALL or array.size == 0 or array.itemsize > 8:
        return None
    if array.strides[0] == 0:
        return np.arange(0)
    bits = array.view(f"u{array.itemsize}").reshape(len(array), -1)
    usual = bits[len(bits) // 2]
    probes = bits[:: len(bits) // _PROBES]
    if (probes != usual).any(axis=1).mean() > 0.5:
        return None
    # NumPy is slow along a short last axis, so compare with one number where the row repeats it.
    differing = np.flatnonzero(bits != (usual[0] if (usual == usual[0]).all() else usual))
    if len(differing) > bits.size // 16:
        return None
    return np.unique(differing // bits.shape[1])
