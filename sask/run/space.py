"""The error that a field's grid causes: by a solve on a finer grid where there is one, or else by its spectrum."""

from dataclasses import replace

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.formula.tree import Node, containing, number
from sask.methods import auto
from sask.methods.midpoint import BUDGET
from sask.model.domain import WalledDomain
from sask.model.endings import Ending
from sask.run.accuracy import allowed_error, norms
from sask.run.loading import dynamics_of, is_noisy, new_batch
from sask.run.members import Members
from sask.spec.plan import Plan
from sask.stepping.batch import Progress
from sask.stepping.course import Course
from sask.stepping.options import Solver
from sask.stepping.resolution import FIRST_TAIL, TAIL_NORMS

_LARGEST_FINER = 300_000  # unknowns
_FIXED_RTOL = 1e-10  # of the finer solve, for a member with fixed steps
_GROSS = 0.02  # of the solution's size: too much for any solver's grid
_MOST_REFINEMENT = 16
_NUDGE, _LEAST_JUMP = 1e-5, 1e-4  # of the spacing, and of the size
_STOPPED, _FINISHED = (Ending.STOPPED,), (Ending.FINISHED, Ending.LEFT_BOX_HARMLESSLY)


def is_tabulated(initial: Node | Array) -> bool:
    """Whether a field's start is known only at the points of its own grid."""
    return not isinstance(initial, Node) or is_noisy(initial)


def free_values(plan: Plan, unknowns: Array) -> Array:
    """`[..., unknown]` without those that boundary conditions decide, which the solver leaves as they were."""
    domain = plan.problem.domain
    return (
        unknowns[..., domain.is_free(len(plan.problem.states)).ravel()]
        if isinstance(domain, WalledDomain)
        else unknowns
    )


def solve_finer(plan: Plan, solver: Solver, index: Indices, elapsed: float) -> Array | None:
    """One member's last state on twice the points, at those of its own grid. None if that takes too long."""
    problem, domain = plan.problem, plan.problem.domain
    assert domain
    finer, tabulated = domain.doubled, np.array([is_tabulated(each) for each in problem.initial])
    if finer.points * len(problem.states) > _LARGEST_FINER:
        return None
    initial = tuple(number(0) if is_known else each for each, is_known in zip(problem.initial, tabulated, strict=True))
    members = Members(replace(plan, problem=replace(problem, domain=finer, initial=initial)), index)
    members.initial[0, tabulated] = domain.on_doubled(Members(plan, index).initial[0, tabulated])
    batch = new_batch(members, np.empty((1, 0, *members.initial.shape[1:])))
    batch = replace(batch, span=np.copysign([elapsed], batch.span), marks=batch.marks[-1:])
    tolerances = Solver(rtol=_FIXED_RTOL, atol=_FIXED_RTOL / 100) if solver.has_fixed_steps else solver
    dynamics, tight = dynamics_of(members.plan)._replace(stop=None), Solver(rtol=tolerances.rtol, atol=tolerances.atol)
    Course(dynamics, tight, auto.choose, batch, np.zeros(1, np.int64), members.constants).finish(BUDGET)
    every_other = batch.progress.state.reshape(-1, *finer.shape)[:, *[slice(None, None, 2)] * len(finer.shape)]
    return every_other.reshape(1, -1) if batch.progress.ending[0] == Ending.FINISHED else None


def measure_by_finer_grid(members: Members, progress: Progress, row: int, solver: Solver, truth: Array | None) -> None:
    """`truth` is the last state of the member's reference solve, whose error in time is the smaller."""
    finer = solve_finer(members.plan, solver, members.indices[[row]], float(progress.elapsed[row]))
    if finer is None:
        return
    coarse = progress.state[row] if truth is None else truth
    measured = norms(*(free_values(members.plan, each) for each in (coarse[None], finer)))[0]
    # Within the tolerances, the difference may be all the finer solve's error in time.
    is_in_time = (
        measured[1] <= allowed_error(replace(solver, method="auto", checkpoints=None), np.abs(finer).max()) / 1e3
    )
    estimate = progress.tails[row, TAIL_NORMS]
    estimate[:] = np.fmin(measured, estimate) if is_in_time else measured


def judge_grids(members: Members, progress: Progress, ending: np.ndarray, culprit: np.ndarray) -> None:
    """Change the endings of members whose grid is too coarse, and give each the factor by which to refine it."""
    size = np.maximum(
        *(np.abs(each).reshape(members.count, -1).max(axis=1) for each in (members.initial, progress.state))
    )
    allowed = _GROSS * size
    for solver, rows in members.plan.sweep.solvers(members.indices):
        allowed[rows] = np.minimum(allowed[rows], allowed_error(solver, size[rows]))
    error = progress.tails[:, 1]
    is_coarse, is_open = error > allowed, progress.tails[:, FIRST_TAIL] > allowed / 100  # a jump shows in the spectrum
    if not (is_coarse | is_open).any():
        return
    is_open &= _jumps_at_ends(members) > np.maximum(allowed, _LEAST_JUMP * size)
    with np.errstate(all="ignore"):
        # The digits grow in proportion to the points.
        factor = np.log(np.minimum(allowed / 100 / size, 1e-6)) / np.log(np.minimum(error / size, 0.3))
    factor = np.clip(2 ** np.ceil(np.log2(np.fmax(factor, 2))), 2, _MOST_REFINEMENT)
    for plain, coarse in ((_FINISHED, Ending.COARSE_GRID), (_STOPPED, Ending.STOPPED_ON_COARSE_GRID)):
        rows = np.equal.outer(ending, plain).any(axis=1) & (is_coarse | is_open)
        ending[rows], culprit[rows] = coarse, np.where(is_open, 0, factor)[rows]


def _jumps_at_ends(members: Members) -> Array:
    """How far each member's initial formulas are from periodic: in value, or in slope over one spacing of the grid."""
    domain, worst = members.problem.domain, np.zeros(members.count)
    assert domain
    formulas = [
        formula
        for name, formula in zip(members.problem.states, members.problem.initial, strict=True)
        if isinstance(formula, Node)
        and not containing([formula], "noise", "dx", "least")
        and f"initial.{name}" not in members.swept
    ]
    for axis, (lower, upper, points) in enumerate(
        domain.axes if formulas and not isinstance(domain, WalledDomain) else ()
    ):
        coordinates, nudge = [*domain.coordinates], _NUDGE * (upper - lower) / points
        coordinates[axis] = np.array([lower, lower + nudge, upper - nudge, upper])
        for values in members.at(formulas, slice(None), members.plan.time.start, coordinates=coordinates):
            whole = np.broadcast_to(values, (members.count, *map(len, coordinates)))
            first, second, last_but_one, last = np.moveaxis(whole, axis + 1, 0).reshape(4, members.count, -1)
            bend = ((second - first) - (last - last_but_one)) / _NUDGE
            worst = np.fmax(worst, np.fmax(np.abs(last - first), np.abs(bend)).max(axis=1))
    return worst
