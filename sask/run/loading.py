"""From a plan's members to what the driver takes."""

import numpy as np

from sask.formula.evaluate import Array
from sask.model.base import Dynamics
from sask.run.members import Members
from sask.run.reports import Reports
from sask.spec.plan import Plan
from sask.stepping.batch import Batch, Progress


def dynamics_of(plan: Plan) -> Dynamics:
    problem = plan.problem
    return Dynamics(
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


def _at_start(members: Members) -> Progress:
    problem = members.problem
    progress = Progress.at_start(members.initial, Reports.width(problem))
    if problem.settable:
        for place, value in enumerate(members.constants(problem.settable, {})):
            Reports(problem, progress.reported).settable[:, place] = value
    return progress
