"""Chooses between the two implicit methods."""

import numpy as np

from sask.methods.linearised import Linearised
from sask.methods.radau9 import Radau9
from sask.methods.rodas5p import Rodas5p
from sask.model.base import Model
from sask.stepping.method import Scheme, register
from sask.stepping.options import Solver

_TIGHT = 1e-6  # the rtol above which Radau's steps are too long for its iteration


def method_for(model: Model, solver: Solver) -> type[Linearised]:
    """Radau's steps cost more, and pay where accuracy sets their length, rather than the corners of a table."""
    if model.dynamics.domain or model.dynamics.tables or solver.rtol >= _TIGHT:
        return Rodas5p
    steps_saved = 4 * (_TIGHT / solver.rtol) ** 0.08  # as measured on the standard stiff problems
    return Radau9 if Radau9.step_work(model) < steps_saved * Rodas5p.step_work(model) else Rodas5p


@register("implicit", "rtol", "atol")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return (Scheme(method_for(model, solver)),) if model.factoring_cost < np.inf else ()
