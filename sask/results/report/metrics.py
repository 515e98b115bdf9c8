"""Errors and cost over a job's members."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sask.formula.evaluate import Indices
from sask.model.endings import DOUBTFUL, Ending
from sask.results.report.members import plain
from sask.results.report.source import Source, gather_outcomes, read_outcomes
from sask.results.report.tables import NORMS, STATS, Column, error_kinds, member_getters
from sask.results.report.verdict import checked_rows, verdict
from sask.run.outcomes import METHODS, STATUSES


def _spread(parts: list[tuple[Indices, Column]]) -> dict[str, Any]:
    members, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    if not len(values):
        return {"count": 0, "median": None, "worst": None, "worst_member": None}
    worst = np.argmax(values)
    return {
        "count": len(values),
        "median": plain(np.median(values)),
        "worst": int(values[worst]) if values.dtype.kind == "i" else plain(values[worst]),
        "worst_member": int(members[worst]),
    }


def metrics(source: Source) -> dict[str, Any]:
    """The count, median and worst of each error and cost, over the members that have ended and were measured."""
    getters = member_getters(source.plan)
    measured: dict[str, list[tuple[Indices, Column]]] = {
        name: [] for name in getters if name.startswith(("stats.", "errors."))
    }
    statuses, methods, doubted = np.zeros(len(STATUSES), int), np.zeros(len(METHODS), int), []
    checked = []
    for indices, outcomes in read_outcomes(source):
        ended = outcomes.ending != Ending.PENDING
        statuses += np.bincount(outcomes.status, minlength=len(STATUSES))
        methods += np.bincount(outcomes.method[ended], minlength=len(METHODS))
        doubted.append(indices[np.isin(outcomes.ending, DOUBTFUL)])
        checked.append(indices[checked_rows(outcomes)])
        for name, parts in measured.items():
            values = getters[name](indices, outcomes)
            rows = ended & ~np.isnan(values)
            parts.append((indices[rows], values[rows]))
    totals = {name: sum(values.sum().item() for _, values in measured[f"stats.{name}"]) for name in STATS}
    counts = dict(zip(STATUSES, statuses.tolist(), strict=True))
    doubtful = np.concatenate(doubted)
    return {
        "members": {"total": source.plan.members, **counts, "doubtful": len(doubtful)},
        "first_doubtful": int(doubtful[0]) if len(doubtful) else None,
        "verdict": verdict(source.plan, np.concatenate(checked), counts["succeeded"], partial(gather_outcomes, source)),
        "methods": {name: count for name, count in zip(METHODS, methods.tolist(), strict=True) if name and count},
        "errors": {
            against: {norm: _spread(measured[f"errors.{against}.{norm}"]) for norm in NORMS}
            for against in error_kinds(source.plan)
        },
        "stats": {name: _spread(measured[f"stats.{name}"]) | {"total": totals[name]} for name in STATS},
    }
