"""The product of a full matrix with one member's vector."""

from typing import Any

from sask.compiler import LANES
from sask.compiler.trace import Cell, Table, real, span

WIDE = 2 * LANES  # rows of a sum at a time: independent chains hide the latency of a multiply-add


def multiply(columns: Table, pitch: Any, size: Any, x: Table, out: Table) -> None:
    """By a square matrix whose columns start `pitch` apart. It spills a pack."""
    for i in span(0, size, WIDE):
        sums = [Cell(real(0.0)) for _ in range(0, WIDE, LANES)]
        for j in span(size):
            for pack, partial in enumerate(sums):
                partial.value += columns.pack(i + j * pitch + pack * LANES) * x[j]
        for pack, partial in enumerate(sums):
            out.set_pack(i + pack * LANES, partial.value)
