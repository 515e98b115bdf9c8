"""How each member of a job ended, as columns: no Python object per member.

Positions in `METHODS` are stored with results. Add new ones at the end.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array
from sask.model.endings import FIRST_FAILURE, Ending

STATUSES = ("pending", "succeeded", "failed")
METHODS = (
    None,
    "sask",
    "ask",
    "rk4",
    "dop853",
    "dop853+sask",
    "rodas5p",
    "dop853+rodas5p",
    "sask+rodas5p",
    "etdrk4",
    "etdrk4+rodas5p",
    "etdrk4+sask",
    "radau9",
    "dop853+radau9",
    "rodas5p+sask",
)
_LISTS = ("events", "measures")


@dataclass
class Outcomes:
    """One row for each of some members. Columns may be read-only broadcast views."""

    ending: NDArray[np.uint8]
    method: NDArray[np.uint8]  # index into METHODS
    t: Array  # the last good time
    final: Array  # [member, variable] or [member, variable, point], at `t`
    steps: NDArray[np.int64]
    updates: NDArray[np.int64]
    rhs_evaluations: NDArray[np.int64]
    seconds: Array
    exact_error: Array  # [member, (l2_rel, linf)], NaN where not measured
    reference_error: Array  # the same
    space_error: Array
    culprit: NDArray[np.int32]  # which switch or event a failure's message names, or by what to refine a grid
    # These two have no entries where all members are pending, as not everyone who makes such rows knows the problem.
    events: Array  # [member, event, (count, first, last)]
    measures: Array  # [member, measure]

    @classmethod
    def pending(cls, members: int, sample_shape: tuple[int, ...]) -> Outcomes:
        return cls(
            ending=np.zeros(members, np.uint8),
            method=np.zeros(members, np.uint8),
            t=np.full(members, np.nan),
            final=np.full((members, *sample_shape), np.nan),
            steps=np.zeros(members, np.int64),
            updates=np.zeros(members, np.int64),
            rhs_evaluations=np.zeros(members, np.int64),
            seconds=np.zeros(members),
            exact_error=np.full((members, 2), np.nan),
            reference_error=np.full((members, 2), np.nan),
            space_error=np.full((members, 2), np.nan),
            culprit=np.zeros(members, np.int32),
            events=np.empty((members, 0, 3)),
            measures=np.empty((members, 0)),
        )

    @classmethod
    def of(cls, stored: dict[str, Any]) -> Outcomes:
        """Columns that an earlier release did not store are blank."""
        blank = vars(cls.pending(len(stored["ending"]), ())) if len(stored) < len(COLUMNS) else {}
        return cls(**blank | stored)

    @classmethod
    def concatenate(cls, parts: Sequence[Outcomes]) -> Outcomes:
        if len(parts) == 1:
            return parts[0]
        counts = [max(getattr(part, name).shape[1] for part in parts) for name in _LISTS]
        parts = [part.widened(*counts) for part in parts]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS})

    def widened(self, events: int, measures: int) -> Outcomes:
        """With blanks for so many events and measures, where it has none."""
        missing = {}
        if events > self.events.shape[1]:
            missing["events"] = np.tile([0, np.nan, np.nan], (len(self), events, 1))
        if measures > self.measures.shape[1]:
            missing["measures"] = np.full((len(self), measures), np.nan)
        return replace(self, **missing) if missing else self

    def __len__(self) -> int:
        return len(self.ending)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Outcomes:
        return Outcomes(**{name: getattr(self, name)[rows] for name in COLUMNS})

    def __setitem__(self, rows: slice | NDArray[Any], other: Outcomes) -> None:
        counts = [max(getattr(part, name).shape[1] for part in (self, other)) for name in _LISTS]
        vars(self).update(vars(self.widened(*counts)))
        other = other.widened(*counts)
        for name in COLUMNS:
            getattr(self, name)[rows] = getattr(other, name)

    @property
    def status(self) -> NDArray[np.uint8]:
        """Index into STATUSES."""
        return (self.ending != Ending.PENDING).astype(np.uint8) + (self.ending >= FIRST_FAILURE)


COLUMNS = tuple(column.name for column in fields(Outcomes))
