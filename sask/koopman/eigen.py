"""The local solution by the paper's literal eigen-decomposition, which NumPy makes for one member at a time."""

from typing import Any

import numpy as np

from sask.compiler.trace import Callback, Mask, Real, Vector, call, derived, real, spend, where
from sask.formula.evaluate import Array
from sask.koopman.decomposition import decompose
from sask.koopman.grid_box import GridBox
from sask.koopman.grids import Grid
from sask.koopman.local import LocalSolution
from sask.model.endings import Ending


class _Decomposer:
    """Each callback gets rows that are as long as a vector of the unknowns."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.take_box, self.take_slopes, self.give_state = map(Callback, (self._box, self._slopes, self._state))

    def _box(self, centre: Array, radius: Array) -> None:
        self._centre, self._radius = (each[0, : self._grid.dimension].copy() for each in (centre, radius))

    def _slopes(self, slopes: Array, unused: Array) -> None:
        self._decomposition = decompose(self._grid, self._centre, self._radius, slopes[:, : self._grid.dimension])

    def _state(self, elapsed: Array, state: Array) -> None:
        is_trusted = self._decomposition.trustworthy(elapsed[0, 0])
        state[0, : self._grid.dimension] = self._decomposition.state(elapsed[0, 0]) if is_trusted else np.nan


class EigenSolution(LocalSolution):
    failure = Ending.DECOMPOSITION

    def __init__(self, box: GridBox, solver: Any, accuracy: Any) -> None:
        self._grid_box, self._python = box, derived(_Decomposer, box.grid)
        # The time since the box was made: at the start of the step, and at the last state that was asked for.
        self._held, self._begin, self._step, self._elapsed = (Vector(1) for _ in range(4))
        self.kept = [self._held]

    def longest(self, interval: Real) -> Real:
        return real(np.inf)

    def solve(self, step: Real, is_new: Mask, wanted: Mask) -> Real:
        box = self._grid_box
        self._begin[0], self._step[0] = where(is_new, 0.0, self._held[0]), step
        call(self._python.take_box.address, box.centre, box.node_b, 1, box.axes)
        call(self._python.take_slopes.address, box.slopes, box.slopes, box.size, box.slopes.pitch)
        spend(20 * box.size**3)
        return real(1.0)

    def state_at(self, theta: Real, wanted: Mask, out: Vector) -> None:
        self._elapsed[0] = self._begin[0] + theta * self._step[0]
        call(self._python.give_state.address, self._elapsed, out, 1, self._grid_box.axes)
        spend(100_000)

    def hold(self) -> None:
        self._held[0] = self._elapsed[0]
