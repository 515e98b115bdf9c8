"""Which values each member of a job takes."""

from sask.spec.designs.axes import Axis, Listed, Normal, Range
from sask.spec.designs.sweep import SAMPLED, Design, Sweep, is_solver_target

__all__ = ["SAMPLED", "Axis", "Design", "Listed", "Normal", "Range", "Sweep", "is_solver_target"]
