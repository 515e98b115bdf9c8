"""A box's linear system with the powers of θ as further unknowns, which makes it homogeneous: v' = Ā v.

They are η θ^k. With η about the size of the response, a small correction costs no more than it deserves.
"""

from sask.compiler.trace import (
    Cell,
    Field,
    Index,
    Real,
    Record,
    Stack,
    Vector,
    larger,
    largest,
    real,
    span,
    spend,
    subroutine,
    when,
)
from sask.koopman.box import Box
from sask.stepping.lanes import TINY


class _Units(Record):
    step = Field()
    forcing = Field()  # h / η


class Augmented:
    def __init__(self, box: Box, forcing: Stack, powers: int, start: Vector) -> None:
        self.box, self.powers, self.size, self._forcing, self._start = box, powers, box.size + powers, forcing, start
        self.origin, self._units, self.cost = Vector(self.size), _Units(), box.cost + (powers + 2) * box.size

    def take_up(self, step: Real, powers: Index) -> None:
        """Set `origin`, and drop the forcing beyond the first so many powers."""
        size, eta = self.box.size, Cell(real(TINY))
        for k in span(powers, self.powers):
            self._forcing[k][...] = 0.0
        for k in span(powers):
            eta.value = larger(largest(abs(self._forcing[k])) * abs(step), eta.value)
        self._units.step, self._units.forcing = step, step / eta.value
        self.origin[...] = 0.0
        self.origin.part(0, size)[...] = self._start
        self.origin[size] = eta.value

    @subroutine
    def apply(self, v: Vector, out: Vector) -> None:
        size, units = self.box.size, self._units
        rates = out.part(0, size, spills=True)
        rates[...] = self.box.product(v.part(0, size)) * units.step
        for k in span(self.powers):
            with when(v[size + k].differs(0.0)):
                rates[...] = out + self._forcing[k] * (v[size + k] * units.forcing)
        for k in range(self.powers):
            out[size + k] = k * v[size + k - 1] if k else 0.0
        spend(self.cost)
