"""A second, much tighter solve of a member by a method of its own, within a budget of evaluations."""

import warnings
from contextlib import suppress
from functools import lru_cache
from threading import get_ident

import numpy as np

from sask.formula.evaluate import Array
from sask.model.compiled import Model
from sask.solvers import midpoint
from sask.solvers.batch import TIMED_STEP_FRACTION, Batch
from sask.solvers.system import make_system

# In units of work, a nanosecond or less each. The clock must not decide, or a rerun could give another result.
_EXPLICIT_BUDGET = 3e9
_IMPLICIT_BUDGET = 1.5e9
_MOST_CALLS = 150_000  # from LSODA, through Python
_LARGEST_IMPLICIT = 1100  # unknowns; LSODA factorises a full matrix
# LSODA's rtol, and its atol as a share of the member's. Near the limit of precision it can stall, so it tries twice.
_IMPLICIT_TOLERANCES = ((1e-13, 1e-3), (1e-11, 1e-2))
_EXPLICIT_ATOL_SHARE = 1e-5


class BreakdownError(Exception):
    pass


class _OverBudgetError(Exception):
    pass


@lru_cache(maxsize=8)
def _workspace(model: Model, thread: int) -> midpoint.Midpoint:
    return midpoint.make_midpoint(make_system(model))


class Reference:
    """Extrapolation of the midpoint rule, or SciPy's LSODA where that would take too long, as on a stiff problem."""

    def __init__(self, model: Model, batch: Batch) -> None:
        self._model, self._batch = model, batch
        self._midpoint = _workspace(model, get_ident())

    def solve(self, member: int, initial: Array, atol: Array, marks: Array) -> Array | None:
        """`[mark, unknown]` at these distances from the start, or None if that would take too long.

        Raises BreakdownError if neither method got there, and the first because its steps shrank to nothing.
        """
        states, tight = np.empty((len(marks), len(initial))), atol * _EXPLICIT_ATOL_SHARE
        budget = _EXPLICIT_BUDGET / (self._model.cost + 4 * len(initial))
        outcome = midpoint.integrate(self._midpoint, self._batch, member, initial.copy(), tight, marks, states, budget)
        if outcome == midpoint.DONE:
            return states
        for rtol, share in _IMPLICIT_TOLERANCES if len(initial) <= _LARGEST_IMPLICIT else ():
            overall = rtol * (np.abs(initial).max() or 1.0)
            tight = (
                np.full_like(atol, overall) if self._model.domain else np.clip(atol * share, 1e-12 * overall, overall)
            )
            with suppress(_OverBudgetError):
                if self._by_lsoda(member, initial, rtol, tight, marks, states):
                    return states
        if outcome == midpoint.COLLAPSED:
            raise BreakdownError
        return None

    def _by_lsoda(self, member: int, x: Array, rtol: float, atol: Array, marks: Array, states: Array) -> bool:
        from scipy.integrate import ODEintWarning, odeint  # slow to import

        system, batch, rate = self._midpoint.system, self._batch, np.empty_like(x)
        calls_left = min(_MOST_CALLS, _IMPLICIT_BUDGET / (self._model.cost + len(x) ** 2 / 16))

        def slope(point: Array, s: float) -> Array:
            nonlocal calls_left
            calls_left -= 1
            if calls_left < 0:
                raise _OverBudgetError
            midpoint.slope(system, batch, member, s, point, rate)
            return rate

        longest = abs(batch.span[member]) * TIMED_STEP_FRACTION / 4 if batch.uses_time else 0.0
        s, states[marks == 0] = 0.0, x
        while s < marks[-1]:
            limit = min(midpoint.enter(system, batch, member, s), marks[-1])
            inside = (marks > s) & (marks <= limit)
            times = np.concatenate([[s], marks[inside], [limit]])
            # LSODA refuses to start towards a time that is within rounding of its own.
            times[times - s < 1e-14 * s] = s
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                path, report = odeint(
                    slope, x, times, rtol=rtol, atol=atol, tcrit=[limit], hmax=longest, mxstep=2**30, full_output=True
                )
            if times[-1] > s and not (report["message"] == "Integration successful." and np.isfinite(path).all()):
                return False
            s, x, states[inside] = limit, path[-1], path[1:-1]
        return True
