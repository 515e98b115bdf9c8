"""Whether an expansion has converged, judged from what its last two levels changed and how far it misses the probes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array
from sask.results.surrogate.expansion import Moments

LOWEST_LEVEL = 2  # the first with two changes to compare, and with any node off the axes
TOLERANCE = 0.05  # the root mean square error allowed, as a share of the standard deviation
# A change that falls more steeply than this from one level to the next may do so by luck. At low levels it does
# even at a kink, as the change before it is most of the variation.
FASTEST_RATE = 0.2
FASTEST_RATES_BY_LEVEL = {2: 0.8, 3: 0.5}

# Along an axis each level doubles the degree, so a smooth response's changes fall ever faster, and a kink's by
# about 0.35 for good. A kink's error is small on average while it is still large at the kink.
KINK_RATE = 0.25
KINK_LEVEL = 4
KINK_TOLERANCE = 1e-3

PROBE_TOLERANCE = 0.7 * TOLERANCE  # a few probes can understate the root mean square error
# The error peaks at a kink or in a corner, where hardly a probe lands. The peak is rarely higher than this many times
# the largest miss.
PEAK_OVER_MISS = 10


def unconverged(level: int, moments: Moments) -> NDArray[np.bool_]:
    """For each column. The error left is taken to be the next level's change, if the changes fall as they last did."""
    fastest = FASTEST_RATES_BY_LEVEL.get(level, FASTEST_RATE)
    too_large = moments.changes[0] * np.clip(_rate(moments.changes), fastest, 1) > TOLERANCE
    if level < KINK_LEVEL:
        return too_large
    rate = np.minimum(_rate(moments.axial_changes), 1)
    return too_large | ((rate > KINK_RATE) & (moments.axial_changes[0] * rate > KINK_TOLERANCE))


def missed(misses: Array, moments: Moments) -> NDArray[np.bool_]:
    """For each column, from `misses [probe, column]`. One that is undefined at the nodes is not judged."""
    with np.errstate(all="ignore"):
        return np.hypot.reduce(misses) / np.sqrt(len(misses)) > PROBE_TOLERANCE * moments.sd


def _rate(changes: Array) -> Array:
    with np.errstate(all="ignore"):
        return changes[0] / changes[1]
