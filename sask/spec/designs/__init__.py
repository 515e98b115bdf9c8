"""Which values each member of a job takes."""

from sask.spec.designs.axes import Axis, Listed, Normal, Range
from sask.spec.designs.sweep import SAMPLED, SOLVER_PARAMETER, Design, Sweep, is_solver_target, parameter_of

__all__ = [
    "SAMPLED",
    "SOLVER_PARAMETER",
    "Axis",
    "Design",
    "Listed",
    "Normal",
    "Range",
    "Sweep",
    "is_solver_target",
    "parameter_of",
]
