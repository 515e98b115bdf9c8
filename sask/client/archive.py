"""All that a `Result` holds, as one stream from the service to the client. Private to the two.

It is a run of `.npy` arrays: the format's version, the last member's swept values, and then for each block of
members its `y`, its outcomes as records, the members that have a reference history, and those histories. A sparse
grid's probes follow, as their `y` and outcomes. Clients that know of none pass over them.

The first release's client breaks on an ending or a method that it does not know. Later ones send `KNOWS_CODES`.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.format import read_array, write_array
from numpy.typing import NDArray

from sask.client.transport import ServiceError
from sask.formula.evaluate import Array
from sask.model.endings import Ending
from sask.results.report import Source
from sask.results.report.source import BLOCK_BYTES, gather_outcomes, gather_y
from sask.run.outcomes import COLUMNS, Outcomes
from sask.run.probes import Probes
from sask.spec.plan import Plan

VERSION = 1
KNOWS_CODES = "Sask-Codes"  # a header
_FIRST_METHODS = 6
# Each keeps the member's status, and any doubt. The other new endings need keys that such a client refuses.
_NEAREST_ENDINGS: dict[int, int] = {
    Ending.COARSE_GRID: Ending.INACCURATE,
    Ending.STOPPED_ON_COARSE_GRID: Ending.STOPPED_INACCURATE,
    Ending.CHATTERS: Ending.STALLED,
    Ending.NEGATIVE_ROOT: Ending.UNDEFINED,
}
_OUTCOME_BYTES = 128  # roughly, for one member
_REMEDY = "Install the versions of sask, NumPy and SciPy that the service has, or save the result with Job.download."


def encode(source: Source, histories: Callable[[int, int], Mapping[int, Array]], knows_codes: bool) -> Iterator[bytes]:
    """`histories` gives the reference histories in a range of members."""
    yield _npy(np.array(VERSION)) + _npy(_last_values(source.plan))
    rows = max(1, BLOCK_BYTES // (source.plan.member_bytes + _OUTCOME_BYTES))
    for start in range(0, source.plan.members, rows):
        stop = min(start + rows, source.plan.members)
        indices = np.arange(start, stop)
        # In this order, a member that shows as ended has all its states, even if the job is resumed meanwhile.
        outcomes, y = gather_outcomes(source, indices), gather_y(source, indices)
        outcomes = outcomes if knows_codes else _in_first_codes(outcomes)
        measured = histories(start, stop) if source.plan.reference != "none" else {}
        members, errors = np.array(list(measured), np.int64), np.array(list(measured.values()))
        yield from map(_npy, (y, _records(outcomes), members, errors))
    if probes := source.probes():
        yield from map(_npy, (probes.y, _records(probes.outcomes)))


def decode(plan: Plan, chunks: Iterable[bytes]) -> tuple[Array, Outcomes, dict[int, Array], Probes | None]:
    stream = io.BufferedReader(_Chunks(chunks))
    if read_array(stream) != VERSION:
        raise ServiceError(f"The service sends results in a form that this version cannot read. {_REMEDY}")
    # The values are derived again here, and a random design may draw others with other libraries.
    if not np.allclose(read_array(stream), _last_values(plan), rtol=1e-9, atol=0, equal_nan=True):
        raise ServiceError(f"This sweep's members have other values here than on the service. {_REMEDY}")
    y, outcomes = np.empty(plan.shape), Outcomes.pending(plan.members, plan.sample_shape)
    histories: dict[int, Array] = {}
    start = 0
    while start < plan.members:
        block, records, members, errors = (read_array(stream) for _ in range(4))
        rows = slice(start, start + len(block))
        y[rows], outcomes[rows] = block, _outcomes(records)
        histories.update(zip(members.tolist(), errors, strict=True))
        start = rows.stop
    probes = Probes(read_array(stream), _outcomes(read_array(stream))) if stream.peek(1) else None
    stream.read()  # to its end, so that the connection can be used again
    return y, outcomes, histories, probes


def _last_values(plan: Plan) -> Array:
    columns = plan.sweep.values(np.array([plan.members - 1])).values()
    return np.array([column.flat[0] for column in columns if column.dtype.kind == "f"], np.float64)


def _in_first_codes(outcomes: Outcomes) -> Outcomes:
    """A newer method goes unnamed."""
    endings = np.array([_NEAREST_ENDINGS.get(code, code) for code in range(256)], np.uint8)
    return replace(
        outcomes, ending=endings[outcomes.ending], method=outcomes.method * (outcomes.method < _FIRST_METHODS)
    )


def _records(outcomes: Outcomes) -> NDArray[Any]:
    columns = {name: getattr(outcomes, name) for name in COLUMNS}
    records = np.empty(len(outcomes), [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return records


def _outcomes(records: NDArray[Any]) -> Outcomes:
    return Outcomes.of({name: records[name] for name in COLUMNS if name in (records.dtype.names or ())})


def _npy(array: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    write_array(file, array, allow_pickle=False)
    return file.getvalue()


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        unread = self._unread or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(unread))
        buffer[:size], self._unread = unread[:size], unread[size:]
        return size
