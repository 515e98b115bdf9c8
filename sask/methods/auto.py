"""Chooses a method for a model, and another for each member's stiff stretches."""

from dataclasses import replace

from sask.methods import dop853, implicit, sask_by_tolerance
from sask.methods.etdrk4 import Etdrk4
from sask.methods.field_pairs import BoxesAfterModes, FieldDop853, FieldRodas5p, starts_implicitly
from sask.methods.modal import in_modes
from sask.model.base import Model
from sask.stepping.method import Scheme, register
from sask.stepping.options import Solver

_LOOSE = 1e-7  # the rtol down to which order 4 is cheaper than SASK's corrections


@register("auto", "rtol", "atol")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    if not model.dynamics.domain:
        return dop853.choose(model, solver) + implicit.choose(model, solver)
    by_modes, in_boxes = sask_by_tolerance.by_modes(model, solver), sask_by_tolerance.in_boxes(model, solver)
    linearised = (Scheme(FieldRodas5p),) if implicit.choose(model, solver) else ()
    if linearised and starts_implicitly(model):
        return linearised + in_boxes
    # A linear PDE takes one exponential, where any other method takes many steps.
    if model.linear and not model.margin_count and (by_modes or in_boxes):
        return by_modes or in_boxes
    if by_modes and solver.rtol >= _LOOSE:
        by_modes = in_modes(Etdrk4, model)
    if by_modes:
        in_boxes = tuple(replace(scheme, method=BoxesAfterModes) for scheme in in_boxes)
    # One LU a step is faster than SASK's general path for as long as its matrix fits.
    return (by_modes or (Scheme(FieldDop853),)) + (linearised or in_boxes)
