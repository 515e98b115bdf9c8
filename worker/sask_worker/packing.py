"""A slice of work, packed on the worker into the blobs that the store keeps as they come."""

from dataclasses import dataclass, field

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.run.outcomes import COLUMNS, FIRST_FAILURE, Ending, Outcomes
from sask.run.slices import Checkpoints, Resume, Slice
from sask_worker import arrays


@dataclass(frozen=True)
class PackedSlice:
    outcomes: bytes  # of the whole range so far
    succeeded: int
    failed: int
    progress: float
    resume: bytes | None  # None once the range is complete
    checkpoints: bytes | None = None  # those reached in this slice
    outputs: tuple[int, int] = (0, 0)  # the half-open range of output indices among them
    final_is_last_output: bool = False  # for every member; `checkpoints` then leaves that output out
    reference_history: bytes | None = None
    seconds: float = 0.0  # that the slice kept its worker busy
    places: dict[str, str] = field(default_factory=dict)  # of the blobs that went into an object, and are empty here
    bytes_put_away: int = 0

    @property
    def size(self) -> int:
        return sum(len(blob or b"") for blob in (self.outcomes, self.resume, self.checkpoints, self.reference_history))


def pack(piece: Slice, outputs: int) -> PackedSlice:
    """`outputs` is the job's count of output times."""
    checkpoints, ending = piece.checkpoints, piece.outcomes.ending
    final_is_last_output = piece.resume is None and _ends_on_final(checkpoints, piece.outcomes.final, outputs)
    if final_is_last_output:
        checkpoints = _without_last(checkpoints)
    blob, span = None, (0, 0)
    if len(checkpoints.values):
        blob = arrays.encode({"first": checkpoints.first, "count": checkpoints.count, "values": checkpoints.values})
        reached = checkpoints.count > 0
        span = int(checkpoints.first[reached].min()), int((checkpoints.first + checkpoints.count)[reached].max())
    failed = int(np.count_nonzero(ending >= FIRST_FAILURE))
    return PackedSlice(
        outcomes=pack_outcomes(piece.outcomes),
        succeeded=int(np.count_nonzero(ending)) - failed,
        failed=failed,
        progress=float(piece.progress),
        resume=None if piece.resume is None else arrays.encode(piece.resume),
        checkpoints=blob,
        outputs=span,
        final_is_last_output=final_is_last_output,
        reference_history=_pack_history(piece.reference_history),
    )


def pack_failure(so_far: Outcomes, ending: Ending) -> PackedSlice:
    """End a range that cannot be run: its pending members fail where they have got to, and the others stand."""
    endings = np.where(so_far.ending == Ending.PENDING, np.uint8(ending), so_far.ending)
    failed = int(np.count_nonzero(endings >= FIRST_FAILURE))
    outcomes = pack_outcomes(Outcomes(**{**vars(so_far), "ending": endings}))
    return PackedSlice(outcomes, succeeded=len(endings) - failed, failed=failed, progress=1.0, resume=None)


def pack_outcomes(outcomes: Outcomes) -> bytes:
    return arrays.encode({name: getattr(outcomes, name) for name in COLUMNS})


def unpack_outcomes(blob: bytes, rows: slice | Indices = slice(None)) -> Outcomes:
    stored = arrays.decode(blob)
    return Outcomes.of({name: stored[name].rows(rows) for name in COLUMNS if name in stored})


def unpack_final(blob: bytes, rows: slice) -> Array:
    return arrays.decode(blob)["final"].rows(rows)


def unpack_checkpoints(blob: bytes, rows: slice) -> Checkpoints:
    """Those of some consecutive members of the range."""
    stored = arrays.decode(blob)
    counts = stored["count"].whole()
    before, count = int(counts[: rows.start].sum()), counts[rows]
    values = stored["values"].rows(slice(before, before + int(count.sum())))
    return Checkpoints(stored["first"].rows(rows), count, values)


def unpack_resume(blob: bytes) -> Resume:
    # Copies, because the solvers advance their state in place.
    return {name: np.array(stored.whole(), order="C") for name, stored in arrays.decode(blob).items()}


def unpack_history(blob: bytes) -> dict[int, Array]:
    stored = arrays.decode(blob)
    return dict(zip(stored["members"].whole().tolist(), stored["errors"].whole(), strict=True))


def _pack_history(history: dict[int, Array]) -> bytes | None:
    if not history:
        return None
    return arrays.encode({"members": np.array(list(history), np.int64), "errors": np.stack(list(history.values()))})


def _ends_on_final(checkpoints: Checkpoints, final: Array, outputs: int) -> bool:
    count = int(checkpoints.count[0])
    if count == 0 or (checkpoints.count != count).any() or (checkpoints.first != outputs - count).any():
        return False
    return np.array_equal(checkpoints.values[count - 1 :: count].view(np.uint64), final.view(np.uint64))


def _without_last(checkpoints: Checkpoints) -> Checkpoints:
    members, sample_shape = len(checkpoints.count), checkpoints.values.shape[1:]
    values = checkpoints.values.reshape(members, -1, *sample_shape)[:, :-1].reshape(-1, *sample_shape)
    return Checkpoints(checkpoints.first, checkpoints.count - 1, values)
