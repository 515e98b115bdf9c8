"""Lets the compiled stepper follow the paper's literal eigen-decomposition, which needs LAPACK."""

import numpy as np

from sask.koopman.decomposition import Decomposition, decompose
from sask.koopman.grids import Grid
from sask.native.calls import Callback
from sask.native.structs import scratch
from sask.solvers.koopman.box import Box

DECOMPOSE, SOLVE = 1, 2  # the stepper's requests


class EigenPropagator:
    """`exchange` holds the elapsed time in its first row, and takes the state, or NaN, in its second."""

    _decomposition: Decomposition

    def __init__(self, box: Box, grid: Grid) -> None:
        self._box, self._grid = box, grid
        self.exchange = scratch(2, len(box.centre))

    def callback(self) -> Callback:
        return Callback(self._answer, lambda *request: self.exchange[1].fill(np.nan))

    def _answer(self, rows: int, out: int, request: int, stride: int) -> None:
        box, axes = self._box, self._box.axes
        if request == DECOMPOSE:
            slopes = box.slopes[:axes, : box.count].T
            self._decomposition = decompose(self._grid, box.centre[:axes], box.node_b[:axes], slopes)
            return
        elapsed = self.exchange[0, 0]
        trusted = self._decomposition.trustworthy(elapsed)
        self.exchange[1, :axes] = self._decomposition.state(elapsed) if trusted else np.nan
