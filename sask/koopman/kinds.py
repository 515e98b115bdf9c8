"""Chooses the form of the generator for a model, and whether members share lanes under it."""

from typing import NamedTuple

from sask.koopman.box import Box
from sask.koopman.field_box import FieldBox
from sask.koopman.grid_box import GridBox, grid_of
from sask.koopman.level_one import AxesBox
from sask.model.base import Model
from sask.model.field import FieldModel
from sask.stepping.options import Solver

# Level 1 on a PDE with no matrix-free form holds several arrays of unknowns² numbers.
LARGEST_UNSTRUCTURED = 2048
_LARGEST_IN_LANES = 48  # entries of w. Beyond that a stiff member is better served by Krylov's method or by BLAS


class Kind(NamedTuple):
    box: type[Box]
    size: int
    flat: bool


def level_one(model: Model) -> Kind | None:
    size = model.axes + int(model.curved.sum())
    if not isinstance(model, FieldModel):
        return Kind(AxesBox, size, size > _LARGEST_IN_LANES)
    if model.response:
        return Kind(FieldBox, size, True)
    return Kind(AxesBox, size, True) if model.size <= LARGEST_UNSTRUCTURED else None


def on_grid(model: Model, solver: Solver) -> Kind:
    return Kind(GridBox, grid_of(model.axes, solver).size, model.system.is_flat)
