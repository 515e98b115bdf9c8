"""Fits a box to the motion expected in a step, and keeps it clear of singularities."""

from typing import Any

from sask.compiler.trace import Cell, Index, Mask, Real, Table, Vector, finite, larger, largest, repeat, total, where
from sask.koopman.box import Box
from sask.koopman.level_one import LevelOne
from sask.stepping.lanes import EPSILON, TINY, Lanes

_FLOOR = 1e-6  # of a state's size: differences over a smaller radius are mostly rounding
_GRID_FLOOR = 1e-4  # the same for the higher differences of a grid
_AFFINE = 1e4  # along an affine axis the radius does not matter, and a large one gives the slope every digit
_LEAST = 1e-150  # of the scale: dividing twice by a smaller radius would overflow
_RETRIES = 8


class Fitter:
    def __init__(self, lanes: Lanes, box: Box, least_scale: Any) -> None:
        self._lanes, self._box, self._least_scale = lanes, box, least_scale
        self._guarded, self._curved = Vector(lanes.size + 1), Vector(lanes.size + 1)
        self._guarded.fill_from(Table(lanes.model.guarded))
        if isinstance(box, LevelOne):
            self._curved.fill_from(Table(box.curved))

    def fit(self, step: Real, motion: Vector, wanted: Mask) -> Mask:
        """Collocate around the state for a signed step. Returns the members for which the equations are defined."""
        lanes, box, t = self._lanes, self._box, self._lanes.size
        scale = box.scale.part(0, t, spills=True)
        box.centre[...], scale[...] = lanes.x, abs(lanes.x) + motion
        lanes.system.share_largest(scale)
        scale[...] = where(scale > 0, scale, 1e-30 * largest(scale) + TINY) + self._least_scale
        box.centre[t], box.scale[t] = lanes.time_at(lanes.control.s), abs(step)
        return self._fit_axes(step, motion, wanted) if isinstance(box, LevelOne) else self._fit_grid(motion, wanted)

    def _fit_axes(self, step: Real, motion: Vector, wanted: Mask) -> Mask:
        """Level 1 extrapolates well, so its box may be smaller than the motion, and lie to one side of the centre."""
        box, x, t, is_guarded = self._box, self._box.centre, self._lanes.size, self._guarded > 0
        # Roots, logarithms and poles mostly lie at zero or beyond it.
        away = motion * (1 / 8) + 2 * _FLOOR * abs(x)
        away = where(away > _LEAST * box.scale, away, _FLOOR * box.scale)
        around = where(self._curved > 0, motion * (1 / 4) + _FLOOR * box.scale, _AFFINE * box.scale)
        box.node_b[...] = where(is_guarded, where(x < 0, -away, away), around)
        box.node_a[...] = box.node_b * where(is_guarded, 0.5, -1.0)
        late = abs(x[t]) * self._lanes.control.direction
        is_affine = self._curved[t] < self._lanes.model.timed
        ahead = where(abs(0.8 * step) > abs(16 * EPSILON * late), 0.8 * step, 16 * EPSILON * late)
        box.node_b[t] = where(is_affine, _AFFINE * (step + late), ahead)
        box.node_a[t] = box.node_b[t] / 2

        trying, is_defined, retry = Cell(wanted), Cell(wanted), Cell(Index.of(0))
        with repeat() as go_on_if:
            is_defined.value = box.collocate()
            self._lanes.count(box.points, trying.value)
            trying.value &= ~is_defined.value & finite(total(box.slope))
            retry.value += 1
            go_on_if(trying.value & (retry.value < _RETRIES))
            turns = ~finite(box.undefined) & trying.value
            box.node_b.update(turns, box.node_b * where((retry.value % 2).equals(0), -1 / 32, -1.0))
            box.node_a.update(turns, box.node_b / 2)
        return wanted & is_defined.value

    def _fit_grid(self, motion: Vector, wanted: Mask) -> Mask:
        """Higher levels blow up outside their box, so it must hold the motion."""
        box, t = self._box, self._lanes.size
        radius = box.node_b.part(0, t, spills=True)
        radius[...] = 1.5 * motion + _GRID_FLOOR * box.scale
        is_clear = largest(where(radius >= abs(box.centre), self._guarded, 0.0)).equals(0)
        box.node_b[t] = larger(box.scale[t], 1e4 * EPSILON * abs(box.centre[t]))
        self._lanes.count(box.points, wanted & is_clear)
        return wanted & is_clear & box.collocate()
