"""Fields on a rectangle, as images."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.results.plots import canvas
from sask.results.plots.canvas import Sheet
from sask.results.plots.view import View, evenly

_MOST_ACROSS, _MOST_DOWN = 6, 5


def _grid(view: View) -> dict[str, Array]:
    assert view.plan.problem.domain
    return view.plan.problem.domain.grid


def field(view: View) -> Sheet:
    """One member's variables at one time."""
    view = replace(view, member=view.member or 0)
    members, (x, y), count = view.members(1), _grid(view).values(), len(view.names)
    t, values = view.read(members, np.array([view.time_or_last]))
    notes = [f"t = {t[0, 0]:g}", view.describe_absent(values), view.describe_members(members)]
    notes += [view.trouble(), view.describe_variables()]
    sheet, axes = canvas.panels(view.plan, "Field", notes, count, canvas.map_columns(count))
    for panel, name, image in zip(axes, view.names, values[0, 0], strict=True):
        canvas.heat_map(sheet, panel, x, y, image.T, name)
        canvas.label(panel, x="x", y="y")
        panel.set_box_aspect(_aspect(x, y))
    return sheet


def gallery(view: View) -> Sheet:
    """One variable: of one member at several times, or of several at one time, laid out like a grid of two targets."""
    view, plan, (x, y) = replace(view, variables=view.variables[:1]), view.plan, _grid(view).values()
    members, shape = view.members(_MOST_ACROSS * _MOST_DOWN), plan.sweep.shape
    over_time = len(members) == 1 and view.time is None
    times = evenly(plan.time.count, 2 * _MOST_ACROSS) if over_time else np.array([view.time_or_last])
    columns = math.ceil(math.sqrt(1.3 * len(members) * len(times)) - 0.2)
    if view.member is None and shape and len(shape) == 2:
        down, across = evenly(shape[0], _MOST_DOWN), evenly(shape[1], _MOST_ACROSS)
        members, columns = np.add.outer(down * shape[1], across).ravel(), len(across)
    t, values = view.read(members, times)
    images = values.reshape(-1, len(x), len(y))
    titles = [f"t = {each:g}" for each in t[0]] if over_time else [view.label(member) for member in members]
    when = "" if over_time else f"t = {t[0, 0]:g}" if np.ptp(t) == 0 else "each at its own time"
    notes = [when, "" if over_time else view.describe_absent(values), view.describe_members(members), view.trouble()]
    rows = math.ceil(len(images) / columns)
    sheet = canvas.new_sheet(plan, view.names[0], notes, min(1 + rows * (0.3 + 7 / columns * _aspect(x, y)), 12))
    known = images[~np.isnan(images)]
    style: dict[str, Any] = {"vmin": known.min(), "vmax": known.max()} if known.size else {}
    axes = [sheet.add_subplot(rows, columns, place + 1) for place in range(len(images))]
    for panel, image, title in zip(axes, images, titles, strict=True):
        shown = panel.imshow(image.T, origin="lower", aspect="auto", **style)
        panel.set(xticks=[], yticks=[], box_aspect=_aspect(x, y), facecolor=canvas.GRID)
        panel.set_title(canvas.shorten(title), fontsize=8.5, color=canvas.MUTED, parse_math=False)
    canvas.colour_bar(sheet, shown, axes, view.names[0])
    return sheet


def _aspect(x: Array, y: Array) -> float:
    return float(np.clip(np.ptp(y) / np.ptp(x), 0.25, 2))
