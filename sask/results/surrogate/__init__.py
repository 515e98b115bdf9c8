"""Statistics, sensitivities and predictions from the polynomial through a sparse-grid sweep's members."""

from sask.results.surrogate.refusals import require_sparse_grid
from sask.results.surrogate.surrogate import Surrogate

__all__ = ["Surrogate", "require_sparse_grid"]
