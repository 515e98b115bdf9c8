"""How widely a sweep's members spread, and which targets cause it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sask.formula.evaluate import Array
from sask.results import report
from sask.results.plots import canvas
from sask.results.plots.canvas import BLUE, INK, PALETTE, Alert, Sheet
from sask.results.plots.view import View, drawable, evenly
from sask.results.report.statistics import describe_members

MOST_MEMBERS = 20_000
MOST_TIMES = 1000
_BANDS = (("0.05", "0.95", 0.18, "5 to 95%"), ("0.25", "0.75", 0.36, "25 to 75%"))


def _shown_times(view: View) -> Any:
    """Fields are drawn over x at one time, other variables over all times unless one was asked for."""
    if view.plan.problem.domain or view.time is not None or view.measures:
        return np.array([view.time_or_last])
    return evenly(view.plan.time.count, MOST_TIMES)


def _abscissa(view: View, t: Array) -> tuple[str, Array, str]:
    """The name and values of the horizontal axis, and a note of the time where it is not that axis."""
    if not len(view.variables):  # measures belong to no time
        return "", np.zeros(1), ""
    if np.isnan(t).any():
        return ("x", view.x, "") if len(view.x) else ("output", np.arange(float(len(t))), "")
    note = f"t = {t[0]:g}" if len(t) == 1 else ""
    return ("x", view.x, note) if len(view.x) else ("t", t, note)


def _telling(view: View) -> View:
    """A single output says less than the measures do."""
    return view.of_measures() if view.plan.time.count == 1 else view


def band(view: View) -> Sheet:
    view = _telling(replace(view, member=None))
    plan, times = view.plan, _shown_times(view)
    if plan.sweep.design == "sparse_grid":
        whole = report.summary(view.source)
        part = np.ix_(times, view.variables)
        measured = [whole["measures"][name] for name in view.measure_names]
        t, mean = whole["t"][times], view.with_measures(whole["mean"][part], [[each["mean"] for each in measured]])
        quantiles = {
            level: view.with_measures(values[part], [[each["quantiles"][level] for each in measured]])
            for level, values in whole["quantiles"].items()
        }
        notes = [f"from the surrogate through {plan.members:,} solves", Alert(whole["warning"] or "")]
    else:
        members = view.members(MOST_MEMBERS, len(times))
        own_times, y = view.read(members, times)
        described = describe_members([y], y.shape[1:])
        t, mean, quantiles = own_times[0], described["mean"], described["quantiles"]
        fewest = described["count"].min()
        complete = "have every value" if view.measures else "reach every time"
        notes = [
            view.describe_members(members),
            view.trouble(),
            f"only {fewest:,} {complete}" if fewest < len(members) else "",
        ]
        if len(t) == 1 and not len(view.x):
            return _histograms(view, y[:, 0], [_abscissa(view, t)[2], *notes])
    name, along, when = _abscissa(view, t)
    sheet, axes = canvas.panels(plan, "Spread of the sweep", [when, *notes, view.describe_variables()], len(view.names))
    if len(along) == 1:
        along = along + np.array([-0.5, 0.5])
    for place, panel in enumerate(axes):

        def line(values: Array, place: int = place) -> Array:
            return np.broadcast_to(drawable(values[:, place].ravel()), along.shape)

        keys: list[tuple[Artist, str]] = [
            (panel.plot(along, line(quantiles["0.5"]), color=BLUE, linewidth=1.8)[0], "median"),
            (panel.plot(along, line(mean), color=INK, linewidth=1, dashes=(4, 2))[0], "mean"),
        ]
        for low, high, alpha, text in reversed(_BANDS):
            shade = panel.fill_between(
                along, line(quantiles[low]), line(quantiles[high]), color=BLUE, alpha=alpha, lw=0
            )
            keys.append((shade, text))
        panel.margins(x=0)
        if len(t) == 1 and not len(view.x):
            panel.set_xticks(t if name else [])
    canvas.label_panels(axes, name, view.names)
    canvas.legend(sheet, keys)
    return sheet


def _histograms(view: View, y: Array, notes: list[str]) -> Sheet:
    sheet, axes = canvas.panels(view.plan, "Spread of the sweep", [*notes, view.describe_variables()], len(view.names))
    for panel, name, values in zip(axes, view.names, y.T, strict=True):
        known = values[~np.isnan(values)]
        if known.size:
            # A range that rounding alone explains cannot be cut into bins.
            slack = 1e-9 * np.abs(known).max() or 0.5
            bins = np.linspace(known.min() - slack, known.max() + slack, min(60, 6 + int(np.sqrt(known.size))))
            panel.hist(known, bins.tolist(), color=BLUE, alpha=0.8, edgecolor="white", linewidth=0.5)
        canvas.label(panel, x=name, y="members")
    return sheet


def sensitivity(view: View) -> Sheet:
    view = _telling(view)
    document, times = report.sensitivity(view.source), _shown_times(view)
    name, along, when = _abscissa(view, document["t"][times])
    part = np.ix_(np.arange(len(document["targets"])), times, view.variables)

    def indices(order: str) -> Array:
        measured = np.array([[document["measures"][name][order] for name in view.measure_names]])
        return np.moveaxis(view.with_measures(document[order][part], np.moveaxis(measured, -1, 0)), 2, 0)

    first, total = map(indices, ("first_order", "total"))
    first, total = (values.reshape(*values.shape[:2], -1) for values in (first, total))  # [variable, target, along]
    shown = np.sort(np.argsort(-np.nan_to_num(total).max(axis=(0, 2)), kind="stable")[: len(PALETTE)])
    targets = [document["targets"][place] for place in shown]
    notes = [
        when,
        f"from {view.plan.members:,} solves",
        f"the {len(shown)} targets that matter most" if len(shown) < total.shape[1] else "",
        view.describe_variables(),
        Alert(document["warning"] or ""),
    ]
    sheet, axes = canvas.panels(view.plan, "Sobol indices: each target's share of the variance", notes, len(view.names))
    for panel, own_first, own_total in zip(axes, first[:, shown], total[:, shown], strict=True):
        if len(along) == 1:
            keys = _bars(panel, targets, own_first[:, 0], own_total[:, 0])
        else:
            keys = _curves(panel, targets, along, own_first, own_total)
    canvas.label_panels(axes, name if len(along) > 1 else "", view.names)
    canvas.legend(sheet, keys)
    return sheet


def _curves(axes: Axes, targets: list[str], along: Array, first: Array, total: Array) -> list[tuple[Artist, str]]:
    keys: list[tuple[Artist, str]] = []
    for target, colour, own_first, own_total in zip(targets, PALETTE, first, total, strict=False):
        keys.append((axes.plot(along, own_first, color=colour, linewidth=1.7)[0], target))
        axes.plot(along, own_total, color=colour, linewidth=1, dashes=(4, 2))
        axes.fill_between(along, own_first, own_total, color=colour, alpha=0.12, lw=0)
    axes.set(xlim=(along.min(), along.max()), ylim=(-0.03, 1.03))
    return [
        *keys,
        (Line2D([], [], color=INK, linewidth=1.7), "first order"),
        (Line2D([], [], color=INK, linewidth=1, dashes=(4, 2)), "total"),
    ]


def _bars(axes: Axes, targets: list[str], first: Array, total: Array) -> list[tuple[Artist, str]]:
    places = np.arange(len(targets))
    axes.bar(places, total, 0.6, color=BLUE, alpha=0.3)
    axes.bar(places, first, 0.6, color=BLUE)
    axes.set_xticks(places, [canvas.shorten(target, 16) for target in targets], **canvas.PLAIN)
    axes.set(xlim=(-0.6, len(targets) - 0.4), ylim=(0, 1))
    axes.grid(False, axis="x")
    return [(Patch(color=BLUE), "first order"), (Patch(color=BLUE, alpha=0.3, lw=0), "total")]
