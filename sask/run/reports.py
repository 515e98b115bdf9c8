"""What the members' memories held when they left their lanes, in the order of `Rules.reported`."""

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array
from sask.model.problem import Problem
from sask.run.members import Members

FIRINGS = ("count", "first", "last")


class Reports:
    def __init__(self, problem: Problem, reported: Array) -> None:
        first_event = 1 + len(problem.settable)
        first_measure = first_event + len(FIRINGS) * len(problem.events)
        self._problem, self._measures = problem, reported[:, first_measure:]
        self.culprit, self.settable = reported[:, 0], reported[:, 1:first_event]
        self._events = reported[:, first_event:first_measure].reshape(len(reported), len(problem.events), len(FIRINGS))

    @staticmethod
    def width(problem: Problem) -> int:
        return 1 + len(problem.settable) + len(FIRINGS) * len(problem.events) + len(problem.measures)

    @property
    def events(self) -> Array:
        """[member, event, (count, first, last)]"""
        events = self._events.copy()
        if events.size:
            events[events[..., 0] == 0, 1:] = np.nan
        return events

    def measures(self, members: Members, elapsed: Array, has_succeeded: NDArray[np.bool_]) -> Array:
        """[member, measure], over as much of each window as the member covered. NaN where that is none of it."""
        values, start = self._measures.copy(), members.plan.time.start
        for column, measure in zip(values.T, self._problem.measures, strict=True):
            direction = np.sign(members.ends - start)
            since, until = (
                otherwise if edge is None else direction * (members.constants([edge], {})[0] - start)
                for edge, otherwise in ((measure.since, 0), (measure.until, elapsed))
            )
            covered = np.minimum(until, elapsed) - np.maximum(since, 0)
            with np.errstate(all="ignore"):
                if measure.kind == "mean":
                    column /= covered
                elif measure.kind in ("integral", "min"):
                    column[:] = column * (direction if measure.kind == "integral" else -1) + 0.0
            column[~(has_succeeded & (covered >= -4 * np.finfo(np.float64).eps * (abs(start) + elapsed)))] = np.nan
        return values
