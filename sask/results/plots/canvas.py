"""The look that all plots share. It is set on each figure, never in Matplotlib's global settings."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from sask.formula.evaluate import Array
from sask.results.plots.fonts import NO_FONT, lacks_font
from sask.spec.plan import Plan
from sask.text import printable

INK, MUTED, RULE, GRID = "#1c2733", "#5b6875", "#b8c1ca", "#e9edf1"
BLUE, RED = "#1f6fb2", "#c8402f"
PALETTE = (BLUE, "#e08a1e", "#1f9a78", RED, "#8261b8", "#58b4e0", "#8c6239", "#d678ab", "#7c8b1f", MUTED)
MARKERS = "osD^vP<>X*"
# Viridis without its palest end, where thin lines vanish on white.
SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 256)))
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_WIDTH = 9.0
_MARGIN = 0.16  # inches, as are the heights below
_TITLE_HEIGHT, _NOTE_HEIGHT = 0.42, 0.19
_NOTE_LETTERS, _LABEL_LETTERS, _PANEL_LETTERS = 120, 48, 22


def shorten(text: str, most: int = _LABEL_LETTERS) -> str:
    text = printable(text[: most + 1])
    # A Chinese or Japanese letter takes the room of two.
    widths = list(accumulate(2 if east_asian_width(letter) in "WF" else 1 for letter in text))
    return text if not text or widths[-1] <= most else f"{text[: sum(width < most for width in widths)]}…"


class Alert(str):
    """A note that casts doubt on what the figure shows. It gets a line of its own, in red."""


class Sheet(Figure):
    """A figure that pyplot knows nothing of until `show` is called, and that a notebook displays."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        pyplot.figure(self)
        pyplot.show()


def new_sheet(plan: Plan, subject: str, notes: Iterable[str], height: float) -> Sheet:
    """An empty figure, headed by the job's name and a line on what it shows."""
    given = [note for note in (subject if plan.name else "", *notes) if note]
    title = shorten(plan.name or subject, 75)
    if lacks_font("".join([title, *plan.problem.variables, *plan.sweep.targets])):
        given.append(Alert(NO_FONT))
    lines = []
    for colour, alerting in ((MUTED, False), (RED, True)):
        text = "  ·  ".join(note for note in given if isinstance(note, Alert) == alerting)
        lines += [(line, colour) for line in textwrap.wrap(printable(text), _NOTE_LETTERS, max_lines=3)]
    heading = _TITLE_HEIGHT + _NOTE_HEIGHT * len(lines)
    height += heading
    sheet = Sheet(figsize=(_WIDTH, height), facecolor="white")
    sheet.set_layout_engine("constrained", rect=(0, 0, 1, 1 - heading / height), w_pad=0.1, h_pad=0.08)
    left = _MARGIN / _WIDTH
    sheet.text(left, 1 - 0.14 / height, title, size=13, weight="bold", color=INK, va="top", **PLAIN)
    for row, (line, colour) in enumerate(lines):
        top = 1 - (_TITLE_HEIGHT + row * _NOTE_HEIGHT) / height
        sheet.text(left, top, line, size=9, color=colour, va="top", **PLAIN)
    return sheet


def panels(plan: Plan, subject: str, notes: Iterable[str], count: int, columns: int = 0) -> tuple[Sheet, list[Axes]]:
    """A headed figure with `count` styled axes, in reading order."""
    columns = columns or (1 if count <= 3 else 2 if count in (4, 8) else 3)
    rows = math.ceil(count / columns)
    height = {1: 4.3 if columns < 3 else 3.0, 2: 5.2}.get(rows, 1.8 * rows + 0.3)
    sheet = new_sheet(plan, subject, notes, height)
    return sheet, [styled(sheet.add_subplot(rows, columns, place + 1)) for place in range(count)]


def map_columns(count: int) -> int:
    """Maps want panels that are about square, where curves want wide ones."""
    return 2 if count == 4 else min(count, 3)


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(which="both", color=RULE, labelcolor=MUTED, labelsize=8.5)
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(color=MUTED, size=8.5)
    return axes


def label(axes: Any, **texts: str) -> None:
    """Label the axes named `x`, `y` or `z`, or the panel's `title`."""
    for name, text in texts.items():
        setter = axes.set_title if name == "title" else getattr(axes, f"set_{name}label")
        # On its side, a `u` reads as an `n`.
        upright = name == "y" and len(text) <= 2 and axes.name != "3d"
        stance = {"rotation": 0, "va": "center", "ha": "right"} if upright else {}
        setter(shorten(text), color=INK, size=10, **stance, **PLAIN)


def label_panels(axes: Sequence[Axes], x: str, names: Iterable[str]) -> None:
    """Name each panel's own quantity, and their common one under the lowest panel of each column."""
    layout = axes[0].get_gridspec()
    columns = layout.ncols if layout else 1
    for place, (panel, name) in enumerate(zip(axes, names, strict=True)):
        label(panel, y=shorten(name, _PANEL_LETTERS), x=x if place >= len(axes) - columns else "")
        if place:
            panel.sharex(axes[0])


def legend(sheet: Sheet, entries: Sequence[tuple[Artist, str]]) -> None:
    handles, texts = [entry[0] for entry in entries], [shorten(entry[1]) for entry in entries]
    columns = max(1, min(len(texts), 105 // (max(map(len, texts)) + 8)))
    box = sheet.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text in box.get_texts():
        text.set(color=INK, **PLAIN)


def colour_bar(sheet: Sheet, colours: ScalarMappable, axes: Axes | Sequence[Axes], title: str = "") -> None:
    bar = sheet.colorbar(colours, ax=axes, aspect=32, pad=0.02)
    bar.ax.spines["outline"].set_visible(False)
    bar.ax.tick_params(which="both", color=RULE, labelcolor=MUTED, labelsize=8.5)
    if len(title) <= 5:
        label(bar.ax, title=title)
    else:
        label(bar.ax, y=title)


def looks_logarithmic(values: Array) -> bool:
    """Whether values span decades and crowd at the low end, so that a linear axis would hide most of them."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(low > 0 and high >= 100 * low and middle < 0.15 * high)


def colour_scale(values: Array) -> ScalarMappable:
    norm = LogNorm if looks_logarithmic(values) else Normalize
    return ScalarMappable(norm(values.min(), values.max()), SEQUENTIAL)


def heat_map(sheet: Sheet, axes: Axes, x: Array, y: Array, values: Array, title: str) -> None:
    """`values[y, x]` in colour: about zero in two hues where both signs matter, grey where they are missing."""
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    reach = max(-low, high)
    signed = min(-low, high) > 0.1 * reach
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if signed else {"cmap": "viridis"}
    mesh = axes.pcolormesh(x, y, values, shading="nearest", rasterized=True, **style)
    axes.grid(False)
    axes.set_facecolor(GRID)
    label(axes, title=title)
    colour_bar(sheet, mesh, axes)
