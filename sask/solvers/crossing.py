"""Finds where in a step the stop condition first holds, also if it holds only for part of the step.

The caller supplies the values: while `search.busy`, it gives `feed` the margin at the fraction `search.probe`.
"""

from sask.native.jit import kernel
from sask.native.structs import Struct, Vector, scratch

INTERVALS = 4
_ZOOMS = 24
_REFINEMENTS = 100
_RESOLUTION = 1e-15


class Search(Struct):
    samples: Vector  # the margin at even fractions from `low` to `high`
    busy: bool = False
    found: bool = False  # then `high` is the crossing, on the side where the condition holds
    probe: float = 0.0
    low: float = 0.0
    high: float = 0.0
    low_margin: float = 0.0
    high_margin: float = 0.0
    negligible: float = 0.0
    sampled: int = 0
    rounds: int = 0
    last_side: int = 0


def make_search() -> Search:
    return Search(samples=scratch(INTERVALS + 1))


@kernel
def begin(search: Search, start_margin: float, end_margin: float) -> None:
    search.busy, search.found, search.rounds = True, False, 0
    _sample(search, 0.0, 1.0, start_margin, end_margin)


@kernel
def _fraction(search: Search, index: int) -> float:
    return search.low + (search.high - search.low) * index / INTERVALS


@kernel
def _sample(search: Search, low: float, high: float, low_margin: float, high_margin: float) -> None:
    search.low, search.high, search.sampled = low, high, 1
    search.samples[0], search.samples[INTERVALS] = low_margin, high_margin
    search.probe = _fraction(search, search.sampled)


@kernel
def feed(search: Search, margin: float) -> None:
    if search.found:
        _refine(search, margin)
        return
    samples, index = search.samples, search.sampled
    samples[index] = margin
    if index == INTERVALS - 1 and not margin < 0:
        index += 1
    if samples[index] < 0:
        search.low, search.high = _fraction(search, index - 1), _fraction(search, index)
        search.low_margin, search.high_margin = samples[index - 1], samples[index]
        search.negligible = _RESOLUTION * (samples[index - 1] - samples[index])
        search.found, search.rounds, search.last_side = True, 0, 0
        _propose(search)
    elif index < INTERVALS:
        search.sampled += 1
        search.probe = _fraction(search, search.sampled)
    else:
        _zoom(search)


@kernel
def _zoom(search: Search) -> None:
    """Look closer where the margin bends enough to dip below zero between two samples."""
    samples, lowest = search.samples, 0
    for index in range(INTERVALS + 1):
        if samples[index] < samples[lowest]:
            lowest = index
    middle = min(max(lowest, 1), INTERVALS - 1)
    search.rounds += 1
    search.busy = (
        samples[lowest] < samples[middle - 1] - 2 * samples[middle] + samples[middle + 1] and search.rounds < _ZOOMS
    )
    left, right = max(lowest - 1, 0), min(lowest + 1, INTERVALS)
    _sample(search, _fraction(search, left), _fraction(search, right), samples[left], samples[right])


@kernel
def _refine(search: Search, margin: float) -> None:
    """The Illinois form of regula falsi."""
    side = -1 if margin < 0 else 1
    damping = 0.5 if side == search.last_side else 1.0
    if margin < 0:
        search.high, search.high_margin, search.low_margin = search.probe, margin, search.low_margin * damping
    else:
        search.low, search.low_margin, search.high_margin = search.probe, margin, search.high_margin * damping
    search.last_side, search.rounds = side, search.rounds + 1
    converged = search.high - search.low < _RESOLUTION or -search.negligible <= margin < 0
    search.busy = not converged and search.rounds < _REFINEMENTS
    _propose(search)


@kernel
def _propose(search: Search) -> None:
    width = search.high - search.low
    share = search.low_margin / (search.low_margin - search.high_margin)
    # Every fourth probe bisects, since a margin with a jump defeats the secant.
    share = min(max(share, 1e-6), 1 - 1e-6) if 0 <= share <= 1 and search.rounds % 4 != 3 else 0.5
    search.probe = search.low + share * width
