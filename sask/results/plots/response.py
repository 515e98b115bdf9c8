"""How a sweep's results depend on its targets."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from sask.formula.evaluate import Array, Indices
from sask.model.endings import FIRST_FAILURE, Ending
from sask.results.plots import canvas
from sask.results.plots.canvas import Sheet
from sask.results.plots.view import View, drawable, evenly
from sask.results.report.source import read_outcomes
from sask.results.report.tables import Column, target_columns

MOST_POINTS = 5000
MAP_PIXELS = 400
_MOST_CURVES = 8
_MOST_NAMED = 24  # points that carry their members' names
_MOST_COLUMNS, _MOST_ROWS = 6, 4


def response(view: View) -> Sheet:
    view = replace(view, member=None).of_measures()
    sweep = view.plan.sweep
    if len(sweep.targets) == 1:
        return _along_one(view)
    if len(sweep.targets) == 2 and sweep.design == "grid" and sweep.shape:
        return _over_grid(view, sweep.shape)
    return _scattered(view)


def _read(view: View, members: Indices) -> tuple[Array, Indices, list[str]]:
    """`[member, variable(, point)]` at the time asked for or at each member's end, which members failed, and notes."""
    finals, endings, ends = [], [], []
    for _, outcomes in read_outcomes(view.source, members):
        finals.append(view.with_measures(outcomes.final[:, view.variables], outcomes.measures[:, view.measures]))
        endings.append(outcomes.ending)
        ends.append(outcomes.t)
    ending = np.concatenate(endings)
    failed, unfinished = np.flatnonzero(ending >= FIRST_FAILURE), np.flatnonzero(ending == Ending.PENDING)
    if view.time is None:
        values, t = drawable(np.concatenate(finals)), np.delete(np.concatenate(ends), [*failed, *unfinished])
        values[failed] = values[unfinished] = np.nan  # a last good state is not an answer
    else:
        t, y = view.read(members, np.array([view.time]))
        values = y[:, 0]
    when = f"at t = {t.flat[0]:g}" if t.size and np.ptp(t) == 0 else "each member at its own time"
    notes = [
        when if len(view.variables) else "",
        view.describe_members(members),
        view.trouble(),
        view.describe_variables(),
    ]
    return values, failed, notes


def _scalars(view: View, values: Array) -> tuple[Array, list[str]]:
    """One number for each member and variable: of a field, its root mean square."""
    if values.ndim == 2:
        return values, view.names
    assert view.plan.problem.domain
    shares = np.sqrt(view.plan.problem.domain.weights)  # between walls, the points crowd at the ends
    return np.hypot.reduce(values * shares, axis=-1), [f"rms of {name}" for name in view.names]


def _placed(axes: Axes, column: Column, side: str = "x") -> Array:
    """Where a target's values lie on an axis, which this makes logarithmic or marks with names as they need."""
    if column.dtype != object:
        if canvas.looks_logarithmic(column):
            axes.set(**{f"{side}scale": "log"})
        return column
    places = {name: place for place, name in enumerate(dict.fromkeys(column))}
    slant = {"rotation": 25, "ha": "right"} if side == "x" else {}
    names = [canvas.shorten(name, 24) for name in places]
    getattr(axes, f"set_{side}ticks")(range(len(places)), names, **slant, **canvas.PLAIN)
    return np.array([places[name] for name in column], float)


def _mark_failures(axes: Axes, places: Array) -> None:
    axes.plot(places, np.full(len(places), 0.025), "|", color=canvas.RED, transform=axes.get_xaxis_transform())


def _name_points(axes: Axes, view: View, members: Indices, x: Array, y: Array) -> None:
    if len(members) > _MOST_NAMED or (ids := view.plan.sweep.ids(members)) is None:
        return
    axes.margins(0.1)
    style = {"textcoords": "offset points", "ha": "center", "size": 7, "color": canvas.MUTED, **canvas.PLAIN}
    axes.autoscale_view()
    names, points = [canvas.shorten(name, 12) for name in ids], np.column_stack([x, y])
    places = axes.transData.transform(points) * 72 / axes.figure.dpi
    room = (4.5 * max(map(len, names)), 8)  # of a name, in typographic points
    named: list[int] = []
    for row in np.flatnonzero(np.isfinite(places).all(axis=1)).tolist():
        if not (abs(places[named] - places[row]) < room).all(axis=1).any():
            named.append(row)
            axes.annotate(names[row], tuple(points[row]), (0, 4), in_layout=False, **style)


def _along_one(view: View) -> Sheet:
    members = view.members(MAP_PIXELS if len(view.x) else MOST_POINTS)
    values, failed, notes = _read(view, members)
    ((target, column),) = target_columns(view.plan, members).items()
    sheet, axes = canvas.panels(view.plan, f"Response to {target}", notes, len(view.names))
    for place, panel in enumerate(axes):
        along = _placed(panel, column)
        order = np.argsort(along, kind="stable")
        if len(view.x):
            canvas.heat_map(sheet, panel, along[order], view.x, values[order, place].T, view.names[place])
        else:
            line, marker = "" if column.dtype == object else "-", "o" if len(members) <= 60 else ""
            panel.plot(along[order], values[order, place], marker + line or "o", color=canvas.BLUE, lw=1.6, ms=4)
            _mark_failures(panel, along[failed])
            _name_points(panel, view, members, along, values[:, place])
    canvas.label_panels(axes, target, ["x"] * len(axes) if len(view.x) else view.names)
    return sheet


def _over_grid(view: View, shape: tuple[int, ...]) -> Sheet:
    """A curve for each value of a target that has few, otherwise a map."""
    cells = view.capacity(MAP_PIXELS**2)
    rows, columns = (evenly(length, max(2, math.isqrt(cells), cells * length // math.prod(shape))) for length in shape)
    table = rows[:, None] * shape[1] + columns
    values, _, notes = _read(view, table.ravel())
    values, names = _scalars(view, values)
    values, (across, along) = values.reshape(*table.shape, -1), view.plan.sweep.targets
    if len(columns) < len(rows) and len(columns) <= _MOST_CURVES:
        table, values, across, along = table.T, values.swapaxes(0, 1), along, across
    curves = len(table) <= _MOST_CURVES
    subject = "Response to {} and {}".format(*view.plan.sweep.targets)
    sheet, axes = canvas.panels(view.plan, subject, notes, len(names), 0 if curves else canvas.map_columns(len(names)))
    for place, panel in enumerate(axes):
        x = _placed(panel, target_columns(view.plan, table[0])[along])
        order = np.argsort(x, kind="stable")
        if curves:
            marker = "o" if len(x) <= 30 else ""
            lines = [
                panel.plot(x[order], curve[order, place], color=colour, lw=1.6, marker=marker, ms=3.5)[0]
                for curve, colour in zip(values, canvas.PALETTE, strict=False)
            ]
        else:
            y = _placed(panel, target_columns(view.plan, table[:, 0])[across], "y")
            upward = np.argsort(y, kind="stable")
            canvas.heat_map(sheet, panel, x[order], y[upward], values[upward][:, order, place], names[place])
            canvas.label(panel, x=along, y=across)
    if curves:
        canvas.label_panels(axes, along, names)
        keys = [view.label(member, [across]) for member in table[:, 0]]
        canvas.legend(sheet, list(zip(lines, keys, strict=True)))
    return sheet


def _scattered(view: View) -> Sheet:
    """Each variable against each target."""
    members = view.members(MOST_POINTS // 2)
    values, failed, notes = _read(view, members)
    values, names = _scalars(view, values)
    targets = list(target_columns(view.plan, members).items())
    if len(names) > _MOST_ROWS and not view.chose_variables:
        notes[-1:] = [view.describe_variables(_MOST_ROWS)]
        names = names[:_MOST_ROWS]
    if len(targets) > _MOST_COLUMNS:
        notes.append(f"first {_MOST_COLUMNS} of {len(targets)} targets")
        targets = targets[:_MOST_COLUMNS]
    sheet, axes = canvas.panels(view.plan, "Response to each target", notes, len(names) * len(targets), len(targets))
    size, alpha = (14, 0.8) if len(members) <= 300 else (4, 0.45)
    for place, panel in enumerate(axes):
        row, column = divmod(place, len(targets))
        target, swept = targets[column]
        along = _placed(panel, swept)
        panel.scatter(along, values[:, row], s=size, alpha=alpha, color=canvas.BLUE, lw=0, rasterized=True)
        _mark_failures(panel, along[failed])
        _name_points(panel, view, members, along, values[:, row])
        canvas.label(panel, x=target, y=names[row])
        panel.label_outer()
    return sheet
