"""Members as plain JSON records, and which of them a page shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sask.errors import RequestError
from sask.formula.evaluate import Array, Indices
from sask.results.report.selection import choose, position
from sask.results.report.source import Source, gather_outcomes, gather_y, read_outcomes
from sask.results.report.tables import (
    NORMS,
    STATS,
    Column,
    Getter,
    error_columns,
    error_kinds,
    id_column,
    member_getters,
)
from sask.run.messages import message_of
from sask.run.outcomes import METHODS, STATUSES, Outcomes
from sask.spec.plan import Plan

PAGE_NUMBERS = 1 << 20


def page_room(shape: Sequence[int]) -> int:
    """How many members' final states fit a page of JSON, in a job whose `y` has this shape."""
    return max(1, PAGE_NUMBERS // math.prod(shape[2:]))


def plain(values: Any) -> Any:
    """Floats as JSON holds them: nested lists, with None for NaN and the infinities."""
    if np.ndim(values) == 0:
        return float(values) if math.isfinite(values) else None
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values, np.array(None))).tolist()


def _norms(errors: Array | None) -> dict[str, Any] | None:
    """`errors[..., (l2_rel, linf)]` by name, or None where nothing was measured."""
    if errors is None or np.isnan(errors).all():
        return None
    return {norm: plain(errors[..., place]) for place, norm in enumerate(NORMS)}


def member_records(source: Source, indices: Indices) -> list[dict[str, Any]]:
    """The records of these members, in this order."""
    outcomes = gather_outcomes(source, indices)
    statuses = outcomes.status
    return [_record(source.plan, int(index), statuses[row], outcomes, row) for row, index in enumerate(indices)]


def _record(plan: Plan, index: int, status: int, outcomes: Outcomes, row: int) -> dict[str, Any]:
    measures = dict(zip(plan.problem.measure_names, plain(outcomes.measures[row]), strict=True))
    return {
        "index": index,
        **{name: ids[0] for name, ids in id_column(plan, np.array([index])).items()},
        "values": plan.sweep.describe(index),
        "status": STATUSES[status],
        "message": message_of(plan, outcomes, row),
        "method": METHODS[outcomes.method[row]],
        "t": plain(outcomes.t[row]),
        "final": dict(zip(plan.problem.variables, plain(outcomes.final[row]), strict=True)),
        **({"measures": measures} if measures else {}),
        **({"events": _firings(plan, outcomes.events[row])} if plan.problem.events else {}),
        "stats": {name: getattr(outcomes, name)[row].item() for name in STATS},
        "errors": {against: _norms(error_columns(outcomes, against)[row]) for against in error_kinds(plan)},
    }


def _firings(plan: Plan, rows: Array) -> dict[str, Any]:
    return {
        event.name: {"count": int(count), "first": first, "last": last}
        for event, (count, first, last) in zip(plan.problem.events, plain(rows), strict=True)
    }


def error_history(source: Source, index: int) -> dict[str, Array | None]:
    """One member's `[time, (l2_rel, linf)]` against the exact and the reference solution."""
    exact = None
    if source.plan.problem.exact:
        from sask.run.accuracy import exact_history

        exact = exact_history(source.plan, index, gather_y(source, np.array([index]))[0])
    return {"exact": exact, "reference": source.reference_history(index)}


def member_times(plan: Plan, index: int) -> Array:
    return plan.times(np.array([index])).reshape(-1)


def member_detail(source: Source, index: int) -> dict[str, Any]:
    """A member's record, with its errors at every output time under `error_history`."""
    index = position("member", index, source.plan.members)
    (record,) = member_records(source, np.array([index]))
    history = {against: _norms(errors) for against, errors in error_history(source, index).items()}
    return record | {"error_history": {"t": plain(member_times(source.plan, index)), **history}}


def _sort_getter(plan: Plan, name: str) -> Getter:
    getters = member_getters(plan)
    if name in plan.sweep.targets and name not in getters:
        name = f"values.{name}"
    choose("sort", name, list(getters))
    if plan.problem.domain and name.startswith("final."):
        raise RequestError(f"sort: {name} is a whole field. Sort by a measure, a swept value, an error or a cost.")
    return getters[name]


def _sortable(column: Column) -> Array:
    """Numbers in the column's order, NaN where it has no value."""
    if column.dtype != object:
        return column.astype(np.float64)
    ranks = {text: rank for rank, text in enumerate(sorted(set(column) - {None}))}
    return np.fromiter((ranks.get(text, np.nan) for text in column), np.float64, len(column))


def member_order(source: Source, status: str | None = None, sort: str | None = None) -> Indices:
    """The members with this status, ordered by a column such as `-final.x`. Those without a value come last."""
    wanted = None if status is None else choose("status", status, STATUSES)
    getter = None if sort is None else _sort_getter(source.plan, sort.strip().removeprefix("-").removeprefix("+"))
    if wanted is None and getter is None:
        return np.arange(source.plan.members)
    kept, keys = [], []
    for indices, outcomes in read_outcomes(source):
        rows = np.full(len(indices), True) if wanted is None else outcomes.status == wanted
        kept.append(indices[rows])
        if getter:
            keys.append(getter(indices, outcomes)[rows])
    members = np.concatenate(kept)
    if sort is None:
        return members
    key = _sortable(np.concatenate(keys))
    return members[np.argsort(-key if sort.strip().startswith("-") else key, kind="stable")]


def member_page(
    source: Source, offset: int = 0, limit: int = 100, status: str | None = None, sort: str | None = None
) -> dict[str, Any]:
    """`{items, total}`. Without `status` and `sort` it reads only the page's own members."""
    if status is None and sort is None:
        total = source.plan.members
        page = np.arange(min(offset, total), min(offset + limit, total))
    else:
        order = member_order(source, status, sort)
        total, page = len(order), order[offset : offset + limit]
    return {"items": member_records(source, page), "total": total}
