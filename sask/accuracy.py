"""The paper's two error norms, and errors against a known solution."""

import numpy as np

from sask.formula.evaluate import Array
from sask.members import Members
from sask.plan import Indices, Plan, Solver

_AMPLIFICATION = 1e4  # tolerances hold for each step; errors add up and grow, but rarely by more than this
_GROSS = 0.1  # of the solution's size


def norms(values: Array, truth: Array) -> Array:
    """[row, (relative L2, maximum)] of the difference, NaN where a norm is undefined."""
    errors = np.empty((len(values), 2))
    with np.errstate(all="ignore"):
        difference = np.abs(values - truth).reshape(len(values), -1)
        size = np.abs(truth).reshape(len(values), -1)
        errors[:, 1] = difference.max(axis=1)
        errors[:, 0] = np.where(errors[:, 1] == 0, 0, _length(difference) / _length(size))
    errors[~np.isfinite(errors)] = np.nan
    return errors


def _length(magnitudes: Array) -> Array:
    """Each row's Euclidean length, without overflow or underflow."""
    largest = np.maximum(magnitudes.max(axis=1), np.finfo(np.float64).tiny)
    return largest * np.sqrt(np.square(magnitudes / largest[:, None]).sum(axis=1))


def is_far_off(solver: Solver, error: float, size: float) -> bool:
    """Whether a measured error deserves a warning, in a solution whose largest value is `size`."""
    if solver.method == "rk4" or solver.checkpoints is not None:
        return error > _GROSS * size
    return error > min(_GROSS * size, _AMPLIFICATION * (np.max(solver.atol) + solver.rtol * size))


def exact_errors(members: Members, rows: Indices, t: Array, values: Array) -> Array:
    """The norms of [row, variable(, point)], over the states that have an exact solution."""
    exact = members.problem.exact
    known = values[:, list(exact)]
    truth = np.empty_like(known)
    for index, column in enumerate(members.at(list(exact.values()), rows, t)):
        truth[:, index] = column
    return norms(known, truth)


def exact_history(plan: Plan, index: int, y: Array) -> Array | None:
    """[time, (relative L2, maximum)] for one member's `y`, if the problem has an exact solution."""
    if not plan.problem.exact:
        return None
    indices = np.array([index])
    return exact_errors(Members(plan, indices), np.zeros(len(y), np.int64), plan.times(indices).ravel(), y)
