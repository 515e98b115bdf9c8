"""Checks that need the whole plan: each member's solver, and the size of grids and results."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, product
from math import prod
from typing import Any

import numpy as np

from sask.formula.tree import TIME, walk
from sask.model.problem import Problem
from sask.spec.checker import LARGEST_COUNT, Checker
from sask.spec.designs import Listed, Range, Sweep, is_solver_target
from sask.spec.document import Path
from sask.spec.plan import Plan
from sask.spec.solver import misfits
from sask.stepping.options import Solver


def check_solvers(check: Checker, sweep: Sweep, problem: Problem | None) -> None:
    seen: set[tuple[Path, str]] = set()
    axes = problem and _Axes(problem)
    for swept in _combinations(sweep):
        options = sweep.options(swept)
        home: Path = (*_written_at(sweep, "solver"), swept["solver"]) if "solver" in swept else ("solver",)
        faults = misfits(options) or (_oversized(check, options, axes) if axes else [])
        for key, message in faults:
            path = _written_at(sweep, f"solver.{key}") if f"solver.{key}" in swept else (*home, key)
            if "solver.method" in swept:
                message += " To give each method its own options, vary `solver` over whole solvers."
            if (path, key) not in seen:
                seen.add((path, key))
                check.fault(path, message)


def _written_at(sweep: Sweep, target: str) -> Path:
    return "sweep", "columns" if target in sweep.row_targets else "vary", target


def check_result(check: Checker, plan: Plan) -> None:
    tallies = len(plan.problem.measures) + 3 * len(plan.problem.events)
    size, remedy = 8 * (prod(plan.shape) + plan.members * tallies), "Ask for fewer output times or members"
    fits = check.within("max_result_bytes", size, ("time", "outputs"), "bytes of results", remedy)
    if fits and plan.sweep.design == "sparse_grid":
        check.within("max_sparse_grid_bytes", size, ("time", "outputs"), "bytes of results to fit", remedy)


def _combinations(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Every set of values that the solver targets take together."""
    axes = {
        target: axis
        for target, axis in sweep.axes.items()
        if is_solver_target(target) and isinstance(axis, Listed | Range)
    }
    if sweep.design == "grid" or not axes:
        values = {target: axis.at(np.arange(axis.count)).tolist() for target, axis in axes.items()}
        together = ([values[target] for target in along if target in axes] for along in sweep.grid_axes)
        rows: Any = map(chain.from_iterable, product(*(zip(*columns, strict=True) for columns in together if columns)))
    else:
        rows = zip(*(column.tolist() for column in sweep.columns(axes, np.arange(sweep.size)).values()), strict=True)
    return (dict(zip(axes, row, strict=True)) for row in rows)


class _Axes:
    """Counts the axes of a Koopman grid, if one is asked for."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def count(self) -> int:
        problem = self._problem
        return len(problem.states) * prod(problem.point_shape) + (
            TIME in walk([*problem.equations, *problem.conditions])
        )


def _oversized(check: Checker, options: dict[str, Any], axes: _Axes) -> list[tuple[str, str]]:
    limits, is_literal = check.limits, options.get("propagator") == "eig"
    if None in options.values():
        return []
    if options["method"] == "ask":
        key, points = "points", options.get("points", Solver.points)
        if points % 2 == 0:
            return [
                (key, f"Must be odd, so that the centre is a point, but the range gives {points}. List the values.")
            ]
        level = (points - 2).bit_length()  # of the sparse grid that has as many points on an axis
        size = min(points ** min(axes.count, 64), LARGEST_COUNT)
        remedy = "Use fewer points or the method sask"
    elif options["method"] == "sask" and (is_literal or options.get("level", 1) > 1):
        from sask.koopman.grids import smolyak_size

        key, level = "level", options.get("level", 1)
        size = smolyak_size(axes.count, level)
        remedy = "Lower the level"
    else:
        return []  # level 1 has a closed form, and needs no grid
    shown = f"{size:,}" if size < LARGEST_COUNT else "over 10^15"
    what = f"This makes a grid of {shown} points in {axes.count:,} dimensions"
    if is_literal and size > limits.max_eig_points:
        return [("propagator", limits.exceeded("max_eig_points", what, "Use propagator: auto"))]
    if size > limits.max_grid_points:
        return [(key, limits.exceeded("max_grid_points", what, remedy))]
    if level > limits.max_level:
        return [(key, limits.exceeded("max_level", f"This makes a grid of level {level}", remedy))]
    return []
