"""Circular convolution of a real field: by its sum on small grids, by FFT on large ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import Cell, Index, Real, Stack, Table, real, span, subroutine, when
from sask.formula.evaluate import Array, Indices

WIDE = 2 * LANES  # rows of a sum at a time: independent chains hide the latency of a multiply-add
COMPLEX = 2 * LANES  # a pack of real parts, then one of imaginary parts


@dataclass(frozen=True)
class Convolutions:
    """The FFT splits `points` = lanes x length: each lane transforms one of the interleaved subsequences."""

    points: int
    by_fft: bool
    folds: int  # times that a sum is halved
    taps: Array  # for each circulant, the diagonals of each fold's A - B, then of the last A + B
    lanes: int
    length: int
    radices: Indices
    roots: Array  # [k, (real, imaginary)] of exp(-2πi k / length)
    twiddles: Array  # [k, lane] of exp(-2πi k lane / points)
    lane_roots: Array  # [q, lane] of exp(-2πi q lane / lanes)
    symbols: Array  # for each circulant, [k, q] of its eigenvalue for mode k + q length, over `points`
    buffer_size: int


def plan_convolutions(points: int, taps: Sequence[Array], symbols: Sequence[np.ndarray]) -> Convolutions:
    lanes = max(divisor for divisor in range(1, LANES + 1) if points % divisor == 0)
    length = points // lanes
    radices = _prime_factors(length)
    halves = [points >> fold for fold in range(1, points.bit_length()) if points % (1 << fold) == 0]
    halves = [size for size in halves if size > WIDE]
    products = sum(size * (size + -size % WIDE) for size in [*halves, points >> len(halves)])
    by_fft = length * (8 * lanes + 20 + sum(8 * radix - 10 for radix in radices)) < products / LANES
    diagonals = [row for column in taps if not by_fft for row in _folded(column, halves)]
    k, lane = np.arange(length if by_fft else 0)[:, None], np.arange(lanes)
    roots = np.exp(-2j * np.pi * k / length)
    whole = [np.append(half, half[1 : (points + 1) // 2][::-1].conj()) for half in symbols]
    return Convolutions(
        points=points,
        by_fft=by_fft,
        folds=len(halves),
        taps=np.array([np.resize(row, 2 * points + WIDE) for row in diagonals]).reshape(-1, 2 * points + WIDE),
        lanes=lanes,
        length=length,
        radices=np.array(radices, np.int64),
        roots=np.hstack([roots.real, roots.imag]),
        twiddles=_packed(np.exp(-2j * np.pi * k * lane / points)),
        lane_roots=_packed(np.exp(-2j * np.pi * (np.outer(lane, lane) % lanes) / lanes)),
        symbols=np.array([_packed(symbol[k + length * lane] / points) for symbol in whole], ndmin=2),
        buffer_size=length * COMPLEX if by_fft else points + 2 * WIDE,
    )


def _folded(column: Array, halves: list[int]) -> Iterator[Array]:
    """The diagonals of each part of a circulant, with the halving that the unfolding leaves out."""
    for size in halves:
        difference, column = (column[:size] - column[size:]) / 2, (column[:size] + column[size:]) / 2
        yield np.append(-difference, difference)
    yield column


def _prime_factors(count: int) -> list[int]:
    factors, factor = [], 2
    while count > 1:
        while count % factor == 0:
            factors.append(factor)
            count //= factor
        factor += 1
    return factors


def _packed(values: np.ndarray) -> Array:
    packs = np.zeros((len(values), COMPLEX))
    packs[:, : values.shape[1]] = values.real
    packs[:, LANES : LANES + values.shape[1]] = values.imag
    return packs.ravel()


def _times(a: Real, b: Real, c: Real, d: Real) -> tuple[Real, Real]:
    return a * c - b * d, a * d + b * c


def _load(table: Table, at: Any) -> tuple[Real, Real]:
    return table.pack(at), table.pack(at + LANES)


def _store(table: Table, at: Any, real_part: Any, imaginary_part: Any) -> None:
    table.set_pack(at, real_part)
    table.set_pack(at + LANES, imaginary_part)


class Convolver:
    def __init__(self, plan: Convolutions) -> None:
        self._plan, self._buffers = plan, Stack(4 + plan.folds, plan.buffer_size)

    def _buffer(self, index: Any) -> Table:
        return Table(self._buffers[index].pointer)

    @subroutine
    def convolve(self, circulant: Index, source: Table, target: Table) -> None:
        """target_i = Σ_j taps_(i-j) source_j. Both have LANES spare entries at the end."""
        with when(self._plan.by_fft):
            self._by_fft(circulant, source, target)
        with when(1 - self._plan.by_fft):
            self._by_halves(circulant, source, target)

    def _by_halves(self, circulant: Index, source: Table, target: Table) -> None:
        """A circulant [[A, B], [B, A]] acts as A - B on the difference of a field's halves, and as A + B on their sum.

        The second is a circulant again. Halving it in turn leaves about a third of the products.
        """
        folds, points, differences = self._plan.folds, self._plan.points, self._buffer(2)
        size = Cell(Index.of(points))

        def diagonals(fold: Any) -> Table:
            return Table(Table(self._plan.taps).pointer + (circulant * (folds + 1) + fold) * (2 * points + WIDE))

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
        for i in span(0, size, WIDE):
            sums = [Cell(real(0.0)) for _ in range(0, WIDE, LANES)]
            for j in span(size):
                for pack, partial in enumerate(sums):
                    partial.value += diagonals.pack(size + i - j + pack * LANES) * x[j]
            for pack, partial in enumerate(sums):
                out.set_pack(i + pack * LANES, partial.value)

    def _by_fft(self, circulant: Index, source: Table, target: Table) -> None:
        """The inverse transform is the forward one between two conjugations; a real result needs only the first."""
        plan, twiddles = self._plan, Table(self._plan.twiddles)
        symbols = Table(Table(plan.symbols).pointer + circulant * plan.length * COMPLEX)
        for m in span(plan.length):
            _store(self._buffer(0), m * COMPLEX, source.pack(m * plan.lanes), 0.0)
        data = self._buffer(self._transform())
        for at in span(0, plan.length * COMPLEX, COMPLEX):
            real_part, imaginary_part = _times(
                *self._across_lanes(*_times(*_load(data, at), *_load(twiddles, at))), *_load(symbols, at)
            )
            _store(self._buffer(0), at, *_times(*self._across_lanes(real_part, -imaginary_part), *_load(twiddles, at)))
        data = self._buffer(self._transform())
        for m in span(plan.length):
            target.set_pack(m * plan.lanes, data.pack(m * COMPLEX))

    def _across_lanes(self, real_part: Real, imaginary_part: Real) -> tuple[Real, Real]:
        """The discrete Fourier transform of one pack."""
        pack, roots = self._buffer(2), Table(self._plan.lane_roots)
        _store(pack, 0, real_part, imaginary_part)
        ac, bd, ad, bc = (Cell(real(0.0)) for _ in range(4))
        for lane in span(self._plan.lanes):
            a, b, (c, d) = pack[lane], pack[LANES + lane], _load(roots, lane * COMPLEX)
            for partial, product in ((ac, a * c), (bd, b * d), (ad, a * d), (bc, b * c)):
                partial.value += product
        return ac.value - bd.value, ad.value + bc.value

    @subroutine
    def _transform(self) -> Index:
        """Stockham's FFT down each lane of buffer 0. It alternates with buffer 1, and says in which it ended."""
        plan, stride = self._plan, Cell(Index.of(1))
        length, roots = plan.length, Table(plan.roots)
        for turn in span(plan.radices.size):
            data, out, radix = self._buffer(turn % 2), self._buffer(1 - turn % 2), Table(plan.radices, 64)[turn]
            part, run = length // radix, stride.value * COMPLEX
            for j in span(part // stride.value):
                first, shift, root = j * run, (radix - 1) * j * run, j * stride.value
                with when(radix.equals(2)):
                    c, d = roots[2 * root], roots[2 * root + 1]
                    for at in span(first, first + run, COMPLEX):
                        (a0, b0), (a1, b1) = _load(data, at), _load(data, at + part * COMPLEX)
                        _store(out, at + shift, a0 + a1, b0 + b1)
                        _store(out, at + shift + run, *_times(a0 - a1, b0 - b1, c, d))
                for k in span(radix.equals(2).choose(0, radix)):
                    for at in span(first, first + run, COMPLEX):
                        real_part, imaginary_part, power = Cell(real(0.0)), Cell(real(0.0)), Cell(root * k)
                        for r in span(radix):
                            turned = roots[2 * power.value], roots[2 * power.value + 1]
                            term = _times(*_load(data, at + r * part * COMPLEX), *turned)
                            real_part.value += term[0]
                            imaginary_part.value += term[1]
                            power.value += k * part
                            power.value -= (power.value >= length).choose(length, 0)
                        _store(out, at + shift + k * run, real_part.value, imaginary_part.value)
            stride.value *= radix
        return Index.of(plan.radices.size) % 2
