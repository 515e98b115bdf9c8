"""A design over some targets. Every value derives from the member's index, so work can be cut anywhere."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, Literal

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.spec.designs import sampling
from sask.spec.designs.axes import Axis, Column, Listed, Normal, Range
from sask.stepping.options import Solver

Design = Literal["grid", "zip", "sobol", "lhs", "random", "sparse_grid"]
SAMPLED = ("sobol", "lhs", "random")
SOLVER_PARAMETER = "parameters.solver"  # the target for a parameter of that name, as `solver` is the whole solver


def is_solver_target(target: str) -> bool:
    return target == "solver" or target.startswith("solver.")


def parameter_of(target: str) -> str | None:
    """The name of the parameter that a target varies, if it varies one."""
    if target == SOLVER_PARAMETER:
        return "solver"
    return None if "." in target or target == "solver" else target


@dataclass(frozen=True, eq=False)
class Sweep:
    solver: dict[str, Any]  # the checked options that swept ones are laid over
    axes: dict[str, Axis] = field(default_factory=dict)
    design: Design = "grid"
    size: int = 1
    seed: int = 0
    level: int | None = None  # of a sparse grid
    solver_choices: tuple[dict[str, Any], ...] = ()  # what the column of the target `solver` indexes
    row_targets: tuple[str, ...] = ()  # the first targets, whose values go together as one axis of the grid
    row_ids: Column | None = None  # the name of each row

    @cached_property
    def targets(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...] | None:
        """The number of values of each target, where the design is a grid with an axis for each."""
        return self._lengths if self.design == "grid" and not self.row_targets else None

    @cached_property
    def grid_axes(self) -> tuple[tuple[str, ...], ...]:
        """The targets along each axis, the slowest first. A design that is no grid has one axis."""
        together = self.row_targets if self.design == "grid" else self.targets
        return ((together,) if together else ()) + tuple((target,) for target in self.targets[len(together) :])

    @cached_property
    def _lengths(self) -> tuple[int, ...]:
        if self.design != "grid":
            return (self.size,)
        return tuple(self._counted(targets[0]).count for targets in self.grid_axes)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        return {target: axis for target, axis in self.axes.items() if isinstance(axis, Range)}

    def values(self, indices: Indices) -> dict[str, Column]:
        return self.columns(self.targets, indices)

    def ids(self, indices: Indices) -> Column | None:
        """The members' names, where the rows have any."""
        if self.row_ids is None:
            return None
        return self.row_ids[self._positions(self.row_targets[0], np.asarray(indices, np.int64))]

    def describe(self, index: int) -> dict[str, Any]:
        """One member's values, as plain JSON."""
        values = {target: column.tolist()[0] for target, column in self.values(np.array([index])).items()}
        if "solver" in values:
            values["solver"] = self.solver_choices[values["solver"]]
        return copy.deepcopy(values)

    def solvers(self, indices: Indices) -> list[tuple[Solver, Indices]]:
        """Each solver that these members use, with their positions in `indices`."""
        targets = [target for target in self.targets if is_solver_target(target)]
        if not targets:
            return [(self._only_solver, np.arange(len(indices)))]
        indices = np.asarray(indices, np.int64)
        labels = np.zeros(len(indices), np.int64)
        for along, length in zip(self.grid_axes, self._lengths, strict=True):
            if any(map(is_solver_target, along)):
                labels = labels * length + self._positions(along[0], indices)
        order = np.argsort(labels, kind="stable")
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        rows = zip(*(column.tolist() for column in self.columns(targets, indices[order[starts]]).values()), strict=True)
        groups: dict[Solver, list[Indices]] = {}
        for row, positions in zip(rows, np.split(order, starts)[1:], strict=True):
            groups.setdefault(_solver(self.options(dict(zip(targets, row, strict=True)))), []).append(positions)
        return [(solver, np.sort(np.concatenate(parts))) for solver, parts in groups.items()]

    def options(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        """The solver's options under these values of the solver targets."""
        base = self.solver_choices[swept["solver"]] if "solver" in swept else self.solver
        return base | {target.removeprefix("solver."): value for target, value in swept.items() if target != "solver"}

    def to_unit(self, columns: Mapping[str, Array]) -> Array:
        """`[point, target]`: values of the ranges as coordinates from -1 to 1."""
        return np.column_stack([2 * axis.fractions(columns[target]) - 1 for target, axis in self.ranges.items()])

    @cached_property
    def _only_solver(self) -> Solver:
        return _solver(self.solver)

    def columns(self, targets: Iterable[str], indices: Indices) -> dict[str, Column]:
        indices = np.asarray(indices, np.int64)
        return {target: self._column(target, indices) for target in targets}

    def _column(self, target: str, indices: Indices) -> Column:
        if self.design in ("grid", "zip"):
            return self._counted(target).at(self._positions(target, indices))
        axis = self.axes[target]
        assert not isinstance(axis, Listed)
        return axis.quantiles(self._fractions(self.targets.index(target), indices))

    def _counted(self, target: str) -> Listed | Range:
        axis = self.axes[target]
        assert not isinstance(axis, Normal)
        return axis

    def _positions(self, target: str, indices: Indices) -> Indices:
        if len(self._lengths) == 1:
            return indices
        place = next(place for place, along in enumerate(self.grid_axes) if target in along)
        return indices // prod(self._lengths[place + 1 :]) % self._lengths[place]

    def _fractions(self, axis: int, indices: Indices) -> Array:
        if self.design == "sobol":
            return sampling.sobol(indices, axis, self.seed, self.size, len(self.axes))
        if self.design == "lhs":
            return sampling.latin_hypercube(indices, axis, self.seed, self.size)
        if self.design == "random":
            return sampling.random(indices, axis, self.seed)
        from sask.koopman.grids import smolyak

        return (smolyak(len(self.axes), self.level).points[indices, axis] + 1) / 2


def _solver(options: Mapping[str, Any]) -> Solver:
    fields: dict[str, Any] = {
        key: tuple(value.values()) if isinstance(value, dict) else value for key, value in options.items()
    }
    if fields.get("method") == "sask" and "checkpoints" in fields:
        fields.setdefault("level", 1)
    return Solver(**fields)
