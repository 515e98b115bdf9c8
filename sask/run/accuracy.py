"""The paper's two error norms, and errors against a known solution."""

import sys
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.run.members import Members
from sask.spec.plan import Plan
from sask.stepping.options import Solver

_AMPLIFICATION = 1e4  # tolerances hold for each step; errors add up and grow, but rarely by more than this
_TREMOR = 1e-6  # of atol. A member that a switch holds at zero moves this little before it is caught
_ROUNDING = 1e-13  # of the largest state, of which a small one may be a difference
_SEVERAL = 10
GROSS = 0.1  # of the solution's size


def norms(values: Array, truth: Array) -> Array:
    """[row, (relative L2, maximum)] of the difference, NaN where a norm is undefined."""
    errors = np.empty((len(values), 2))
    with np.errstate(all="ignore"):
        # NumPy is slow along a short last axis. Up to seven terms are summed in the same order either way.
        order: Literal["C", "F"] = "F" if values.size < 8 * len(values) else "C"
        difference, size = (np.abs(each.reshape(len(values), -1), order=order) for each in (values - truth, truth))
        errors[:, 1] = difference.max(axis=1)
        errors[:, 0] = np.where(errors[:, 1] == 0, 0, _length(difference) / _length(size))
    errors[~np.isfinite(errors)] = np.nan
    return errors


def _length(magnitudes: Array) -> Array:
    """Each row's Euclidean length, without overflow or underflow."""
    largest = np.maximum(magnitudes.max(axis=1), sys.float_info.min)
    return largest * np.sqrt(np.square(magnitudes / largest[:, None]).sum(axis=1))


def judge(
    solver: Solver,
    initial: Array,
    values: Array,
    truth: Array,
    is_known: NDArray[np.bool_],
    has_slid: NDArray[np.bool_],
) -> tuple[Array, NDArray[np.bool_]]:
    """The norms of `[member, time, unknown]` where `is_known`, and which members deserve a warning."""
    truth = np.where(is_known[..., None], truth, np.nan)
    errors = norms(values.reshape(is_known.size, -1), truth.reshape(is_known.size, -1)).reshape(*is_known.shape, 2)
    size = np.fmax.reduce(np.abs(truth).reshape(len(truth), -1), axis=1)
    size = np.maximum(size, np.abs(initial).reshape(len(truth), -1).max(axis=1))
    allowed = np.maximum(allowed_error(solver, size), has_slid * (_TREMOR * np.min(solver.atol)))
    return errors, np.fmax.reduce(errors[..., 1], axis=1) > allowed


def has_stray_state(solver: Solver, values: Array, truth: Array, is_known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of ODEs, whose small states may be far off beside large ones. It takes several outputs to show a state's size."""
    size, error = (np.where(is_known[..., None], np.abs(each), 0).max(axis=1) for each in (truth, values - truth))
    share = GROSS if solver.has_fixed_steps else min(GROSS, _AMPLIFICATION * solver.rtol)
    allowed = _AMPLIFICATION * np.asarray(solver.atol) + share * size + _ROUNDING * size.max(axis=1, keepdims=True)
    return np.logical_and((error > allowed).any(axis=1), is_known.sum(axis=1) > _SEVERAL)


def allowed_error(solver: Solver, size: Array) -> Array:
    """Without a warning, in a solution whose largest value is `size`."""
    if solver.has_fixed_steps:
        return GROSS * size
    atol = max(solver.atol) if isinstance(solver.atol, tuple) else solver.atol
    return np.minimum(GROSS * size, _AMPLIFICATION * (atol + solver.rtol * size))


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
