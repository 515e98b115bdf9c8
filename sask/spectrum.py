"""The Koopman spectrum on the box around one member's state."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sask.formula.evaluate import Array
from sask.formula.tree import containing
from sask.grids import Grid, smolyak, smolyak_size, tensor
from sask.koopman import Complex, Decomposition, decompose
from sask.members import Members
from sask.plan import Plan, Solver

MAX_POINTS = 520  # QZ takes a few seconds here, and the answer is some megabytes: a field of 256 points fits
LEVEL_TWO_POINTS = 100  # level 2 is chosen where it has no more points than this
RELATIVE_RADIUS = 0.1
SHRINK = 4
MOST_SHRINKS = 20


class SpectrumError(ValueError):
    """There is no spectrum to give. The message names the cause and the remedy."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The state `s` later is Σ_j modes[j] eigenfunctions[j, 0] exp(eigenvalues[j] s), while it stays in the box."""

    eigenvalues: Complex  # [N], by falling real part
    modes: Complex  # [N, coordinate]
    eigenfunctions: Complex  # [N, point]: the values of each on the grid, scaled so that the largest is 1
    grid: Array  # [point, coordinate], with the state itself first
    coordinates: list[str]  # the states, `u[j]` for each point of a field, then `t` if the equations use it
    radius: Array  # [coordinate]
    condition: float  # of the matrix of eigenfunctions
    trustworthy: bool  # whether the sum above reproduces the local solution, for `s` up to `horizon`
    horizon: float  # about the time that the state takes to cross the box
    residual: float  # the largest error of that sum, relative to the state's size
    warning: str | None

    def to_json(self) -> dict[str, Any]:
        """Lists and numbers: a complex number is `[re, im]`, and what is not finite is None."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray | float):
        return value
    numbers: Any = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def spectrum(plan: Plan, index: int, t: float, state: ArrayLike) -> Spectrum:
    """The spectrum about member `index`'s `state [variable(, point)]` at time `t`. Observables in it are ignored."""
    system = _System(plan, index, t, state)
    grid = _choose_grid(system.solver, len(system.centre))
    radius, slopes = _defined_box(system, grid)
    decomposition = decompose(grid, system.centre, radius, slopes)
    if not np.isfinite(decomposition.modes).all():
        raise SpectrumError(f"The eigen-decomposition at t = {t:g} gave no finite result. Pick another output time.")

    horizon = _crossing_time(plan, slopes / radius)
    residual = decomposition.residual(horizon)
    trustworthy = decomposition.trustworthy(horizon)
    warnings = []
    if not trustworthy:
        warnings.append(
            f"The modes miss the local solution by {residual:.1e} of the state's size: the Koopman matrix is "
            "defective or nearly so, and its eigenvalues may have few correct digits."
        )
    if system.solver.checkpoints is not None and (radius < system.radius).any():
        warnings.append("The box is smaller than solver.radius, as the equations are undefined in part of that one.")
    return Spectrum(
        *_ordered(decomposition),
        grid=decomposition.points,
        coordinates=system.coordinates,
        radius=radius,
        condition=decomposition.condition,
        trustworthy=trustworthy,
        horizon=abs(horizon),
        residual=residual,
        warning=" ".join(warnings) or None,
    )


class _System:
    """One member's equations as an autonomous system of ODEs, about one state."""

    def __init__(self, plan: Plan, index: int, t: float, state: ArrayLike) -> None:
        problem = plan.problem
        self.t = t
        self._member = Members(plan, np.array([index]))
        self._state = np.asarray(state, dtype=np.float64)[: len(problem.states)]
        if not (np.isfinite(self._state).all() and np.isfinite(t)):
            raise SpectrumError(f"Member {index} has not reached t = {t:g}. Pick an earlier output time.")
        ((self.solver, _),) = plan.sweep.solvers(np.array([index]))
        self._uses_time = bool(containing(problem.equations, "time"))

        by_state = self._state.reshape(len(problem.states), -1)
        points = range(by_state.shape[1])
        self.coordinates = [f"{name}[{j}]" if problem.domain else name for name in problem.states for j in points]
        self.centre = by_state.ravel()
        radii = self._state_radii(np.abs(by_state).max(axis=1))
        self.radius = np.repeat(radii, len(points))
        if self._uses_time:
            self.coordinates.append("t")
            self.centre = np.append(self.centre, t)
            self.radius = np.append(self.radius, self._time_radius(plan))

    def _state_radii(self, sizes: Array) -> Array:
        if self.solver.checkpoints is not None:
            return np.full(len(sizes), self.solver.radius, dtype=np.float64)
        # A state that is passing through zero has no size of its own, and a vanishing box resolves nothing.
        start = np.abs(self._member.initial()[0].reshape(len(sizes), -1)).max(axis=1)
        largest = max(sizes.max(), start.max()) or 1.0
        sizes = np.where(sizes > 1e-6 * start, sizes, start)
        return RELATIVE_RADIUS * np.where(sizes > 1e-9 * largest, sizes, largest)

    def _time_radius(self, plan: Plan) -> float:
        if self.solver.checkpoints is not None and not isinstance(self.solver.radius, tuple):
            return self.solver.radius
        return abs(self._member.ends()[0] - plan.time.start) / 100 or RELATIVE_RADIUS

    def slopes(self, points: Array) -> Array:
        """f at `[point, coordinate]`."""
        states = points[:, : self._state.size].reshape(-1, *self._state.shape)
        t = points[:, -1] if self._uses_time else self.t
        values = self._member.at(self._member.problem.equations, np.zeros(len(points), np.int64), t, states)
        slopes = np.ones(points.shape)
        by_state = [np.broadcast_to(value, states[:, 0].shape) for value in values]
        slopes[:, : self._state.size] = np.stack(by_state, axis=1).reshape(len(points), -1)
        return slopes


def _choose_grid(solver: Solver, dimension: int) -> Grid:
    if (fewest := smolyak_size(dimension, 1)) > MAX_POINTS:
        raise SpectrumError(
            f"The spectrum of {dimension} coordinates needs a dense matrix of {fewest} rows, and the limit is "
            f"{MAX_POINTS}. Use at most {(MAX_POINTS - 1) // 2} states, or points over all fields."
        )
    if solver.method == "ask":
        if solver.points**dimension <= MAX_POINTS:
            return tensor(dimension, solver.points)
        option = "points"
    else:
        level = solver.level
        if level is None:
            level = 2 if solver.checkpoints is None and smolyak_size(dimension, 2) <= LEVEL_TWO_POINTS else 1
        if smolyak_size(dimension, level) <= MAX_POINTS:
            return smolyak(dimension, level)
        option = "level"
    raise SpectrumError(
        f"This member's grid is too large for a spectrum, which is dense: the limit is {MAX_POINTS} points. "
        f"Lower solver.{option}."
    )


def _defined_box(system: _System, grid: Grid) -> tuple[Array, Array]:
    """The system's radius, cut down along the axes that reach where f is undefined, and f on that grid."""
    radius = system.radius
    active = grid.points != 0
    for _ in range(MOST_SHRINKS):
        slopes = system.slopes(system.centre + radius * grid.points)
        undefined = active[~np.isfinite(slopes).all(axis=1)]
        if not len(undefined):
            return radius, slopes
        # Blame the axes of the undefined points that differ from the centre in the fewest coordinates.
        counts = undefined.sum(axis=1)
        radius = np.where(undefined[counts == counts.min()].any(axis=0), radius / SHRINK, radius)
    raise SpectrumError(
        f"The equations give NaN or infinity at or right beside the state at t = {system.t:g}, so no box fits "
        "around it. Pick an output time at which the state is inside their domain."
    )


def _crossing_time(plan: Plan, velocity: Array) -> float:
    """Signed like the job's time span, and no longer than it. `velocity` is in radii per unit of time."""
    span = plan.time.end - plan.time.start
    return span / max(1.0, abs(span) * float(np.abs(velocity[0]).max()))


def _ordered(decomposition: Decomposition) -> tuple[Complex, Complex, Complex]:
    """Eigenvalues, modes and eigenfunctions, in an order and a scaling that do not depend on the eigen-solver."""
    eigenvalues = decomposition.eigenvalues
    # Rounding must not decide the order of equal real parts.
    real = np.round(eigenvalues.real / (np.abs(eigenvalues).max() or 1.0), 9)
    order = np.lexsort((-eigenvalues.imag, np.round(np.abs(eigenvalues.imag), 9), -real))
    functions = decomposition.eigenfunctions.T[order]
    peaks = np.take_along_axis(functions, np.abs(functions).argmax(axis=1)[:, None], axis=1)
    return eigenvalues[order], decomposition.modes[order] * peaks, functions / peaks
