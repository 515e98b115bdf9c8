"""Fits a box to the motion expected in a step, and keeps it clear of singularities."""

from sask.native.jit import kernel
from sask.native.structs import Vector
from sask.solvers.batch import EPSILON, TINY
from sask.solvers.koopman.box import GRID, Box, collocate
from sask.solvers.system import all_finite

_FLOOR = 1e-6  # of a state's size: differences over a smaller radius are mostly rounding
_GRID_FLOOR = 1e-4  # the same for the higher differences of a grid
_AFFINE = 1e4  # along an affine axis the radius does not matter, and a large one gives the slope every digit
_RETRIES = 8


@kernel
def fit(box: Box, x: Vector, t: float, step: float, motion: Vector, least_scale: Vector) -> bool:
    """Collocate around x for a signed step. False if no box was found in which the equations are defined."""
    size, points, overall = box.system.size, max(box.system.points, 1), TINY
    for i in range(size):
        box.centre[i] = x[i]
        overall = max(overall, abs(x[i]) + motion[i])
    # A field has one scale for all its points.
    for first in range(0, size, points):
        largest = 0.0
        for i in range(first, first + points):
            largest = max(largest, abs(x[i]) + motion[i])
        for i in range(first, first + points):
            box.scale[i] = (largest or 1e-30 * overall) + least_scale[i]
    box.centre[size], box.scale[size] = t, abs(step)
    box.flow.operator.direction = -1.0 if step < 0 else 1.0
    return _fit_grid(box, motion) if box.kind == GRID else _fit_axes(box, motion)


@kernel
def _fit_axes(box: Box, motion: Vector) -> bool:
    """Level 1 extrapolates well, so its box may be smaller than the motion, and lie to one side of the centre."""
    size = box.system.size
    for i in range(size):
        x, radius = box.centre[i], motion[i] / 4
        if box.guarded[i]:
            # Roots, logarithms and poles mostly lie at zero or beyond it.
            radius = radius / 4 + _FLOOR * abs(x) or _FLOOR * box.scale[i]
            box.node_a[i] = -radius if x < 0 else radius
            box.node_b[i] = 2 * box.node_a[i]
        else:
            radius = radius + _FLOOR * box.scale[i] if box.curved[i] else _AFFINE * box.scale[i]
            box.node_a[i], box.node_b[i] = -radius, radius
    t, step = abs(box.centre[size]), box.scale[size]
    ahead = _AFFINE * (step + t) if box.axes > size and not box.curved[size] else max(0.8 * step, 16 * EPSILON * t)
    box.node_b[size] = box.flow.operator.direction * ahead
    box.node_a[size] = box.node_b[size] / 2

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
def _fit_grid(box: Box, motion: Vector) -> bool:
    """Higher levels blow up outside their box, so it must hold the motion."""
    size = box.system.size
    for i in range(size):
        box.node_b[i] = 1.5 * motion[i] + _GRID_FLOOR * box.scale[i]
        if box.guarded[i] and box.node_b[i] >= abs(box.centre[i]):
            return False
    box.node_b[size] = max(box.scale[size], 1e4 * EPSILON * abs(box.centre[size]))
    return collocate(box)
