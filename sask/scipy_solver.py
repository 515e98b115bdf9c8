"""SASK by tolerance as a solver for `scipy.integrate.solve_ivp`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from sask.formula.evaluate import Array
from sask.model.structure import Pattern
from sask.native.calls import Callback, view
from sask.run.outcomes import FIRST_FAILURE, Ending, describe
from sask.solvers.batch import ELAPSED, GROWTH, STEP, STEPS, WORK, Batch
from sask.solvers.koopman import layout, tolerance
from sask.solvers.koopman.correction import CHECKS, make_corrector
from sask.solvers.loading import lone_batch
from sask.solvers.system import foreign_system

_FARTHEST = 1e300  # stands in for an infinite span
_ONLY_MEMBER = np.zeros(1, np.int64)


class SASK(OdeSolver):
    """Pass it as `method` to `solve_ivp`. It suits stiff and non-stiff problems alike, and needs no Jacobian.

    `rtol`, `atol`, `first_step`, `max_step` and `vectorized` mean what they do for SciPy's own solvers, and have the
    same defaults. Each box takes 2n + 3 evaluations for n states, so `vectorized=True` saves much time.
    """

    y: Array

    def __init__(
        self,
        fun: Callable[..., ArrayLike],
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float = np.inf,
        rtol: float = 1e-3,
        atol: ArrayLike = 1e-6,
        vectorized: bool = False,
        first_step: float | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            warnings.warn(f"These arguments have no effect for SASK: {', '.join(extraneous)}.", stacklevel=3)
        super().__init__(fun, t0, y0, t_bound, vectorized)
        atol, span = np.asarray(atol, np.float64), float(np.clip(t_bound - t0, -_FARTHEST, _FARTHEST))
        if atol.shape not in ((), (self.n,)) or not (atol >= 0).all():
            raise ValueError("`atol` must be a number that is not negative, or one such number for each state.")
        if np.ndim(rtol) or not rtol >= 0:
            raise ValueError("`rtol` must be one number that is not negative.")
        if not max_step > 0:
            raise ValueError("`max_step` must be positive.")
        if first_step is not None and not 0 < first_step <= abs(span):
            raise ValueError("`first_step` must be positive, and no longer than the span.")

        # Nothing is known of a callable, so every axis, and t, may be curved and may have a singularity.
        self._callback = Callback(self._evaluate, self._spoil)
        every_axis = np.ones(self.n + 1, np.int64)
        system = foreign_system(self._callback.address, self.n)
        box = layout.axes_box(system, layout.Axes(every_axis, every_axis), Pattern.dense(self.n, self.n + 1), CHECKS)
        corrector = make_corrector(box, box, rtol, np.broadcast_to(atol, self.n), linear=False)
        self._solver = tolerance.make_solver(corrector, None, longest=max_step)
        self._batch = lone_batch(t0, span, self.y)
        self._batch.control[0, [STEP, GROWTH]] = first_step or (1e-6 if np.isinf(t_bound) else 0.0), 1
        self._y_old = self.y

    def _evaluate(self, rows: int, out: int, count: int, stride: int) -> None:
        points, slopes = view(rows, self.n + 1, stride)[:, :count], view(out, self.n, stride)
        states, times = points[:-1], points[-1]
        # A step that is too long can run wild. It will be rejected, and the user's function need not see it.
        if not np.isfinite(points).all():
            slopes[:] = np.nan
            return
        together = int((times == times[0]).cumprod().sum()) if self.vectorized else 0
        if together:
            slopes[:, :together] = self.fun_vectorized(times[0], states[:, :together].copy())
        for point in range(together, count):
            slopes[:, point] = self.fun_single(times[point], states[:, point].copy())
        self.nfev += count

    def _spoil(self, rows: int, out: int, count: int, stride: int) -> None:
        view(out, self.n, stride)[:] = np.nan

    def _take_step(self, batch: Batch) -> None:
        steps = batch.control[0, STEPS]
        with np.errstate(all="ignore"):
            while batch.control[0, STEPS] == steps and batch.ending[0] == Ending.PENDING:
                batch.allowance[WORK] = 1  # enough for one attempt
                tolerance.advance(self._solver, batch, _ONLY_MEMBER)
                self._callback.reraise()

    def _step_impl(self) -> tuple[bool, str | None]:
        batch = self._batch
        self._take_step(batch)
        t = batch.start + self.direction * batch.control[0, ELAPSED]
        if batch.ending[0] >= FIRST_FAILURE:
            return False, describe(batch.ending[0], t)
        self._y_old, self.y = self.y, batch.state[0].copy()
        self.t = self.t_bound if batch.ending[0] == Ending.FINISHED else t
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _SideSteps(self, self.t_old, self.t, self._y_old, self.y)


class _SideSteps(DenseOutput):
    """Each time is reached by a step of its own, as a stiff solution defeats any polynomial. That calls `fun`."""

    def __init__(self, solver: SASK, t_old: float, t: float, y_old: Array, y: Array) -> None:
        super().__init__(t_old, t)
        self._solver, self._y_old, self._y = solver, y_old, y

    def _call_impl(self, t: Array) -> Array:
        return np.array([self._at(float(each)) for each in t.ravel()]).T.reshape(len(self._y), *t.shape)

    def _at(self, t: float) -> Array:
        if t == self.t:
            return self._y
        batch = lone_batch(self.t_old, t - self.t_old, self._y_old)
        batch.control[0, [STEP, GROWTH]] = abs(t - self.t_old), 1
        while batch.ending[0] == Ending.PENDING:
            self._solver._take_step(batch)
        return batch.state[0] if batch.ending[0] == Ending.FINISHED else np.full_like(self._y, np.nan)
