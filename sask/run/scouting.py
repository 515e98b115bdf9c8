"""Shows the search for suspects what it asks to see: from a range's own results, or by solving members outside it."""

from weakref import WeakKeyDictionary

import numpy as np

from sask.formula.evaluate import Indices
from sask.methods import REGISTRY, form_of
from sask.methods.midpoint import BUDGET
from sask.model.behaviour import Care
from sask.model.endings import FIRST_FAILURE, Ending
from sask.model.kinds import model_of
from sask.run.loading import dynamics_of, new_batch
from sask.run.members import Members
from sask.run.suspects import Seen, block_edges, find_suspects
from sask.spec.plan import Plan
from sask.stepping.batch import Batch, Progress
from sask.stepping.course import Course

_WORK = 2e7  # between looks at who has passed the budget
_found: WeakKeyDictionary[Plan, dict[int, int]] = WeakKeyDictionary()  # each block's suspect, for the next range


def suspects_among(members: Members, progress: Progress) -> Indices:
    """The positions of the suspects among these consecutive members, which have all ended."""
    plan, start, count = members.plan, int(members.indices[0]), members.count
    edges, known = block_edges(plan), _found.setdefault(plan, {})
    blocks = [block for block in range(plan.suspects) if edges[block] < start + count and edges[block + 1] > start]
    most = _most_evaluations(plan)

    def seen_in(progress: Progress, rows: Indices) -> Seen:
        evaluations = progress.evaluations[rows]
        is_usable = (progress.ending[rows] < FIRST_FAILURE) & (evaluations <= most)
        return Seen.of(progress.steps[rows], evaluations, progress.state.take(rows, axis=0), is_usable)

    def see(indices: Indices) -> Seen:
        if count == plan.members:
            return seen_in(progress, indices)
        is_outside = (indices < start) | (indices >= start + count)
        seen = seen_in(progress, np.where(is_outside, 0, indices - start))
        if is_outside.any():
            others, places = np.unique(indices[is_outside], return_inverse=True)
            seen.effort[is_outside], seen.final[:, is_outside] = seen_in(solve_again(plan, others).progress, places)
        return seen

    if unknown := [block for block in blocks if block not in known]:
        known.update(zip(unknown, find_suspects(plan, unknown, see), strict=True))
    return np.array([known[block] - start for block in blocks if 0 <= known[block] - start < count], np.int64)


def _most_evaluations(plan: Plan) -> float:
    """The search cannot pause, so it passes over members that would also exhaust a reference solve."""
    return BUDGET / 10 / (model_of(dynamics_of(plan), Care.LOCATED).cost + 20)


def solve_again(plan: Plan, indices: Indices) -> Batch:
    """With their outputs, which count among their evaluations."""
    members, most = Members(plan, indices), _most_evaluations(plan)
    batch = new_batch(members, np.empty((len(indices), *plan.shape[1:])))
    progress, unlimited = batch.progress, np.array([np.iinfo(np.int64).max])
    for solver, rows in plan.sweep.solvers(indices):
        choose = REGISTRY[form_of(solver.method, solver.checkpoints is not None)].choose
        course = Course(dynamics_of(plan), solver, choose, batch, rows, members.constants)
        while course.advance(_WORK, unlimited):
            progress.ending[progress.evaluations > most] = Ending.MAX_STEPS
    return batch
