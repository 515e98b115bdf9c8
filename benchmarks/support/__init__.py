"""What the benchmarks share."""

from benchmarks.support.table import Row
from benchmarks.support.timing import best_seconds, one_core, seconds

__all__ = ["Row", "best_seconds", "one_core", "seconds"]
