"""Whether an expansion has converged, judged from what its last two levels changed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array

LOWEST_LEVEL = 2  # the first with two changes to compare, and with any node off the axes
TOLERANCE = 0.02  # the error allowed, as a share of the standard deviation
FASTEST_RATE = 0.1  # a change that falls more steeply than this from one level to the next may do so by luck
# Each level doubles the degree, so a smooth response's changes fall ever faster, but a kink's by 0.35 for good.
SLOW_RATE = 0.3
SLOW_TOLERANCE = 1e-3  # a kink's error is small on average while it is still large at the kink
SLOW_LEVEL = 4


def unconverged(level: int, change: Array, change_before: Array) -> NDArray[np.bool_]:
    """Given the root mean square changes that the last two levels made, as shares of the standard deviation."""
    with np.errstate(all="ignore"):
        rate = np.clip(change / change_before, FASTEST_RATE, 1)
    slow = (rate > SLOW_RATE) & (level >= SLOW_LEVEL)
    return change * rate > np.where(slow, SLOW_TOLERANCE, TOLERANCE)
