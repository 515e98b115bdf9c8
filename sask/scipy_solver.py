"""SASK by tolerance as a solver for `scipy.integrate.solve_ivp`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from sask.compiler import LANES
from sask.compiler.trace import Bound
from sask.formula.evaluate import Array
from sask.koopman.level_one import AxesBox
from sask.methods.sask_for_scipy import SAMPLES, SaskForScipy, ScipySetup
from sask.model.endings import FIRST_FAILURE, Ending, describe
from sask.model.foreign import ForeignModel
from sask.stepping.batch import Arguments, Batch, Progress, Shift
from sask.stepping.method import Scheme
from sask.stepping.options import Solver
from sask.stepping.programs import program_for

_FARTHEST = 1e300  # stands in for an infinite span
_TIGHTEST = 1e-14


class SASK(OdeSolver):
    """Pass it as `method` to `solve_ivp`. It suits stiff and non-stiff problems alike, and needs no Jacobian.

    `rtol`, `atol`, `first_step`, `max_step` and `vectorized` mean what they do for SciPy's own solvers, and have the
    same defaults. Each box takes 2n + 3 evaluations for n states, so `vectorized=True` saves much time.
    """

    t: float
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

        self._bounds = min(t0, t_bound), max(t0, t_bound)
        model, self._samples = ForeignModel(self.n, self._evaluate), np.empty((len(SAMPLES), self.n))
        solver = Solver("sask", max(rtol, _TIGHTEST), tuple(np.broadcast_to(atol, self.n).tolist()))
        first_step = first_step or (1e-6 if np.isinf(t_bound) else 0.0)
        setup = ScipySetup(model, solver, max_step=max_step, first_step=first_step, samples=self._samples)
        self._program = Bound(program_for(Scheme(SaskForScipy, (AxesBox,)), model.system, LANES), setup)
        progress, records = Progress.at_start(self.y[None], reported=1), np.empty((1, self._program.facts))
        batch = Batch(t0, np.array([span]), np.array([np.inf]), np.ones(1), np.empty((1, 0)), progress, records)
        arguments = Arguments.of([np.array(start.value) for start in model.arguments])
        self._shift = Shift(batch, arguments, np.zeros(1, np.int64), 0, 1, np.ones(1, np.int64))  # one attempt

    def _evaluate(self, points: Array, slopes: Array) -> None:
        states, times = points[:, :-1], points[:, -1].clip(*self._bounds)  # t0 plus the span may round past the end
        # A step that is too long can run wild. It will be rejected, and the user's function need not see it.
        if not np.isfinite(points).all():
            slopes[:] = np.nan
            return
        together = int((times == times[0]).cumprod().sum()) if self.vectorized else 0
        if together:
            slopes[:together] = self.fun_vectorized(times[0], states[:together].T.copy()).T
        for point in range(together, len(points)):
            slopes[point] = self.fun_single(times[point], states[point].copy())
        self.nfev += len(points)

    def _step_impl(self) -> tuple[bool, str | None]:
        batch = self._shift.batch
        progress, t = batch.progress, self.t
        with np.errstate(all="ignore"):
            # From a late start, several steps may pass before t shows any of them.
            while t == self.t and progress.ending[0] == Ending.PENDING:
                self._program(self._shift)
                self._shift = self._shift._replace(resumed=1)
                t = batch.start + self.direction * progress.elapsed[0]
        if progress.ending[0] >= FIRST_FAILURE:
            return False, describe(progress.ending[0], t)
        self._samples[0], self._samples[-1], self.y = self.y, progress.state[0], progress.state[0].copy()
        self.t = self.t_bound if progress.ending[0] == Ending.FINISHED else t
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _ThroughSamples(self.t_old, self.t, self._samples.copy())


class _ThroughSamples(DenseOutput):
    """The polynomial through a step's solution at Chebyshev's points, by the barycentric formula."""

    def __init__(self, t_old: float, t: float, samples: Array) -> None:
        super().__init__(t_old, t)
        self._samples = samples

    def _call_impl(self, t: Array) -> Array:
        gaps = ((t - self.t_old) / (self.t - self.t_old))[..., None] - SAMPLES
        weights = (-1.0) ** np.arange(len(SAMPLES)) / np.where(gaps == 0, 1e-200, gaps)
        weights[..., [0, -1]] /= 2
        weights = np.where(
            (gaps == 0).any(axis=-1, keepdims=True), gaps == 0, weights / weights.sum(axis=-1, keepdims=True)
        )
        return (weights @ self._samples).T
