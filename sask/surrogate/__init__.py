"""Statistics, sensitivities and predictions from the polynomial through a sparse-grid sweep's members."""

from sask.surrogate.refusals import IncompleteSweepError, SurrogateError
from sask.surrogate.surrogate import Surrogate

__all__ = ["IncompleteSweepError", "Surrogate", "SurrogateError"]
