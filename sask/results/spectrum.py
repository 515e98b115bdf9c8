"""The Koopman spectrum on the box around one member's state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sask.errors import RequestError, UnavailableError
from sask.formula.evaluate import Array
from sask.formula.tree import containing
from sask.koopman.decomposition import Complex, Decomposition, decompose
from sask.koopman.grids import Grid, smolyak, smolyak_size, tensor
from sask.run.loading import dynamics_of
from sask.run.members import Members
from sask.spec.plan import Plan

MAX_POINTS = 800  # a few seconds of work, and an answer of tens of megabytes
SINGULAR = 2.0**52  # a condition number means nothing beyond this
LEVEL_TWO_POINTS = 100  # level 2 is chosen where it has no more points than this
RELATIVE_RADIUS = 0.1
ATOLS_IN_RADIUS = 1e3
TIME_RADIUS = 0.01  # of the time span
SHRINK = 4
MOST_SHRINKS = 20


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The state `s` later is Σ_j modes[j] eigenfunctions[j, 0] exp(eigenvalues[j] s), while it stays in the box."""

    eigenvalues: Complex  # [N], by falling real part
    modes: Complex  # [N, coordinate]
    eigenfunctions: Complex  # [N, point]: the values of each on the grid, scaled so that the largest is 1
    grid: Array  # [point, coordinate], with the state itself first
    coordinates: list[str]  # the states, `u[j]` for each point of a field, then `t` if the equations use it
    radius: Array  # [coordinate]
    condition: float  # of the matrix of eigenfunctions, at most SINGULAR
    trustworthy: bool  # whether the sum above reproduces the local solution, for `s` up to `horizon`
    horizon: float  # about the time that the state takes to cross the box
    residual: float  # the largest error of that sum, relative to the state's size
    warning: str | None


def spectrum(plan: Plan, index: int, t: float, state: ArrayLike) -> Spectrum:
    """The spectrum about member `index`'s `state [variable(, point)]` at time `t`. Observables in it are ignored."""
    system = _System(plan, index, t, state)
    grid, coarsened = _choose_grid(system)
    as_in_paper = system.solver.checkpoints is not None
    wanted = _given_radius(system) if as_in_paper else _natural_radius(system)
    radius, slopes = _defined_box(system, grid, wanted)
    decomposition = decompose(grid, system.centre, radius, slopes)
    if not np.isfinite(decomposition.modes).all():
        raise RequestError(f"The eigen-decomposition at t = {t:g} gave no finite result. Pick another output time.")

    horizon = system.span / max(1.0, float(np.abs(system.span * slopes[0] / radius).max()))
    trustworthy = decomposition.trustworthy(horizon)
    warnings = []
    if not trustworthy:
        warnings.append(
            "The modes do not reproduce the local solution: the Koopman matrix is defective or nearly so, "
            "and some eigenvalues may have few correct digits."
        )
    if not trustworthy and system.uses_time:
        warnings.append("That is usual with t in the equations, as t itself is no sum of exponentials.")
    if coarsened:
        warnings.append(f"The grid is coarser than the solver's, as a spectrum takes at most {MAX_POINTS} points.")
    if as_in_paper and (radius < wanted).any():
        warnings.append("The box is smaller than solver.radius, as the equations are undefined in part of that one.")
    return Spectrum(
        *_ordered(decomposition),
        grid=decomposition.points,
        coordinates=system.coordinates,
        radius=radius,
        condition=min(decomposition.condition, SINGULAR),
        trustworthy=trustworthy,
        horizon=abs(horizon),
        residual=decomposition.residual(horizon),
        warning=" ".join(warnings) or None,
    )


class _System:
    """One member's equations as an autonomous system of ODEs, about one state."""

    def __init__(self, plan: Plan, index: int, t: float, state: ArrayLike) -> None:
        problem = plan.problem
        if problem.settable and containing(dynamics_of(plan).equations, "settable"):
            raise UnavailableError(
                "Events set parameters of these equations, and their values on the way are not stored. "
                "For a spectrum, make each of them a state whose derivative is 0."
            )
        self.t = t
        self._member = Members(plan, np.array([index]))
        self._state = np.asarray(state, dtype=np.float64)[: len(problem.states)]
        if not (np.isfinite(self._state).all() and np.isfinite(t)):
            raise UnavailableError(f"time: member {index} has not reached t = {t:g}. Pick an earlier output time.")
        ((self.solver, _),) = plan.sweep.solvers(np.array([index]))
        self.span = float(self._member.ends[0] - plan.time.start)
        self.uses_time = bool(containing(dynamics_of(plan).equations, "time"))

        points = range(self._state[0].size)
        self.coordinates = [f"{name}[{j}]" if problem.domain else name for name in problem.states for j in points]
        self.coordinates += ["t"] * self.uses_time
        self.centre = np.append(self._state, [t] * self.uses_time)

    def largest_by_state(self, values: Array) -> Array:
        """`[state]` from `[coordinate]`."""
        return np.abs(values[: self._state.size]).reshape(len(self._state), -1).max(axis=1)

    def radius(self, of_states: ArrayLike, of_time: float | None = None) -> Array:
        """`[coordinate]` from one number, or one for each state."""
        of_points = np.repeat(np.broadcast_to(of_states, len(self._state)), self._state[0].size)
        return np.append(of_points, [of_time or TIME_RADIUS * (abs(self.span) or 1.0)] * self.uses_time)

    def slopes(self, points: Array) -> Array:
        """f at `[point, coordinate]`."""
        states = points[:, : self._state.size].reshape(-1, *self._state.shape)
        t = points[:, -1] if self.uses_time else self.t
        values = self._member.at(dynamics_of(self._member.plan).equations, np.zeros(len(points), np.int64), t, states)
        slopes = np.ones(points.shape)
        by_state = [np.broadcast_to(value, states[:, 0].shape) for value in values]
        slopes[:, : self._state.size] = np.stack(by_state, axis=1).reshape(len(points), -1)
        return slopes


def _choose_grid(system: _System) -> tuple[Grid, bool]:
    """The solver's own grid where it has one, and whether that had to be made coarser."""
    solver, dimension = system.solver, len(system.centre)
    if (fewest := smolyak_size(dimension, 1)) > MAX_POINTS:
        raise RequestError(
            f"The spectrum of {dimension} coordinates needs a dense matrix of {fewest} rows, and the limit is "
            f"{MAX_POINTS}. Use at most {(MAX_POINTS - 1) // 2} states, or points over all fields."
        )
    if solver.method == "ask" and solver.points**dimension <= MAX_POINTS:
        return tensor(dimension, solver.points), False
    if solver.method == "ask" or solver.level is None:
        # With time as a coordinate, level 2 repeats each eigenvalue for x, x t and x t², which is defective.
        richer = smolyak_size(dimension, 2) <= LEVEL_TWO_POINTS and not system.uses_time
        return smolyak(dimension, 2 if richer else 1), solver.method == "ask"
    level = next(level for level in range(solver.level, 0, -1) if smolyak_size(dimension, level) <= MAX_POINTS)
    return smolyak(dimension, level), level < solver.level


def _given_radius(system: _System) -> Array:
    radius = system.solver.radius
    return system.radius(radius, None if isinstance(radius, tuple) else radius)


def _natural_radius(system: _System) -> Array:
    """A share of each state's size, or of how far it can be driven in the system's shortest time scale.

    A state that is passing through zero has no size of its own, and a box that is thin along its way would be
    crossed at once, which ruins the conditioning.
    """
    sizes = RELATIVE_RADIUS * system.largest_by_state(system.centre)
    sizes = np.maximum(sizes, ATOLS_IN_RADIUS * np.array(system.solver.atol))
    grid = smolyak(len(system.centre), 1)
    radius, slopes = _defined_box(system, grid, system.radius(np.where(sizes > 0, sizes, sizes.max() or 1.0)))
    coupling = np.abs(slopes.T @ grid.points / (2 * radius))  # |∂f_i/∂x_j|, by central differences
    longest = radius[-1] / RELATIVE_RADIUS if system.uses_time else abs(system.span)
    time_scale = longest / max(1.0, longest * np.abs(np.linalg.eigvals(coupling)).max())
    for _ in sizes:  # once for each link of a chain of states that start from zero
        driven = time_scale * np.maximum(RELATIVE_RADIUS * np.abs(slopes[0]), coupling @ radius)
        radius = system.radius(system.largest_by_state(np.maximum(radius, driven)))
    return radius


def _defined_box(system: _System, grid: Grid, radius: Array) -> tuple[Array, Array]:
    """The radius, cut down along the axes that reach where f is undefined, and f on that grid."""
    active = grid.points != 0
    for _ in range(MOST_SHRINKS):
        slopes = system.slopes(system.centre + radius * grid.points)
        undefined = active[~np.isfinite(slopes).all(axis=1)]
        if not len(undefined):
            return radius, slopes
        # Blame the axes of the undefined points that differ from the centre in the fewest coordinates.
        counts = undefined.sum(axis=1)
        radius = np.where(undefined[counts == counts.min()].any(axis=0), radius / SHRINK, radius)
    raise RequestError(
        f"The equations give NaN or infinity at or right beside the state at t = {system.t:g}, so no box fits "
        "around it. Pick an output time at which the state is inside their domain."
    )


def _ordered(decomposition: Decomposition) -> tuple[Complex, Complex, Complex]:
    """Eigenvalues, modes and eigenfunctions, in an order and a scaling that do not depend on the eigen-solver."""
    eigenvalues = decomposition.eigenvalues
    # Rounding must not decide the order of equal real parts.
    real = np.round(eigenvalues.real / (np.abs(eigenvalues).max() or 1.0), 9)
    order = np.lexsort((-eigenvalues.imag, np.round(np.abs(eigenvalues.imag), 9), -real))
    functions = decomposition.eigenfunctions.T[order]
    peaks = np.take_along_axis(functions, np.abs(functions).argmax(axis=1)[:, None], axis=1)
    return eigenvalues[order], decomposition.modes[order] * peaks, functions / peaks
