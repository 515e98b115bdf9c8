"""The method's own objects: the Koopman eigenvalues, and the sparse grid that they are computed on."""

from __future__ import annotations

import math

import numpy as np

from sask.koopman import grids
from sask.results import report
from sask.results.plots import canvas
from sask.results.plots.canvas import Sheet
from sask.results.plots.view import View

DEFAULT_LEVEL = 2
_FINEST_DRAWN = 6


def spectrum(view: View) -> Sheet:
    member = view.member or 0
    document = report.spectrum(view.source, member, view.time or 0)
    values = document["eigenvalues"]
    notes = [
        f"{len(values):,} eigenvalues at t = {document['t']:g}",
        view.describe_members(np.array([member])),
        f"condition number {document['condition']:.1e}",
        "" if document["trustworthy"] else canvas.Alert("ill-conditioned: they may have few correct digits"),
    ]
    sheet, (axes,) = canvas.panels(view.plan, "Koopman spectrum", notes, 1)
    reach = np.abs(values).max() or 1.0
    growing = values.real > 1e-9 * reach
    axes.axhline(0, color=canvas.RULE, linewidth=0.9, zorder=1)
    axes.axvline(0, color=canvas.RULE, linewidth=0.9, zorder=1)
    keys = [
        (axes.scatter(values[rows].real, values[rows].imag, s=38, color=colour, edgecolors="white", lw=0.6), name)
        for rows, colour, name in ((~growing, canvas.BLUE, "decaying or neutral"), (growing, canvas.RED, "growing"))
        if rows.any()
    ]
    # Without a least extent, an axis along which the values differ only by rounding would magnify that noise.
    axes.update_datalim([(-0.05 * reach, -0.05 * reach), (0.05 * reach, 0.05 * reach)])
    axes.autoscale_view()
    canvas.label(axes, x="Re λ", y="Im λ")
    canvas.legend(sheet, keys)
    return sheet


def _count(points: int) -> str:
    return f"{points:,}" if points < 10**9 else f"about 10^{math.log10(points):.0f}"


def grid(view: View) -> Sheet:
    """A sparse-grid sweep's nodes, or else the grid that SASK lays around the state."""
    plan, sweep = view.plan, view.plan.sweep
    if sweep.level is not None:
        names, dimension, level = list(sweep.targets), len(sweep.targets), sweep.level
        purpose = "the sweep's nodes"
    else:
        ((solver, _),) = sweep.solvers(np.array([view.member or 0]))
        states, points = plan.problem.states, plan.problem.domain.points if plan.problem.domain else 0
        names = [f"{states[0]}[{point}]" for point in range(2)] if points else list(states)
        dimension = len(states) * max(1, points)
        level = solver.level or (1 if points else DEFAULT_LEVEL)
        purpose = "SASK's box around the state" + ("" if solver.level else ", at a typical level")
    drawn, plane = min(level, _FINEST_DRAWN), min(dimension, 2)
    notes = [
        f"{purpose}, scaled to [-1, 1]",
        f"level {level}" + (f", drawn to level {drawn}" if drawn < level else ""),
        f"the first two of {dimension:,} axes" if dimension > 2 else "",
    ]
    sheet, axes = canvas.panels(plan, "Sparse grid and full grid", notes, 2, columns=2)
    pairs = (
        ("Sparse", grids.smolyak(plane, drawn), grids.smolyak_size(dimension, level), canvas.BLUE),
        ("Full", grids.tensor(plane, 2**drawn + 1), (2**level + 1) ** dimension, canvas.MUTED),
    )
    for panel, (name, nodes, size, colour) in zip(axes, pairs, strict=True):
        x, y = np.pad(nodes.points, ((0, 0), (0, 2 - plane))).T
        panel.scatter(x, y, s=min(36, 400 / 2**drawn / drawn), color=colour, lw=0)
        panel.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        canvas.label(panel, title=f"{name}: {_count(size)} points", **dict(zip("xy", names, strict=False)))
    return sheet
