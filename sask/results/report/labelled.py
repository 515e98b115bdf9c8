"""The solution as arrays with named axes: the one layout behind `to_xarray` and netCDF."""

from __future__ import annotations

from dataclasses import dataclass

import orjson

from sask import __version__
from sask.formula.evaluate import Array, Indices
from sask.results.report.selection import Selection
from sask.results.report.tables import Column, label_columns, own_name, status_column
from sask.spec.plan import Plan


@dataclass(frozen=True)
class Labelled:
    name: str
    axes: tuple[str, ...]
    values: Column
    is_coordinate: bool = True


def labelled_arrays(
    selection: Selection, indices: Indices, y: Array, status: Column, measures: Array
) -> list[Labelled]:
    """Coordinates, then an array for each variable and measure. Where the user has a name of ours, ours gains a `_`."""
    plan = selection.plan
    member, t = (own_name(plan, name) for name in ("member", "t"))
    axes: tuple[str, ...] = (member, own_name(plan, "time") if selection.own_times else t)
    arrays = [
        Labelled(member, (member,), indices),
        Labelled(t, axes if selection.own_times else (t,), selection.t(indices)),
    ]
    for name, points in plan.problem.domain.grid.items() if plan.problem.domain else ():
        axes += (own_name(plan, name),)
        arrays.append(Labelled(axes[-1], axes[-1:], points))
    arrays += [Labelled(name, (member,), values) for name, values in label_columns(plan, indices).items()]
    arrays.append(Labelled(own_name(plan, "status"), (member,), status_column(status)))
    taken = {*plan.problem.variables, *axes, *(array.name for array in arrays)}
    arrays += [Labelled(name, axes, y[:, :, place], False) for place, name in enumerate(selection.names)]
    return arrays + [
        Labelled(f"measures.{name}" if name in taken else name, (member,), measures[:, place], False)
        for place, name in enumerate(plan.problem.measure_names)
    ]


def attributes(plan: Plan) -> dict[str, str]:
    """What a dataset says about itself, with the spec that reproduces it."""
    title = {"title": plan.name} if plan.name else {}
    return title | {"source": f"sask {__version__}", "spec": orjson.dumps(plan.spec).decode()}
