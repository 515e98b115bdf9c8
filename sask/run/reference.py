"""A second, much tighter solve of some members, within a budget of work: by extrapolation, or if stiff implicitly."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.methods import implicit, sask_by_modes
from sask.methods.midpoint import BUDGET, Midpoint
from sask.methods.modal import has_modes, in_modes
from sask.methods.radau9 import Radau9
from sask.model.base import Model
from sask.model.behaviour import Care
from sask.model.endings import Ending
from sask.model.kinds import model_of
from sask.model.walled import WalledModel
from sask.run.loading import dynamics_of, new_batch
from sask.run.members import Members
from sask.spec.plan import Plan
from sask.stepping.batch import Batch
from sask.stepping.course import Course
from sask.stepping.method import Choice, Scheme
from sask.stepping.options import Solver

_EXPLICIT_RTOL, _EXPLICIT_ATOL_SHARE = 2e-14, 1e-5
_IMPLICIT_SHARE, _LEAST_RTOL, _MOST_RTOL = 1e-3, 1e-13, 1e-7
_RADAU_SHARE = 1e-2  # its error falls faster than its tolerance
_COARSE = 128  # points. Finer grids are too stiff for the midpoint rule
_MOST_MODAL_RTOL = 1e-8
_LARGEST_MODAL = 150_000  # unknowns. Beyond that the budget lasts for only a few steps
_IMPLICIT = ("auto", "implicit")
BREAKDOWNS = (Ending.BLOW_UP, Ending.UNDEFINED, Ending.STEP_UNDERFLOW, Ending.NEGATIVE_ROOT)


def _explicit(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return (Scheme(Midpoint),)


def _by_modes(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return in_modes(sask_by_modes.SaskByModes, model)


def _tighter(solver: Solver, rtol: float, share: float) -> Solver:
    atol = tuple(share * each for each in solver.atol) if isinstance(solver.atol, tuple) else share * solver.atol
    return Solver(rtol=rtol, atol=atol)


def solve_references(
    plan: Plan, solver: Solver, indices: Indices, elapsed: Array, is_stiff: NDArray[np.bool_], outputs: bool
) -> Batch:
    """As far as each member got, whatever its stop condition. Those that end as FINISHED have a reference."""
    members, dynamics = Members(plan, indices), dynamics_of(plan)._replace(stop=None, measures=())
    batch = new_batch(members, np.full((len(indices), plan.time.count * outputs, *members.initial.shape[1:]), np.nan))
    batch = replace(batch, span=np.copysign(elapsed, batch.span), marks=batch.marks[0 if outputs else -1 :])
    progress = batch.progress
    model = model_of(dynamics, Care.LOCATED)
    # Another method's error may lie far below its tolerance.
    share = _RADAU_SHARE if implicit.method_for(model, Solver(rtol=_MOST_RTOL)) is Radau9 else _IMPLICIT_SHARE
    rtol = np.clip(solver.rtol * share, _LEAST_RTOL, _MOST_RTOL) if solver.method in _IMPLICIT else _LEAST_RTOL

    def run(rows: Indices, tight: Solver, choose: Choice, budget: float = np.inf) -> None:
        progress.state[rows], progress.ending[rows], progress.stage[rows] = (
            members.initial[rows].reshape(len(rows), -1),
            0,
            0,
        )
        Course(dynamics, tight, choose, batch, rows, members.constants).finish(budget)

    # Waves between walls are far less stiff than diffusion, and too much work for an implicit method.
    is_stiff = is_stiff & (not isinstance(model, WalledModel) or model.diffusion_order > 0)
    if len(rows := np.flatnonzero(~is_stiff)) and not (has_modes(model) and model.points > _COARSE):
        run(rows, _tighter(solver, _EXPLICIT_RTOL, _EXPLICIT_ATOL_SHARE), _explicit)
    if (
        has_modes(model)
        and model.size <= _LARGEST_MODAL
        and len(rows := np.flatnonzero(progress.ending != Ending.FINISHED.value))
    ):
        run(rows, _tighter(solver, float(min(rtol, _MOST_MODAL_RTOL)), _IMPLICIT_SHARE), _by_modes, BUDGET)
    if len(rows := np.flatnonzero(progress.ending != Ending.FINISHED.value)):
        first = progress.ending[rows]
        tight = _tighter(solver, float(rtol), share if rtol > _LEAST_RTOL else _IMPLICIT_SHARE)
        most_steps = int(BUDGET / implicit.method_for(model, tight).step_work(model)) + 1
        run(rows, replace(tight, max_steps=most_steps), implicit.choose)
        is_unsettled = np.isin(first, BREAKDOWNS) & (progress.ending[rows] != Ending.FINISHED.value)
        progress.ending[rows[is_unsettled]] = first[is_unsettled]
    return batch
