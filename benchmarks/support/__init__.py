"""What the benchmarks share."""

from benchmarks.support.table import Row
from benchmarks.support.timing import best_seconds, one_core, seconds, side_by_side

__all__ = ["Row", "best_seconds", "one_core", "seconds", "side_by_side"]
