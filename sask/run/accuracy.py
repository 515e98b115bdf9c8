"""The paper's two error norms, and errors against a known solution."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.run.members import Members
from sask.spec.plan import Plan
from sask.stepping.options import Solver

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


class Comparison(NamedTuple):
    """One member's states beside those of its reference solve, both `[time, unknown]`."""

    solver: Solver
    initial: Array
    values: Array
    truth: Array


def judge(comparisons: Sequence[Comparison]) -> list[tuple[Array, bool]]:
    """Each member's norms by time, and whether they deserve a warning. NumPy is far quicker on all at once."""
    if not comparisons:
        return []
    solvers, initials, values, truths = zip(*comparisons, strict=True)
    truth, edges = np.concatenate(truths), np.cumsum([0, *map(len, truths)])
    errors = norms(np.concatenate(values), truth)
    worst = np.maximum.reduceat(errors[:, 1], edges[:-1]).tolist()
    sizes = np.maximum(np.maximum.reduceat(np.abs(truth).max(axis=1), edges[:-1]), np.abs(initials).max(axis=1))
    verdicts = map(_is_far_off, solvers, worst, sizes.tolist())
    return [(errors[first:last], verdict) for (first, last), verdict in zip(pairwise(edges), verdicts, strict=True)]


def _is_far_off(solver: Solver, error: float, size: float) -> bool:
    """`size` is the solution's largest value."""
    if solver.has_fixed_steps:
        return error > _GROSS * size
    atol = max(solver.atol) if isinstance(solver.atol, tuple) else solver.atol
    return error > min(_GROSS * size, _AMPLIFICATION * (atol + solver.rtol * size))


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
