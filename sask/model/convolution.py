"""Circular convolution of a real field: by its sum on small grids, by FFT on large ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import PAIR, Cell, Complex, Flag, Index, Stack, Table, Vector, span, spend, subroutine, when
from sask.formula.evaluate import Array
from sask.model.fourier import Fourier
from sask.model.fourier_plan import FourierPlan
from sask.model.matrices import WIDE, multiply

IDENTITY = 0  # among the circulants


@dataclass(frozen=True)
class Convolutions:
    points: int
    fourier: FourierPlan
    by_fft: bool
    folds: int  # times that a sum is halved
    taps: Array  # for each circulant, the diagonals of each fold's A - B, then of the last A + B
    symbols: Array  # for each circulant, as a spectrum
    buffer_size: int
    work: int  # of one


def plan_convolutions(fourier: FourierPlan, taps: Sequence[Array], symbols: Sequence[np.ndarray]) -> Convolutions:
    points = fourier.points
    halves = [points >> fold for fold in range(1, points.bit_length()) if points % (1 << fold) == 0]
    halves = [size for size in halves if size > WIDE]
    by_sum = sum(size * (size + -size % WIDE) for size in [*halves, points >> len(halves)]) // 12
    by_fft = len(fourier.shape) > 1 or 2 * fourier.work < by_sum
    diagonals = [row for column in taps if not by_fft for row in _folded(column, halves)]
    return Convolutions(
        points=points,
        fourier=fourier,
        by_fft=by_fft,
        folds=0 if by_fft else len(halves),
        taps=np.array([np.resize(row, 2 * points + WIDE) for row in diagonals]).reshape(-1, 2 * points + WIDE),
        symbols=np.array([fourier.lay_out(symbol) for symbol in symbols]),
        buffer_size=0 if by_fft else points + 2 * WIDE,
        work=2 * fourier.work if by_fft else by_sum,
    )


def _folded(column: Array, halves: list[int]) -> Iterator[Array]:
    """The diagonals of each part of a circulant, with the halving that the unfolding leaves out."""
    for size in halves:
        difference, column = (column[:size] - column[size:]) / 2, (column[:size] + column[size:]) / 2
        yield np.append(-difference, difference)
    yield column


class Convolver:
    def __init__(self, plan: Convolutions, fourier: Fourier) -> None:
        self._plan, self._buffers = plan, Stack(4 + plan.folds, plan.buffer_size)
        self.fourier = fourier
        self._spectrum, self._product = (Table(Vector(plan.fourier.size).pointer) for _ in range(2))

    def _buffer(self, index: Any) -> Table:
        return Table(self._buffers[index].pointer)

    def symbol(self, circulant: Any) -> Table:
        return Table(self._plan.symbols).after(circulant * self._plan.fourier.size)

    @subroutine
    def apply(self, circulant: Index, spectrum: Table, out: Table) -> None:
        symbol = self.symbol(circulant)
        for at in span(0, self._plan.fourier.size, PAIR):
            (Complex.load(spectrum, at) * Complex.load(symbol, at)).store(out, at)

    def synthesise(self, circulant: Index, spectrum: Table, field: Table) -> None:
        with when(circulant.equals(IDENTITY)):
            self.fourier.inverse(spectrum, field)
        with when(circulant.differs(IDENTITY)):
            self.apply(circulant, spectrum, self._product)
            self.fourier.inverse(self._product, field)

    @subroutine
    def convolve(self, circulant: Index, source: Table, is_new: Flag, target: Table) -> None:
        """target_i = Σ_j taps_(i-j) source_j. Both have spare entries at the end. A source not new is the last one."""
        with when(self._plan.by_fft):
            with when(is_new):
                self.fourier.forward(source, self._spectrum)
            self.synthesise(circulant, self._spectrum, target)
        with when(1 - self._plan.by_fft):
            self._by_halves(circulant, source, target)
            spend(self._plan.work)

    def _by_halves(self, circulant: Index, source: Table, target: Table) -> None:
        """A circulant [[A, B], [B, A]] acts as A - B on the difference of a field's halves, and as A + B on their sum.

        The second is a circulant again. Halving it in turn leaves about a third of the products.
        """
        folds, points, differences = self._plan.folds, self._plan.points, self._buffer(2)
        size = Cell(Index.of(points))

        def diagonals(fold: Any) -> Table:
            return Table(self._plan.taps).after((circulant * (folds + 1) + fold) * (2 * points + WIDE))

        for i in span(0, points, LANES):
            self._buffer(0).set_pack(i, source.pack(i))
        for fold in span(folds):
            size.value //= 2
            whole, sums = self._buffer(fold % 2), self._buffer(1 - fold % 2)
            for i in span(0, size.value, LANES):
                low, high = whole.pack(i), whole.pack(size.value + i)
                differences.set_pack(i, low - high)
                sums.set_pack(i, low + high)
            self._toeplitz(diagonals(fold), size.value, differences, self._buffer(4 + fold))
        self._toeplitz(
            diagonals(folds), size.value, self._buffer(Index.of(folds) % 2), self._buffer(2 + Index.of(folds) % 2)
        )
        for fold in span(folds - 1, -1, -1):
            sums, whole, part = self._buffer(3 - fold % 2), self._buffer(2 + fold % 2), self._buffer(4 + fold)
            # The upper half comes second, to cover what the lower one's last pack spills.
            for i in span(0, size.value, LANES):
                whole.set_pack(i, sums.pack(i) + part.pack(i))
            for i in span(0, size.value, LANES):
                whole.set_pack(size.value + i, sums.pack(i) - part.pack(i))
            size.value *= 2
        for i in span(0, points, LANES):
            target.set_pack(i, self._buffer(2).pack(i))

    @subroutine
    def _toeplitz(self, diagonals: Table, size: Index, x: Table, out: Table) -> None:
        """out_i = Σ_j diagonals_(size+i-j) x_j."""
        multiply(diagonals.after(size), -1, size, x, out)
