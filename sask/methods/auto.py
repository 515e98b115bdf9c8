"""Chooses a method for a model, and another for each member's stiff stretches."""

from sask.methods import dop853, rodas5p, sask_by_tolerance
from sask.model.base import Model
from sask.stepping.method import Scheme, register
from sask.stepping.options import Solver


@register("auto", "rtol", "atol")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    if not model.dynamics.domain:
        return dop853.choose(model, solver) + rodas5p.choose(model, solver)
    koopman = sask_by_tolerance.choose(model, solver)
    # A linear PDE takes one exponential, where an explicit method takes thousands of steps.
    return koopman if koopman and model.linear else dop853.choose(model, solver) + koopman
