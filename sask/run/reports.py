"""What the members' memories held when they left their lanes, in the order of `Rules.reported`."""

import numpy as np

from sask.formula.evaluate import Array
from sask.model.problem import Problem

FIRINGS = ("count", "first", "last")


class Reports:
    def __init__(self, problem: Problem, reported: Array) -> None:
        first_event = 1 + len(problem.settable)
        first_measure = first_event + len(FIRINGS) * len(problem.events)
        self.culprit, self.settable = reported[:, 0], reported[:, 1:first_event]
        self._events = reported[:, first_event:first_measure].reshape(len(reported), len(problem.events), len(FIRINGS))

    @staticmethod
    def width(problem: Problem) -> int:
        return 1 + len(problem.settable) + len(FIRINGS) * len(problem.events)

    @property
    def events(self) -> Array:
        """[member, event, (count, first, last)]"""
        events = self._events.copy()
        events[events[..., 0] == 0, 1:] = np.nan
        return events
