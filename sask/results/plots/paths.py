"""Members' paths: against time, against each other, and over space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sask.formula.evaluate import Array, Indices
from sask.model.endings import STOPPED_EARLY
from sask.results.plots import canvas, planes
from sask.results.plots.canvas import Sheet
from sask.results.plots.kinds import is_plane
from sask.results.plots.view import View, drawable, evenly
from sask.results.report import RequestError
from sask.results.report.source import gather_outcomes
from sask.results.report.tables import target_columns

MOST_LINES = 48
MOST_DOTS = 5000
MOST_TIMES = 20_000
PROFILES = 9
FIELD_PIXELS = 1000
_NAMED_LINES = len(canvas.PALETTE)


@dataclass(frozen=True)
class Colouring:
    """A colour for each member, and the key that explains them."""

    colours: list[Any]
    scale: ScalarMappable | None = None
    title: str = ""
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, view: View, members: Indices) -> Colouring:
        if len(members) == 1:
            return cls([canvas.BLUE])
        if len(members) <= _NAMED_LINES:
            return cls(list(canvas.PALETTE[: len(members)]), names=tuple(map(view.label, members)))
        columns = target_columns(view.plan, members)
        numeric = {name: drawable(values) for name, values in columns.items() if values.dtype != object}
        varied = ((name, values) for name, values in numeric.items() if np.ptp(values) > 0)
        return cls.by(*next(varied, ("member", members)))

    @classmethod
    def by(cls, title: str, values: Any) -> Colouring:
        scale = canvas.colour_scale(values)
        return cls(list(scale.to_rgba(values)), scale, title)

    def explain(self, sheet: Sheet, axes: list[Axes]) -> None:
        if self.scale:
            canvas.colour_bar(sheet, self.scale, axes, self.title)
        elif self.names:
            keys = [Line2D([], [], color=colour) for colour in self.colours]
            canvas.legend(sheet, list(zip(keys, self.names, strict=True)))


def _notes(view: View, members: Indices) -> list[str]:
    return [view.describe_members(members), view.trouble()]


def _paths(view: View, members: Indices, times: Indices) -> tuple[Array, Array]:
    """As `View.read`, with each member that met its stop condition carried on to the crossing."""
    t, y = (values.copy() for values in view.read(members, times))
    outcomes = gather_outcomes(view.source, members)
    start = view.plan.time.start
    for row in np.flatnonzero(np.isin(outcomes.ending, STOPPED_EARLY)):
        beyond = np.flatnonzero(abs(t[row] - start) > abs(outcomes.t[row] - start))
        if len(beyond) and len(times) > 1:
            t[row, beyond[0]], y[row, beyond[0]] = outcomes.t[row], drawable(outcomes.final[row, view.variables])
    return t, y


def _draw_lines(axes: Any, colouring: Colouring, *coordinates: Any) -> None:
    """One line for each row of the coordinates, or a dot where a row has one value."""
    count, length = coordinates[0].shape
    if length == 1:
        axes.scatter(*(values[:, 0] for values in coordinates), c=colouring.colours, s=6 if count > 200 else 24, lw=0)
        return
    width = 1.0 if count > 12 or length > 1000 else 1.7
    for colour, *line in zip(colouring.colours, *coordinates, strict=True):
        axes.plot(*line, color=colour, linewidth=width, marker="o" if length < 12 else "", markersize=3.5)


def trajectory(view: View) -> Sheet:
    if view.plan.problem.domain:
        return planes.gallery(view) if is_plane(view.plan) else _profiles(view)
    times = evenly(view.plan.time.count, MOST_TIMES)
    members = view.members(MOST_LINES, len(times))
    t, y = _paths(view, members, times)
    notes = [*_notes(view, members), view.describe_variables()]
    sheet, axes = canvas.panels(view.plan, "Trajectories", notes, len(view.names))
    colouring = Colouring.of(view, members)
    for place, panel in enumerate(axes):
        _draw_lines(panel, colouring, t, y[:, :, place])
        panel.margins(x=0.01)
    canvas.label_panels(axes, "t", view.names)
    colouring.explain(sheet, axes)
    return sheet


def _profiles(view: View) -> Sheet:
    """Fields over x: one member's at several times, or several members' at one."""
    members = view.members(MOST_LINES)
    over_time = len(members) == 1 and view.time is None and view.plan.time.count > 1
    t, y = view.read(members, evenly(view.plan.time.count, PROFILES) if over_time else np.array([view.time_or_last]))
    when = "" if over_time else f"t = {t[0, 0]:g}" if np.ptp(t) == 0 else "each at its own time"
    notes = [when, "" if over_time else view.describe_absent(y), *_notes(view, members)]
    sheet, axes = canvas.panels(view.plan, "Profiles", notes, len(view.names))
    colouring = Colouring.by("t", t[0]) if over_time else Colouring.of(view, members)
    profiles = y[0] if over_time else y[:, 0]
    for place, panel in enumerate(axes):
        _draw_lines(panel, colouring, np.broadcast_to(view.x, profiles[:, place].shape), profiles[:, place])
        panel.margins(x=0)
    canvas.label_panels(axes, "x", view.names)
    colouring.explain(sheet, axes)
    return sheet


def phase(view: View) -> Sheet:
    plan = view.plan
    if not view.chose_variables:
        view = replace(view, variables=np.arange(3 if len(plan.problem.states) == 3 else 2))
    if len(view.variables) not in (2, 3):
        raise RequestError("variables: a phase portrait takes two or three variables, such as x,y.")
    times = evenly(plan.time.count, MOST_TIMES) if view.time is None else np.array([view.time])
    members = view.members(MOST_LINES if len(times) > 1 else MOST_DOTS, len(times))
    _, y = _paths(view, members, times)
    sheet = canvas.new_sheet(plan, "Phase portrait", _notes(view, members), 5.6)
    axes: Any = canvas.styled(sheet.add_subplot()) if len(view.variables) == 2 else _space(sheet)
    colouring = Colouring.of(view, members)
    _draw_lines(axes, colouring, *np.moveaxis(y, -1, 0))
    if len(times) > 1:
        axes.scatter(*y[:, 0].T, s=22, facecolors="white", edgecolors=colouring.colours, zorder=3)
    canvas.label(axes, **dict(zip("xyz", view.names, strict=False)))
    colouring.explain(sheet, [axes])
    axes.set_anchor("C")  # a colour bar pulls it aside
    return sheet


def _space(sheet: Sheet) -> Any:
    axes: Any = sheet.add_subplot(projection="3d")
    axes.tick_params(color=canvas.RULE, labelcolor=canvas.MUTED, labelsize=8.5)
    axes.grid(False)
    axes.view_init(elev=20, azim=-55)
    axes.set_box_aspect((4, 4, 3), zoom=1.08)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color(canvas.GRID, 0.45)
        axis.line.set_color(canvas.RULE)
        axis.set_major_locator(MaxNLocator(4))
    return axes


def field(view: View) -> Sheet:
    if is_plane(view.plan):
        return planes.field(view)
    view = replace(view, member=view.member or 0)
    members = view.members(1)
    points = evenly(len(view.x), 2 * FIELD_PIXELS)
    rows = min(FIELD_PIXELS, max(2, (4 << 20) // (len(view.x) * len(view.variables))))
    t, y = view.read(members, evenly(view.plan.time.count, rows))
    count, notes = len(view.names), [*_notes(view, members), view.describe_variables()]
    sheet, axes = canvas.panels(view.plan, "Field over space and time", notes, count, canvas.map_columns(count))
    for place, (panel, name) in enumerate(zip(axes, view.names, strict=True)):
        canvas.heat_map(sheet, panel, view.x[points], t[0], y[0, :, place][:, points], name)
        canvas.label(panel, x="x", y="t")
    return sheet
