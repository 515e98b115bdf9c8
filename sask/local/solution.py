"""What has been solved of a plan, chunk by chunk."""

import numpy as np

from sask.formula.evaluate import Array
from sask.run.accuracy import exact_errors
from sask.run.members import Members
from sask.run.outcomes import Outcomes
from sask.spec.plan import Plan


class Solution:
    """Threads may fill in different chunks at once."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.y = np.empty(plan.shape)  # whoever takes a chunk writes all of its part
        self.histories: dict[int, Array] = {}
        self.chunks: dict[int, Outcomes] = {}  # by their first member
        self.has_exact_errors = False

    def skip(self, start: int, stop: int) -> None:
        """For members that there was no time to begin."""
        self.y[start:stop] = np.nan
        self.chunks[start] = Outcomes.pending(stop - start, self.plan.sample_shape)

    def parts(self) -> list[Outcomes]:
        return [self.chunks[start] for start in sorted(self.chunks)]

    def outcomes(self) -> Outcomes:
        """It waits until they are wanted, as an exact solution can cost more than the solve."""
        if self.plan.problem.exact and not self.has_exact_errors:
            for start, part in self.chunks.items():
                if len(rows := np.flatnonzero(part.ending)):
                    members, part.exact_error = Members(self.plan, start + rows), np.full((len(part), 2), np.nan)
                    part.exact_error[rows] = exact_errors(members, np.arange(len(rows)), part.t[rows], part.final[rows])
        return Outcomes.concatenate(self.parts())
