"""A rod and a pellet against py-pde, and Gray-Scott on a plane against exponax, on one core at equal error.

Ours is the whole of `sask.solve` without reference solves. No compiling is timed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

import sask
from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import is_installed, missing
from benchmarks.support.spectral import exponax, repeated
from benchmarks.support.tuning import STEP_COUNTS, TOLERANCES, Solve, largest_difference, tune
from sask.formula.evaluate import Array

WANTED = 1e-5  # at the end, at each solver's own points
END = 0.2
_MODES = np.arange(1, 30)


def _rod(x: Array) -> Array:
    """The preset's closed form, with h = 2."""
    roots = np.array([brentq(lambda k: k * np.cos(k) + 2 * np.sin(k), (n - 0.5) * np.pi, n * np.pi) for n in _MODES])
    sizes = 1 / (roots / 2 - np.sin(2 * roots) / 4)
    return 1 - 2 * x / 3 - np.sin(np.outer(x, roots)) @ (sizes * np.exp(-(roots**2) * END))


def _pellet(x: Array) -> Array:
    """The preset's closed form, with phi = 3."""
    k, r = _MODES * np.pi, np.maximum(x, 1e-9)
    transient = np.sin(np.outer(r, k)) @ (2 * (-1.0) ** _MODES * k / (k**2 + 9) * np.exp(-(k**2 + 9) * END))
    return (np.sinh(3 * r) / np.sinh(3) + transient) / r


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for preset, truth in (("heated_rod", _rod), ("catalyst_pellet", _pellet))[: 1 if quick else 2]:
            yield _between_walls(preset, truth) if is_installed("pde") else missing(preset, "py-pde")
        yield _gray_scott(32 if quick else 128) if is_installed("exponax") else missing("Gray-Scott", "exponax")


def _by_sask(preset: str, truth: Callable[[Array], Array], points: float) -> Solve:
    domain = {"x": {"interval": [0, 1], "points": int(points)}}
    time, solver = {"end": END, "outputs": 1}, {"rtol": 10 * WANTED, "atol": WANTED}
    spec = {"problem": {"preset": preset, "domain": domain}, "time": time, "solver": solver, "reference": "none"}
    exact = truth(sask.solve(spec).grid["x"])
    return lambda: sask.solve(spec).y[0, 0, 0] - exact


def _by_py_pde(preset: str, truth: Callable[[Array], Array], points: float) -> Solve:
    """With LSODA, told that the Jacobian is tridiagonal."""
    import pde

    if preset == "heated_rod":
        grid: Any = pde.CartesianGrid([[0, 1]], int(points))
        equation = pde.PDE(
            {"u": "laplace(u)"}, bc={"x-": {"value": 1}, "x+": {"type": "mixed", "value": 2, "const": 0}}
        )
    else:
        grid = pde.SphericalSymGrid(1, int(points))
        equation = pde.PDE({"u": "laplace(u) - 9*u"}, bc={"r-": {"derivative": 0}, "r+": {"value": 1}})
    options = {"solver": "scipy", "method": "LSODA", "lband": 1, "uband": 1, "rtol": WANTED / 10, "atol": WANTED / 10}
    start, exact = pde.ScalarField(grid, 0), truth(grid.axes_coords[0])
    return lambda: equation.solve(start, END, tracker=None, **options).data - exact


def _between_walls(preset: str, truth: Callable[[Array], Array]) -> Row:
    miss = largest_difference(np.zeros(()))
    ours = tune(partial(_by_sask, preset, truth), miss, WANTED, range(5, 40))
    theirs = tune(partial(_by_py_pde, preset, truth), miss, WANTED, [64, 90, 128, 181, 256, 362, 512])
    note = f"ours: {ours.setting} points, error {ours.error:.1e}; theirs: {theirs.setting}, error {theirs.error:.1e}"
    mine, peer = side_by_side(ours.solve, theirs.solve)
    return Row(preset.replace("_", " "), mine, "py-pde", peer, at_least=10, note=note)


def _gray_scott(points: int) -> Row:
    """Without noise, which exponax would cut at the highest wave number. Each is measured against its own limit."""
    axis, end = {"interval": [0, 1], "points": points}, 200
    problem = {"preset": "gray_scott", "initial": {"v": "0.25*drop"}, "domain": {"x": axis, "y": axis}}

    start = sask.solve({"problem": problem, "time": {"end": 1e-9, "outputs": 2}, "reference": "none"}).y[:, 0]

    def by_sask(tolerance: float) -> Solve:
        solver = {"rtol": tolerance, "atol": tolerance / 100}
        spec = {"problem": problem, "time": {"end": end, "outputs": 1}, "solver": solver, "reference": "none"}
        return lambda: sask.solve(spec).y[:, 0]

    def by_exponax(order: int, steps: float) -> Solve:
        stepper = exponax().stepper.reaction.GrayScott(
            2, 1.0, points, end / steps, order=order, dealiasing_fraction=1.0
        )
        return repeated(stepper, int(steps), start)

    ours = tune(by_sask, largest_difference(by_sask(1e-9)()), WANTED, TOLERANCES[8:])
    theirs = tune(partial(by_exponax, 4), largest_difference(by_exponax(4, 1500)()), WANTED, STEP_COUNTS[8:])
    mine, peer = side_by_side(ours.solve, theirs.solve)
    return Row(
        f"Gray-Scott, {points} by {points}", mine, "exponax", peer, at_least=1, note=f"ours: {ours}; theirs: {theirs}"
    )
