"""A job as the rest of the service sees it."""

import json
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, Self

from sqlalchemy import Row

Status = Literal["queued", "running", "succeeded", "partial", "failed", "cancelled"]
ACTIVE = ("queued", "running")
DELETED = "deleted"  # the status of a row whose results are still being removed; users never see it

# A chunk's results are read, sent and written whole, so this bounds the memory and the latency of each.
CHUNK_BYTES = 4 << 20
_OUTCOME_BYTES = 16  # of one member as stored, apart from its final state


@dataclass(frozen=True)
class Job:
    """A snapshot. Of two snapshots of one job, the later has the higher `revision`."""

    number: int
    id: str
    name: str | None
    labels: dict[str, str]
    shape: tuple[int, ...]  # of y
    status: Status
    remark: str | None  # what went wrong outside the solvers, if anything did
    succeeded: int
    failed: int
    progress: float
    revision: int
    epoch: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    person: str | None = None
    time_limit: float | None = None
    worked: float = 0.0  # seconds of workers' time, since it began or was last given more
    obstacle: str | None = None  # why it is waiting

    @classmethod
    def from_row(cls, row: Row[Any]) -> Self:
        return cls(
            number=row.number,
            id=row.id,
            name=row.name,
            labels=json.loads(row.labels),
            shape=tuple(json.loads(row.shape)),
            status=row.status,
            remark=row.message,
            succeeded=row.succeeded,
            failed=row.failed,
            progress=float(row.progress),
            revision=row.revision,
            epoch=row.epoch,
            created_at=datetime.fromtimestamp(row.created_at, UTC),
            started_at=row.started_at and datetime.fromtimestamp(row.started_at, UTC),
            finished_at=row.finished_at and datetime.fromtimestamp(row.finished_at, UTC),
            person=row.person,
            time_limit=row.time_limit,
            worked=row.worked,
        )

    @property
    def message(self) -> str | None:
        if self.status == "cancelled" and self.time_left <= 0:
            stop = f"Stopped at its time_limit of {self.time_limit:g} s of workers' time. Resume it for as much again."
            return f"{stop} {self.remark}" if self.remark else stop
        return self.obstacle or self.remark

    @property
    def time_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.worked

    @property
    def members(self) -> int:
        return self.shape[0]

    @property
    def has_fields(self) -> bool:
        return len(self.shape) > 3

    @property
    def done(self) -> bool:
        return self.status not in ACTIVE

    @property
    def largest_chunk(self) -> int:
        """How many members' results fit in CHUNK_BYTES; one at least."""
        outputs, sample_bytes = self.shape[1], 8 * math.prod(self.shape[2:])
        return max(1, CHUNK_BYTES // ((outputs + 1) * sample_bytes + _OUTCOME_BYTES))
