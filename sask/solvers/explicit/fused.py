"""All the stages of an attempt as one kernel, so that states and slopes stay in registers between them.

It does the arithmetic of `lanes.run_stage` in the same order, and so gives the same bits. That lets it be compiled
whenever the work done on a small system has come to justify it. Equations with elementary functions gain nothing,
whether those are called or written out.
"""

from collections.abc import Sequence
from functools import lru_cache
from threading import Lock

from sask.compiler import Library, calls_routines, compile_kernels
from sask.formula.evaluate import Array
from sask.formula.tree import Node, leaf, node, substitute, walk
from sask.model.compiled import Model
from sask.native.structs import address
from sask.native.vectors import WIDE
from sask.solvers.explicit import dop853, rk4
from sask.solvers.explicit.lanes import Lanes

_MOST_OPERATIONS = 3000
_WORK_TO_COMPILE = 5e4  # one operation. Waiting for as much work as compiling takes at worst doubles the time


class Fuser:
    """Counts the work on one model by one method, and compiles its attempt once that is worth while."""

    def __init__(self, model: Model, adaptive: bool) -> None:
        self._equations = model.equations
        stages = dop853.LAST_STAGE if adaptive else rk4.LAST_STAGE
        operations = stages * (len(walk(model.equations)) + (stages // 2 + 2) * model.size)
        fits = model.domain is None and operations <= _MOST_OPERATIONS and not calls_routines(model.equations)
        self.work_left = operations * _WORK_TO_COMPILE if fits else float("inf")
        self._library: Library | None = None
        self._compiling = Lock()

    def address(self, lanes: Lanes) -> int:
        """Of the kernel, or 0 if there is none for these lanes."""
        if self.work_left > 0 or lanes.width % WIDE:
            return 0
        with self._compiling:  # a second library would free the first while another thread runs it
            self._library = self._library or compile_kernels([_attempt(self._equations, lanes)], hot=True)
            return self._library.addresses[0]


fuser_for = lru_cache(maxsize=16)(Fuser)


def _attempt(equations: Sequence[Node], lanes: Lanes) -> list[tuple[int, Node]]:
    """Assignments to the rows of `lanes.memory`."""

    def rows(array: Array, count: int = len(equations)) -> range:
        first = (address(array) - address(lanes.memory)) // lanes.memory.strides[0]
        return range(first, first + count)

    def read(array: Array, count: int = len(equations)) -> list[Node]:
        return [leaf("row", row) for row in rows(array, count)]

    def combine(row: int, base: Sequence[Node | float]) -> list[Node]:
        """base + h Σ_j weight_j slope_j"""
        (first, _), *others = zip(tableau.stages[row, : tableau.lengths[row]], tableau.weights[row], strict=False)
        sums = slopes[first]
        for stage, weight in others:
            sums = [node("fma", slope, weight, total) for slope, total in zip(slopes[stage], sums, strict=True)]
        return [node("fma", step * tableau.scales[row], total, start) for total, start in zip(sums, base, strict=True)]

    tableau, last = lanes.tableau, lanes.last_stage
    step, before, after, direction, start = (
        read(array, 1)[0] for array in (lanes.signed_step, lanes.before, lanes.after, lanes.direction, lanes.start)
    )
    x, slopes = read(lanes.x), [read(lanes.slopes[0])]
    written: list[tuple[Array, list[Node]]] = []
    for stage in range(1, last + 1):
        share = tableau.nodes[stage]
        t = node("fma", direction, node("fma", after, share, before * (1 - share)), start)
        point = combine(stage, x)
        slopes.append(substitute(equations, {leaf("row", row): value for row, value in enumerate([*point, t])}))
        if stage == last or (lanes.adaptive and stage == last - 1):
            written.append((lanes.trial if stage == last else lanes.stage, point))
        if stage == last or (lanes.adaptive and stage >= dop853.FIRST_DENSE_STAGE):
            written.append((lanes.slopes[stage], slopes[stage]))
    for index, row in enumerate(dop853.ERRORS if lanes.adaptive else ()):
        written.append((lanes.dense[index], combine(row, [0.0] * len(x))))
    return [assignment for array, values in written for assignment in zip(rows(array), values, strict=True)]
