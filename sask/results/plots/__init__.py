"""Figures of a job's results. Each reads a bounded sample of the members, and says so when it shows only some."""

from __future__ import annotations

import io
from collections.abc import Sequence
from threading import Lock
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sask.results.report import Source

IMAGE_TYPES = {"png": "image/png", "svg": "image/svg+xml"}

# Figures share no state but Matplotlib's parser of tick labels such as 10^-3, which runs when one is saved.
_saving = Lock()


def draw(
    source: Source,
    kind: str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    member: int | None = None,
    time: int | None = None,
) -> Figure:
    """The figure of this kind or, without one, of the most telling kind that the results allow."""
    from sask.results.plots.painters import paint

    return paint(source, kind, variables, member, time)


def render(
    source: Source,
    kind: str | None = None,
    format: str = "png",
    variables: str | Sequence[str] | None = None,
    member: int | None = None,
    time: int | None = None,
) -> bytes:
    """The figure as a PNG or SVG file. Threads may call this at once."""
    from sask.results.report.selection import choose

    choose("format", format, list(IMAGE_TYPES))
    figure = draw(source, kind, variables=variables, member=member, time=time)
    image = io.BytesIO()
    with _saving:
        figure.savefig(image, format=format, dpi=150, metadata={"Date": None} if format == "svg" else None)
    return image.getvalue()
