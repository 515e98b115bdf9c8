"""Watches how a field's spectrum decays during a run, for an estimate of what its grid leaves out."""

from typing import Any

from sask.compiler.trace import (
    Cell,
    Index,
    Table,
    finite,
    larger,
    real,
    smaller,
    span,
    sqrt,
    square,
    total,
    when,
    where,
)
from sask.stepping.lanes import TINY, Lanes

TAIL_NORMS, NEXT_LOOK, FIRST_TAIL, TAIL_COLUMNS = slice(0, 2), 2, 3, 4  # of `Progress.tails`
_LOOKS = 32
_SLOWEST_DECAY = 0.75  # from one quarter of the modes to the next. A jump's is 0.71


def watch(lanes: Lanes, progress: Any) -> None:
    """The highest quarter of the modes, continued at the rate at which it falls from the one before."""
    control, tails = lanes.control, Table(progress.tails)
    row = Index.of(control.member) * TAIL_COLUMNS
    is_due = (control.s >= tails[row + NEXT_LOOK]) | (control.s >= control.span) | (control.ending > 0)
    with when(is_due), when(finite(total(lanes.x))):
        whole, beyond, peak = (Cell(real(0.0)) for _ in range(3))
        for field in span(lanes.model.states):
            spectrum, fineness = lanes.system.spectrum(lanes.x, field)
            highest = where(fineness > 0.75, abs(spectrum), 0.0)
            lower = where((fineness > 0.5) & (fineness <= 0.75), spectrum, 0.0)
            energy = total(square(highest))
            decay = smaller(sqrt(energy / total(square(lower))), _SLOWEST_DECAY)
            whole.value += total(square(spectrum))
            beyond.value += energy * square(decay / (1 - decay))
            peak.value = larger(total(highest) * decay / (1 - decay), peak.value)
        tails[row] = larger(sqrt(beyond.value / (whole.value + TINY)), tails[row])
        tails[row + 1] = larger(peak.value, tails[row + 1])
        tails[row + FIRST_TAIL] = where(control.s > 0, tails[row + FIRST_TAIL], peak.value)
        tails[row + NEXT_LOOK] = control.s + control.span / _LOOKS
