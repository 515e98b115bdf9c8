"""What one bounded piece of work on a range of members gives back. Everything in it is a plain array."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.run.outcomes import Outcomes

Resume = dict[str, NDArray[Any]]  # numeric, unstructured arrays


@dataclass
class Checkpoints:
    """States at output times: for each member of the range, `count` consecutive ones from output `first`."""

    first: Indices
    count: Indices
    values: Array  # [sum of count, variable] or [sum of count, variable, point], member after member

    def scatter(self, y: Array) -> None:
        """Write the states into `y[member of the range, time]`."""
        if len(self.values) == y.shape[0] * y.shape[1]:
            y[...] = self.values.reshape(y.shape)
        else:
            y[positions(self.first, self.count)] = self.values


def positions(first: Indices, count: Indices) -> tuple[Indices, Indices]:
    """The member and the output index of each row of `Checkpoints.values`."""
    members = np.repeat(np.arange(len(count)), count)
    return members, np.arange(len(members)) + (first - (np.cumsum(count) - count))[members]


@dataclass
class Slice:
    checkpoints: Checkpoints  # only those reached in this slice
    outcomes: Outcomes  # of the whole range so far; a pending member shows where it has got to
    reference_history: dict[int, Array]  # job-wide member index to [time, (l2_rel, linf)], measured in this slice
    progress: float  # of the range, 0 to 1
    resume: Resume | None  # None once the range is complete
