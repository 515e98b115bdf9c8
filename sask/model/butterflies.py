"""The complex Fourier transform down the rows of a table, a lane for each column, by Stockham's passes."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.compiler.trace import PAIR, Cell, Complex, Index, Stack, Table, by_register, span, subroutine, when
from sask.formula.evaluate import Array, Indices

# The radices, with the work for each row that passes through. The last pass has no twiddles, so 8 fits the registers.
_EARLY = {4: 12, 3: 11, 5: 17, 7: 26}
_LAST = {8: 12, 2: 7, 7: 20, 5: 13, 3: 8, 4: 8, 1: 7}
_ROOT_HALF = math.sqrt(0.5)


def _radices(length: int) -> list[int] | None:
    for last in (radix for radix in _LAST if length % radix == 0):
        left, radices = length // last, []
        for radix in _EARLY:
            while left % radix == 0:
                radices.append(radix)
                left //= radix
        if left == 1:
            return [*radices, last]
    return None


def work_of(length: int) -> float:
    """Infinite for a length with a prime factor above 7."""
    if (radices := _radices(length)) is None:
        return math.inf
    return length * (sum(_EARLY[radix] for radix in radices[:-1]) + _LAST[radices[-1]]) + 60 * len(radices)


@dataclass(frozen=True)
class Passes:
    length: int
    radices: Indices
    roots: Array  # [k, (real, imaginary)] of exp(-2πi k / length)

    @classmethod
    def of(cls, length: int) -> "Passes":
        roots = np.exp(-2j * np.pi * np.arange(length) / length)
        return cls(length, np.array(_radices(length), np.int64), roots.view(np.float64))


def _small_transform(x: Sequence[Complex]) -> list[Complex]:
    count = len(x)
    if count % 2 == 0:
        evens, odds = _small_transform(x[::2]), _small_transform(x[1::2])
        pairs = [(even, _turned(odd, 8 * k // count)) for k, (even, odd) in enumerate(zip(evens, odds, strict=True))]
        return [even + odd for even, odd in pairs] + [even - odd for even, odd in pairs]
    # An odd prime: the terms j and -j share their products.
    terms = [(j, x[j] + x[-j], x[j] - x[-j]) for j in range(1, count // 2 + 1)]
    out = [sum((even for _, even, _ in terms), x[0])] * count
    for k in range(1, count // 2 + 1):
        roots = [cmath.exp(-2j * math.pi * (j * k % count) / count) for j, _, _ in terms]
        even = sum((term[1] * root.real for term, root in zip(terms, roots, strict=True)), x[0])
        first, *others = (term[2] * root.imag for term, root in zip(terms, roots, strict=True))
        odd = sum(others, first).times_i()
        out[k], out[-k] = even + odd, even - odd
    return out


def _turned(z: Complex, eighths: int) -> Complex:
    """Clockwise, by less than half a turn."""
    z = (z - z.times_i()) * _ROOT_HALF if eighths % 2 else z
    return -z.times_i() if eighths >= 2 else z


class Butterflies:
    """A row is a pair of packs. `spare` has room for `rows` of them, and may be a transform's source and its target."""

    def __init__(self, rows: Any) -> None:
        self._buffers = Stack(2, rows * PAIR)
        self.spare = self._buffer(1)

    def _buffer(self, index: Any) -> Table:
        return Table(self._buffers[index].pointer)

    def transform(
        self, passes: Passes, source: Table, target: Table, source_pitch: Any = PAIR, target_pitch: Any = PAIR
    ) -> None:
        radices, early = Table(passes.radices, 64), Index.of(passes.radices.size - 1)
        length, stride = Index.of(passes.length), Cell(Index.of(1))
        data, pitch = Cell(source.address), Cell(Index.of(source_pitch))
        for turn in span(early):
            out = self._buffer(turn & 1)
            self._early(
                radices[turn], length, stride.value, Table(passes.roots), Table.at(data.value), pitch.value, out
            )
            data.value, pitch.value, stride.value = out.address, PAIR, stride.value * radices[turn]
        self._last(radices[early], stride.value, Table.at(data.value), pitch.value, target, Index.of(target_pitch))

    @subroutine
    def _early(
        self, chosen: Index, length: Index, stride: Index, roots: Table, data: Table, pitch: Index, out: Table
    ) -> None:
        for radix in _EARLY:
            with when(chosen.equals(radix)):
                part, run = length // radix, Cell(Index.of(0))  # rows share their twiddles in runs of `stride`
                for row in span(part):
                    run.value = first = (row - run.value).equals(stride).choose(row, run.value)
                    for at in by_register():
                        terms = [Complex.load(data, (row + k * part) * pitch + at) for k in range(radix)]
                        for k, term in enumerate(_small_transform(terms)):
                            turned = term * Complex(roots[2 * k * first], roots[2 * k * first + 1]) if k else term
                            turned.store(out, (row + (radix - 1) * first + k * stride) * PAIR + at)

    @subroutine
    def _last(self, chosen: Index, part: Index, data: Table, pitch: Index, out: Table, out_pitch: Index) -> None:
        for radix in _LAST:
            with when(chosen.equals(radix)):
                for row in span(part):
                    for at in by_register():
                        terms = [Complex.load(data, (row + k * part) * pitch + at) for k in range(radix)]
                        for k, term in enumerate(_small_transform(terms)):
                            term.store(out, (row + k * part) * out_pitch + at)
