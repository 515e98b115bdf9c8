"""One step of SASK in a box that is fitted to the motion expected, and that keeps clear of singularities."""

import math

from sask.native.jit import kernel
from sask.native.structs import Struct, Vector
from sask.solvers.batch import EPSILON
from sask.solvers.koopman import flow
from sask.solvers.koopman.box import GRID, Box, collocate, magnitude, read, set_forcing
from sask.solvers.system import all_finite

DONE, UNDEFINED, TOO_LONG = range(3)

_FLOOR = 1e-6  # of a state's size: differences over a smaller radius are mostly rounding
_GRID_FLOOR = 1e-4  # the same for the higher differences of a grid
_AFFINE = 1e4  # along an affine axis the radius does not matter, and a large one gives the slope every digit
_RADAU = (0.6 - 0.1 * math.sqrt(6), 0.6 + 0.1 * math.sqrt(6))  # with 0, the nodes that integrate a forcing best
_RETRIES = 8


class Fit(Struct):
    """What the boxes of one step are sized from, by unknown."""

    motion: Vector  # over the whole step
    scale: Vector  # never zero
    accuracy: float  # of the exponential, relative to `scale`
    direction: float = 1.0


@kernel
def substep(box: Box, fit: Fit, h: float, parts: int, displacement: Vector) -> int:
    """The move in a time h from `box.centre`, as one of `parts` equal parts of the step."""
    size = box.system.size
    for i in range(size):
        box.scale[i] = fit.scale[i]
    box.scale[size] = h
    box.flow.operator.direction = fit.direction
    if not (_collocate_grid(box, fit, h, parts) if box.kind == GRID else _collocate_axes(box, fit, h, parts)):
        return UNDEFINED
    set_forcing(box, box.slope)
    flow.prepare(box.flow, h, fit.accuracy, magnitude(box))
    if 4 * h * parts > flow.longest_time(box.flow):
        return TOO_LONG
    flow.restart(box.flow)
    flow.reach(box.flow, h, False)
    read(box, box.flow.value, displacement)
    return DONE if all_finite(displacement, size) else UNDEFINED


@kernel
def _collocate_axes(box: Box, fit: Fit, h: float, parts: int) -> bool:
    """Level 1 extrapolates well, so its box may be smaller than the motion, and lie to one side of the centre."""
    size = box.system.size
    for i in range(size):
        x = box.centre[i]
        radius = fit.motion[i] / (4 * parts)
        if box.guarded[i]:
            # Roots, logarithms and poles mostly lie at zero or beyond it.
            radius = radius + _FLOOR * abs(x) or _FLOOR * fit.scale[i]
            box.node_a[i] = -radius if x < 0 else radius
            box.node_b[i] = 2 * box.node_a[i]
        else:
            radius = radius + _FLOOR * fit.scale[i] if box.curved[i] else _AFFINE * fit.scale[i]
            box.node_a[i], box.node_b[i] = -radius, radius
    ahead = fit.direction * max(h, 16 * EPSILON * abs(box.centre[size]))
    if box.axes > size and not box.curved[size]:
        ahead = _AFFINE * (h + abs(box.centre[size]))
    box.node_a[size], box.node_b[size] = _RADAU[0] * ahead, _RADAU[1] * ahead

    for retry in range(_RETRIES):
        if collocate(box):
            return True
        if not all_finite(box.slope, size):
            break
        for axis in range(box.axes):
            if box.undefined[axis]:
                box.node_b[axis] *= -1 / 32 if retry % 2 else -1.0
                box.node_a[axis] = box.node_b[axis] / 2
    return False


@kernel
def _collocate_grid(box: Box, fit: Fit, h: float, parts: int) -> bool:
    """Higher levels blow up outside their box, so it must hold the motion."""
    size = box.system.size
    for i in range(size):
        box.node_b[i] = 1.5 * fit.motion[i] / parts + _GRID_FLOOR * fit.scale[i]
        if box.guarded[i] and box.node_b[i] >= abs(box.centre[i]):
            return False
    box.node_b[size] = max(h, 1e4 * EPSILON * abs(box.centre[size]))
    return collocate(box)
