"""The members that the driver works through. All that they need to go on is here, so work can pause at any step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.stepping.resolution import TAIL_COLUMNS


class Stage(IntFlag):
    PARKED = 1  # it has left its lane before its end
    STIFF = 2  # it is with the second of its solver's schemes
    CAREFUL = 4  # its model has `Care.SLIDING`
    WAS_STIFF = 8


@dataclass
class Progress:
    """Where each member has got to."""

    state: Array  # [member, unknown]
    ending: NDArray[np.uint8]
    stage: NDArray[np.uint8]
    elapsed: Array
    next_output: Indices
    steps: Indices
    updates: Indices
    evaluations: Indices
    reported: Array  # [member, entry of `Rules.reported`]
    tails: Array  # [member, column]: what `resolution.watch` has seen of a field

    @classmethod
    def at_start(cls, initial: Array, reported: int) -> Progress:
        count = len(initial)
        ending, stage = np.zeros((2, count), np.uint8)
        next_output, steps, updates, evaluations = np.zeros((4, count), np.int64)
        state = initial.reshape(count, -1).copy()
        return cls(
            state,
            ending,
            stage,
            np.zeros(count),
            next_output,
            steps,
            updates,
            evaluations,
            np.zeros((count, reported)),
            np.zeros((count, TAIL_COLUMNS * (initial.ndim > 2))),
        )


PROGRESS = tuple(column.name for column in fields(Progress))


@dataclass
class Batch:
    start: float
    span: Array  # end - start, by member
    marks: Array  # the s of each output, over the member's `unit`. Infinity follows the last
    unit: Array
    y: Array  # [member, output, ...]. The unknowns come first in each output
    progress: Progress
    records: Array  # [member, entry]: a parked member's lane. Other rows are never touched, and so take no memory
    # [member, output, parameter]: those that events set, if the observables need them
    noted: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    @property
    def output_size(self) -> int:
        return self.y.size // max(self.y.shape[0] * self.y.shape[1], 1)

    @property
    def noted_count(self) -> int:
        return self.noted.shape[2]

    @property
    def parked(self) -> Indices:
        return np.flatnonzero(self.progress.stage & Stage.PARKED.value)

    def make_room(self, record_size: int) -> None:
        if record_size > self.records.shape[1]:
            parked, narrow = self.parked, self.records
            self.records = np.empty((len(self.span), record_size))
            self.records[parked] = (
                np.pad(narrow[parked], ((0, 0), (0, record_size - narrow.shape[1]))) if len(parked) else 0
            )

    @property
    def record_size(self) -> int:
        return self.records.shape[1]


class Arguments(NamedTuple):
    """A model's arguments at the start."""

    shared: Array
    varying: Indices  # the rows that differ among members
    values: Array  # [index in `varying`, member]

    @classmethod
    def of(cls, values: Sequence[Array]) -> Arguments:
        varying = [row for row, value in enumerate(values) if value.ndim]
        shared = np.array([0.0 if value.ndim else value for value in values])
        return cls(shared, np.array(varying, np.int64), np.array([values[row] for row in varying], np.float64))


class Shift(NamedTuple):
    """One call of the driver. It returns when the queue is done, or either allowance is spent."""

    batch: Batch
    arguments: Arguments
    queue: Indices
    resumed: int  # the first so many in the queue are parked
    work: int
    outputs: Indices  # one number, which the driver counts down
