"""Results as named columns, which pandas, CSV and Parquet are all made from."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.model.endings import Ending
from sask.results.report.selection import Selection
from sask.run.messages import message_of
from sask.run.outcomes import METHODS, STATUSES, Outcomes
from sask.run.reports import FIRINGS
from sask.spec.plan import Plan
from sask.text import printable

Column = NDArray[Any]  # numbers, or objects that are text or None
Getter = Callable[[Indices, Outcomes], Column]

STATS = ("steps", "updates", "rhs_evaluations", "seconds")
ERRORS = ("exact", "reference")
NORMS = ("l2_rel", "linf")


def error_kinds(plan: Plan) -> tuple[str, ...]:
    return (*ERRORS, "space") if plan.problem.domain else ERRORS


def solver_label(solver: Mapping[str, Any]) -> str:
    """A solver object on one line, such as `rk4 steps=100`."""
    options = (f"{key}={_text(value)}" for key, value in solver.items() if key != "method" and value is not None)
    return " ".join([solver.get("method", "auto"), *options])


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def target_columns(plan: Plan, indices: Indices) -> dict[str, Column]:
    """Each swept target's values: numbers, or text for whole solvers and for options that are not numbers."""
    columns = {}
    for target, values in plan.sweep.values(indices).items():
        if target == "solver":
            values = np.array([solver_label(choice) for choice in plan.sweep.solver_choices], object)[values]
        elif values.dtype.kind not in "iuf" or values.ndim > 1:
            values = np.array([_text(value) for value in values.tolist()], object)
        columns[target] = values
    return columns


def id_column(plan: Plan, indices: Indices, name: str = "id") -> dict[str, Column]:
    """The members' names under this heading, or nothing where they have none."""
    ids = plan.sweep.ids(indices)
    return {} if ids is None else {name: ids}


def label_columns(plan: Plan, indices: Indices) -> dict[str, Column]:
    """What tells members apart beside their solutions: their names, and their values."""
    return id_column(plan, indices, own_name(plan, "id")) | target_columns(plan, indices)


def member_label(plan: Plan, index: int) -> str:
    """For a message: `3`, or `3 (P-004)`."""
    ids = plan.sweep.ids(np.array([index]))
    return str(index) if ids is None else f"{index} ({printable(ids[0])})"


def status_column(status: Column) -> Column:
    return np.array(STATUSES, object)[status]


def error_columns(outcomes: Outcomes, against: str) -> Array:
    return getattr(outcomes, f"{against}_error")


def _messages(plan: Plan, outcomes: Outcomes) -> Column:
    messages = np.full(len(outcomes), None, object)
    rows = np.flatnonzero(outcomes.ending > Ending.FINISHED.value)
    if len(rows):
        # Python's own integers: one of NumPy's takes microseconds to compare with a member of an enum.
        outcomes = replace(outcomes, ending=outcomes.ending.astype(object))
        messages[rows] = [message_of(plan, outcomes, row) for row in rows.tolist()]
    return messages


def member_getters(plan: Plan) -> dict[str, Getter]:
    """How to make each column of the table of members. A column's name is its path in a member's record."""

    def value(target: str, indices: Indices, _: Outcomes) -> Column:
        return target_columns(plan, indices)[target]

    def final(variable: int, _: Indices, outcomes: Outcomes) -> Column:
        return outcomes.final[:, variable]

    def firing(event: int, part: int, _: Indices, outcomes: Outcomes) -> Column:
        return outcomes.events[:, event, part] if part else outcomes.events[:, event, part].astype(np.int64)

    def measure(place: int, _: Indices, outcomes: Outcomes) -> Column:
        return outcomes.measures[:, place]

    def stat(name: str, _: Indices, outcomes: Outcomes) -> Column:
        return getattr(outcomes, name)

    def error(against: str, norm: int, _: Indices, outcomes: Outcomes) -> Column:
        return error_columns(outcomes, against)[:, norm]

    return {
        "index": lambda indices, _: indices,
        **({} if plan.sweep.row_ids is None else {"id": lambda indices, _: id_column(plan, indices)["id"]}),
        **{f"values.{target}": partial(value, target) for target in plan.sweep.targets},
        "status": lambda _, outcomes: status_column(outcomes.status),
        "message": lambda _, outcomes: _messages(plan, outcomes),
        "method": lambda _, outcomes: np.array(METHODS, object)[outcomes.method],
        "t": lambda _, outcomes: outcomes.t,
        **{f"final.{name}": partial(final, place) for place, name in enumerate(plan.problem.variables)},
        **{f"measures.{name}": partial(measure, place) for place, name in enumerate(plan.problem.measure_names)},
        **{
            f"events.{event.name}.{name}": partial(firing, place, part)
            for place, event in enumerate(plan.problem.events)
            for part, name in enumerate(FIRINGS)
        },
        **{f"stats.{name}": partial(stat, name) for name in STATS},
        **{
            f"errors.{against}.{norm}": partial(error, against, place)
            for against in error_kinds(plan)
            for place, norm in enumerate(NORMS)
        },
    }


def member_columns(plan: Plan, indices: Indices, outcomes: Outcomes) -> dict[str, Column]:
    """One row for each member. A field's `final` column has the field's axes too."""
    return {name: getter(indices, outcomes) for name, getter in member_getters(plan).items()}


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with underscores added until it clashes with none of the user's own."""
    used = set(taken)
    while name in used:
        name += "_"
    return name


def own_name(plan: Plan, name: str) -> str:
    """What to call one of our columns or axes beside this plan's variables and targets."""
    return free_name(name, (*plan.problem.variables, *plan.sweep.targets))


def solution_columns(selection: Selection, indices: Indices, y: Array) -> dict[str, Column]:
    """One row for each member and time, and point of a field; one column for each target and variable."""
    plan = selection.plan
    domain = plan.problem.domain
    shape = (len(indices), len(selection.times), domain.points if domain else 1)

    def spread(values: Column) -> Column:
        return np.broadcast_to(values, shape).ravel()

    columns = {own_name(plan, "member"): spread(indices[:, None, None])}
    columns |= {name: spread(values[:, None, None]) for name, values in label_columns(plan, indices).items()}
    columns[own_name(plan, "t")] = spread(selection.t(indices)[..., None])
    for name, positions in zip("xy", domain.positions if domain else (), strict=False):
        columns[own_name(plan, name)] = spread(positions)
    return columns | {name: y[:, :, place].ravel() for place, name in enumerate(selection.names)}
