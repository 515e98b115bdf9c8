"""How large the errors are, and what each solver pays for them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib.artist import Artist

from sask.formula.evaluate import Array, Indices
from sask.model.endings import FIRST_FAILURE
from sask.results.plots import canvas
from sask.results.plots.canvas import Sheet
from sask.results.plots.kinds import solver_targets
from sask.results.plots.paths import Colouring
from sask.results.plots.view import View, drawable, evenly, sample
from sask.results.report import UnavailableError
from sask.results.report.members import error_history, member_times
from sask.results.report.source import read_outcomes
from sask.results.report.tables import ERRORS, error_columns
from sask.results.report.verdict import checked_rows

MOST_LINES = 16
MOST_MEMBERS = 4096
_NORM_NAMES = ("relative L2 error", "largest absolute error")
_AGAINST = {"exact": "against the exact solution", "reference": "against the reference solve"}
_UNMEASURED = (
    "kind: no error has been measured for {}. Give problem.exact or set reference to all, and let the job end."
)


def _measured_members(view: View, most: int) -> Indices:
    plan = view.plan
    if plan.problem.exact or plan.reference == "all":
        return sample(plan.members, most) if len(plan.sweep.targets) > 1 else evenly(plan.members, most)
    return np.concatenate([indices[checked_rows(outcomes)] for indices, outcomes in read_outcomes(view.source)])


def _positive(errors: Array) -> Array:
    """A logarithmic axis has no place for an error of exactly zero."""
    return np.where(errors > 0, drawable(errors), np.nan)


def error(view: View) -> Sheet:
    against = "exact" if view.plan.problem.exact else "reference"
    candidates = _measured_members(view, MOST_LINES).tolist() if view.member is None else [view.member]
    found = {member: error_history(view.source, member)[against] for member in candidates}
    histories = {member: errors for member, errors in found.items() if errors is not None and (errors >= 0).any()}
    if not histories:
        raise UnavailableError(_UNMEASURED.format("any member" if view.member is None else f"member {view.member}"))
    members = np.array(list(histories))
    exact = not any((errors > 0).any() for errors in histories.values())
    notes = [_AGAINST[against], view.describe_members(members), "zero at every time" if exact else ""]
    sheet, axes = canvas.panels(view.plan, "Error over time", notes, len(_NORM_NAMES))
    colouring = Colouring.of(view, members)
    for norm, panel in enumerate(axes):
        for (member, errors), colour in zip(histories.items(), colouring.colours, strict=True):
            values = errors[:, norm] if exact else _positive(errors[:, norm])
            marker = "o" if np.isfinite(values).sum() < 2 else ""  # one point makes no line
            panel.plot(member_times(view.plan, member), values, color=colour, linewidth=1.3, marker=marker, ms=3.5)
        panel.set_yscale("linear" if exact else "log")
        panel.margins(x=0.01)
    canvas.label_panels(axes, "t", _NORM_NAMES)
    colouring.explain(sheet, axes)
    return sheet


def _costs(view: View, members: Indices) -> tuple[str, Array]:
    """What the errors are measured against, and `[member, (error, evaluations, seconds)]`, NaN for failed members."""
    against = ERRORS[0 if view.plan.problem.exact else 1]
    blocks = []
    for _, outcomes in read_outcomes(view.source, members):
        block = np.column_stack([error_columns(outcomes, against)[:, 0], outcomes.rhs_evaluations, outcomes.seconds])
        block[outcomes.ending >= FIRST_FAILURE] = np.nan
        blocks.append(block)
    return against, np.concatenate(blocks)


def _family(view: View, member: int) -> str:
    """The name of the curve that a member's solver lies on: settings that differ only in fineness share one."""
    ((solver, _),) = view.plan.sweep.solvers(np.array([member]))
    name: str = solver.method
    if solver.method == "sask" and solver.checkpoints is not None:
        name += ", fixed check points"
    if solver.method == "ask":
        return f"{name}, {solver.points} points"
    return f"{name}, level {solver.level}" if solver.method == "sask" and solver.level is not None else name


def cost(view: View) -> Sheet:
    members = _measured_members(view, MOST_MEMBERS)
    against, costs = _costs(view, members)
    curves: dict[str, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
    for member, row in zip(members, costs, strict=True):
        if not np.isnan(row).any():
            curves[_family(view, member)][view.label(member, solver_targets(view.plan))].append(row)
    if not curves:
        raise UnavailableError(_UNMEASURED.format("any member"))
    shown = sum(len(rows) for settings in curves.values() for rows in settings.values())
    pooled = any(len(rows) > 1 for settings in curves.values() for rows in settings.values())
    notes = [
        _AGAINST[against],
        f"{shown:,} of {view.plan.members:,} members ended with a measured error" if shown < view.plan.members else "",
        "medians over the other targets" if pooled else "",
    ]
    sheet, axes = canvas.panels(view.plan, "Error against cost", notes, 2, columns=2)
    keys: list[tuple[Artist, str]] = []
    for place, (family, settings) in enumerate(curves.items()):
        points = np.array([np.median(rows, axis=0) for rows in settings.values()])
        points = points[np.argsort(points[:, 1], kind="stable")]
        errors = np.maximum(drawable(points[:, 0]), np.finfo(np.float64).eps / 2)
        colour, marker = canvas.PALETTE[place % len(canvas.PALETTE)], canvas.MARKERS[place % len(canvas.MARKERS)]
        for column, panel in enumerate(axes, start=1):
            (line,) = panel.loglog(points[:, column], errors, color=colour, marker=marker, markersize=5, lw=1.5)
        keys.append((line, family))
    for panel in axes:
        # Within one decade Matplotlib labels the minor ticks, and those labels run into each other.
        low, high = np.log10(panel.get_xlim())
        panel.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        panel.tick_params(axis="x", which="minor", labelbottom=False)
    canvas.label(axes[0], x="right-hand-side evaluations", y=f"{_NORM_NAMES[0]} at the end")
    canvas.label(axes[1], x="seconds")
    canvas.legend(sheet, keys)
    return sheet
