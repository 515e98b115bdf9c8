"""Lays out the arrays of a box for a model and a grid."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sask.formula.evaluate import Indices
from sask.koopman.grids import Grid
from sask.model.compiled import LinkedResponse, Model
from sask.model.structure import Pattern
from sask.native.structs import scratch
from sask.native.vectors import LANES, WIDE, round_up
from sask.solvers.koopman.box import AXES, FIELDS, GRID, Box
from sask.solvers.koopman.flow import make_flow
from sask.solvers.koopman.operator import Operator
from sask.solvers.system import System, make_program

# Level 1 on a PDE with no matrix-free form holds several arrays of unknowns² numbers.
LARGEST_UNSTRUCTURED = 2048
_NONE = np.zeros(0, np.int64)


def fits(model: Model) -> bool:
    """Whether level-1 SASK can take this model."""
    return model.domain is None or model.size <= LARGEST_UNSTRUCTURED or model.response is not None


@dataclass(frozen=True)
class Axes:
    """How the equations depend on each axis of the box."""

    curved: Indices
    guarded: Indices

    @classmethod
    def of(cls, model: Model) -> "Axes":
        return cls(model.flags(model.dependence.curved), model.flags(model.dependence.guarded))


def level_one_box(model: Model, system: System, powers: int = 0) -> Box:
    """`powers` is the degree of the polynomial forcing that the box can take."""
    if model.response:
        return _field_box(system, Axes.of(model), model.response, not model.linear, powers)
    axes = Axes.of(model)
    if model.domain:
        axes = Axes(np.ones_like(axes.curved), axes.guarded)
    return axes_box(system, axes, model.pattern, powers)


def axes_box(system: System, axes: Axes, pattern: Pattern, powers: int) -> Box:
    count = len(axes.curved)
    squared = np.flatnonzero(axes.curved)
    square = count - 1 + np.cumsum(axes.curved)  # where each curved axis has its z
    return _box(
        AXES,
        system,
        axes,
        powers,
        lifted=count + len(squared),
        count=3 + 2 * int(pattern.colour.max()),
        rows=np.concatenate([pattern.equation, pattern.equation[pattern.curved], np.repeat(square[squared], 2)]),
        columns=np.concatenate(
            [pattern.axis, square[pattern.axis[pattern.curved]], np.column_stack([squared, square[squared]]).ravel()]
        ),
        entry_axis=pattern.axis,
        entry_equation=pattern.equation,
        entry_curved=pattern.curved.astype(np.int64),
        colour=pattern.colour,
    )


def _field_box(system: System, axes: Axes, response: LinkedResponse, curved: bool, powers: int) -> Box:
    return _box(
        FIELDS,
        system,
        axes,
        powers,
        lifted=len(axes.curved) * (2 if curved else 1),
        count=3,
        response=response,
        coefficients=make_program(response.coefficients),
        coefficient_rows=response.layout.coefficient_rows,
        node_rows=response.layout.nodes,
    )


@lru_cache(maxsize=1)  # a fine grid's take hundreds of megabytes
def _grid_tables(grid: Grid) -> dict[str, Any]:
    *places, weight = grid.differentiation()
    axis, row, column = (np.ascontiguousarray(part, np.int64) for part in places)
    unit_points = np.ascontiguousarray(grid.points.T)
    return {
        "rows": column,
        "columns": row,
        "entry_axis": axis,
        "centre_entries": np.flatnonzero(row == 0),
        "entry_weight": np.ascontiguousarray(weight),
        "unit_points": unit_points,
    }


def grid_box(system: System, axes: Axes, grid: Grid, powers: int = 0) -> Box:
    return _box(GRID, system, axes, powers, lifted=len(grid.points), count=len(grid.points), **_grid_tables(grid))


def _box(
    kind: int,
    system: System,
    axes: Axes,
    powers: int,
    lifted: int,
    count: int,
    rows: Indices = _NONE,
    columns: Indices = _NONE,
    response: LinkedResponse | None = None,
    **particular: Any,
) -> Box:
    padded = round_up(lifted + powers + LANES, WIDE)
    per_axis = round_up(system.size + 1 + LANES, LANES)
    centre, slope, node_a, node_b, scale = scratch(5, per_axis)
    operator = Operator(
        size=lifted + powers,
        lifted=lifted,
        powers=scratch(powers, padded),
        padded=padded,
        cost=system.cost if response else 20 + 2 * len(rows),
        forcing=scratch(padded),
        rows=rows,
        columns=columns,
        values=np.zeros(len(rows)),
        matrix_free=response is not None,
        system=system,
        action=make_program(response.action) if response else system.rhs,
        inputs=response.layout.inputs if response else 0,
        axes=len(axes.curved),
        scale=scale,
        diagonals=scratch(4, per_axis),
    )
    points, slopes = (scratch(system.size + 1, 0 if response else round_up(count, LANES)) for _ in range(2))
    slope[system.size] = slopes[system.size] = 1.0  # t' = 1
    unused: dict[str, Any] = dict.fromkeys(
        ("entry_axis", "entry_equation", "entry_curved", "centre_entries", "colour"), _NONE
    )
    unused |= {
        "entry_weight": np.zeros(0),
        "unit_points": np.zeros((0, 0)),
        "coefficients": system.rhs,
        "coefficient_rows": 0,
        "node_rows": 0,
    }
    return Box(
        kind=kind,
        system=system,
        flow=make_flow(operator),
        axes=len(axes.curved),
        centre=centre,
        slope=slope,
        node_a=node_a,
        node_b=node_b,
        scale=scale,
        curved=axes.curved,
        guarded=axes.guarded,
        undefined=np.zeros(len(axes.curved), np.int64),
        count=count,
        points=points,
        slopes=slopes,
        column=scratch(2, per_axis),
        **unused | particular,
    )
