"""The file formats of results. Each encoder streams: it holds one block of members at a time."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import orjson
from numpy.typing import DTypeLike

from sask.formula.evaluate import Array, Indices
from sask.results.report import arrow, netcdf
from sask.results.report.draining import DrainedFile
from sask.results.report.selection import Selection
from sask.results.report.source import BLOCK_BYTES, Source, read_outcomes
from sask.results.report.tables import id_column, target_columns
from sask.run.outcomes import STATUSES

Part = TypeVar("Part")


@dataclass(frozen=True)
class Format(Generic[Part]):
    media_type: str
    encode: Callable[[Source, Part], Iterator[bytes]]


def to_json(document: Any) -> bytes:
    """JSON of plain values and arrays. NaN and the infinities become null, and a complex number `[re, im]`."""
    return orjson.dumps(document, default=_awkward_array, option=orjson.OPT_SERIALIZE_NUMPY)


def _awkward_array(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    if value.dtype.kind == "c":
        return np.stack([value.real, value.imag], axis=-1)
    return value.tolist() if value.ndim == 0 or value.flags.c_contiguous else np.ascontiguousarray(value)


def _time_blocks(selection: Selection) -> Iterator[Array]:
    rows = max(1, BLOCK_BYTES // (8 * selection.plan.time.count))
    for first in range(0, len(selection.members), rows):
        yield selection.t(selection.members[first : first + rows])


def _json_rows(blocks: Iterable[Array]) -> Iterator[bytes]:
    opening = b"["
    for block in blocks:
        yield opening + to_json(block)[1:-1]
        opening = b","
    yield b"]"


def _json(source: Source, selection: Selection) -> Iterator[bytes]:
    yield b'{"t":'
    yield from _json_rows(_time_blocks(selection) if selection.own_times else [selection.t(selection.members)])
    yield b',"variables":' + to_json(selection.names)
    if domain := source.plan.problem.domain:
        yield b',"x":' + to_json(domain.x) + b',"grid":' + to_json(domain.grid)
    if (ids := source.plan.sweep.ids(selection.members)) is not None:
        yield b',"id":' + to_json(ids.tolist())
    yield b',"y":'
    yield from _json_rows(block for _, block in selection.blocks(source))
    yield b"}"


def _npy_header(shape: tuple[int, ...], dtype: DTypeLike = "<f8") -> bytes:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
    return header.getvalue()


def _npy_stream(shape: tuple[int, ...], blocks: Iterable[Any], dtype: DTypeLike = "<f8") -> Iterator[bytes]:
    yield _npy_header(shape, dtype)
    for block in blocks:
        yield np.asarray(block, dtype).tobytes()


def _npy(source: Source, selection: Selection) -> Iterator[bytes]:
    return _npy_stream(selection.shape, (block for _, block in selection.blocks(source)))


def npy_size(selection: Selection) -> int:
    """The length in bytes of a selection's `npy` file."""
    return len(_npy_header(selection.shape)) + 8 * math.prod(selection.shape)


def _measure_blocks(source: Source, members: Indices, place: int) -> Iterator[Array]:
    return (outcomes.measures[:, place] for _, outcomes in read_outcomes(source, members))


def _npz_entries(source: Source, selection: Selection) -> Iterator[tuple[str, Iterator[bytes]]]:
    def whole(values: Any) -> Iterator[bytes]:
        array = np.asarray(values)
        array = array.astype(str) if array.dtype == object else array  # objects would need pickling
        return _npy_stream(array.shape, [array], array.dtype)

    members = selection.members
    if selection.own_times:
        yield "t", _npy_stream(selection.shape[:2], _time_blocks(selection))
    else:
        yield "t", whole(selection.t(members))
    yield "variables", whole(selection.names)
    if domain := source.plan.problem.domain:
        yield "x", whole(domain.x)
        yield from ((f"grid.{name}", whole(points)) for name, points in domain.grid.items() if len(domain.axes) > 1)
    yield "members", whole(members)
    for name, ids in id_column(source.plan, members).items():
        yield name, whole(ids)
    for target, values in target_columns(source.plan, members).items():
        yield f"values.{target}", whole(values)
    words = np.array(STATUSES)
    statuses = (words[outcomes.status] for _, outcomes in read_outcomes(source, members))
    yield "status", _npy_stream(members.shape, statuses, words.dtype)
    for place, name in enumerate(source.plan.problem.measure_names):
        yield f"measures.{name}", _npy_stream(members.shape, _measure_blocks(source, members, place))
    yield "y", _npy(source, selection)


def _npz(source: Source, selection: Selection) -> Iterator[bytes]:
    file = DrainedFile()
    with zipfile.ZipFile(file, "w") as archive:
        for name, pieces in _npz_entries(source, selection):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                for piece in pieces:
                    entry.write(piece)
                    yield file.drain()
    yield file.drain()


SOLUTION_FORMATS: dict[str, Format[Selection]] = {
    "json": Format("application/json", _json),
    "npy": Format("application/x-npy", _npy),
    "npz": Format("application/x-npz", _npz),
    "csv": Format("text/csv", arrow.solution_csv),
    "nc": Format("application/x-netcdf", netcdf.encode),
}
MEMBER_FORMATS: dict[str, Format[Indices]] = {
    "csv": Format("text/csv", arrow.members_csv),
    "parquet": Format("application/vnd.apache.parquet", arrow.members_parquet),
}
