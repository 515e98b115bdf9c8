"""From a plan's members to what the driver takes."""

import numpy as np

from sask.formula.evaluate import Array
from sask.formula.tree import Node, containing
from sask.model.base import Dynamics
from sask.model.walls import with_conditions
from sask.run.members import Members
from sask.run.reports import Reports
from sask.spec.plan import Plan
from sask.stepping.batch import Batch, Progress
from sask.stepping.resolution import NEXT_LOOK


def dynamics_of(plan: Plan) -> Dynamics:
    problem = plan.problem
    dynamics = Dynamics(
        problem.equations,
        problem.stop,
        plan.time.breaks,
        problem.domain,
        problem.events,
        problem.settable,
        problem.tables,
        problem.bounded,
        problem.measures,
    )
    return with_conditions(dynamics) if problem.conditions else dynamics


def new_batch(members: Members, y: Array, progress: Progress | None = None) -> Batch:
    """`y` is `[member, time, variable]`, and perhaps `point`. The driver fills in its states, which come first."""
    time, span = members.plan.time, members.ends - members.plan.time.start
    if isinstance(time.outputs, int):
        marks, unit = np.arange(time.outputs) / (time.outputs - 1) if time.outputs > 1 else np.ones(1), np.abs(span)
    else:
        marks, unit = np.abs(time.outputs - time.start), np.ones(members.count)
    progress = progress or _at_start(members)
    noted = np.empty((*y.shape[:2], len(members.problem.settable) * members.problem.observes_settable))
    return Batch(time.start, span, np.append(marks, np.inf), unit, y, progress, np.empty((members.count, 0)), noted)


def is_noisy(initial: Node | Array) -> bool:
    return isinstance(initial, Node) and bool(containing([initial], "noise"))


def _at_start(members: Members) -> Progress:
    problem = members.problem
    progress = Progress.at_start(members.initial, Reports.width(problem))
    if problem.domain and any(map(is_noisy, problem.initial)):
        # Noise fills the spectrum by design, so that is watched only once it has had time to die down.
        progress.tails[:, NEXT_LOOK] = np.abs(members.ends - members.plan.time.start) / 8
    if problem.settable:
        for place, value in enumerate(members.constants(problem.settable, {})):
            Reports(problem, progress.reported).settable[:, place] = value
    return progress
