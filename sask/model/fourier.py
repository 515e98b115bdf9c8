"""The Fourier transform of a real field, on a line or a rectangle.

The points are taken as a matrix. Its columns are transformed first, sixteen at a time as the real and imaginary parts
of eight lanes. Half of each column's spectrum is then transposed, and the rows are transformed. A line needs a twiddle
in between (Bailey's four steps). A size with a large prime factor goes to SciPy instead.

A spectrum is a pack of real parts, then one of imaginary parts, and so on. Its modes are in no order that matters.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import (
    Callback,
    Cell,
    Complex,
    Index,
    Stack,
    Table,
    Vector,
    by_register,
    call,
    lane_numbers,
    real,
    span,
    spend,
    subroutine,
    transposed,
    when,
    where,
)
from sask.formula.evaluate import Array, Indices

PAIR = 2 * LANES
_RADICES = {4: 20, 2: 9, 3: 17, 5: 24, 7: 34}  # with the work for each pack that passes through


def _factors(count: int) -> list[int] | None:
    factors = []
    for radix in _RADICES:
        while count % radix == 0:
            factors.append(radix)
            count //= radix
    return factors if count == 1 else None


def _work(rows: int, columns: int) -> float:
    if (down := _factors(rows)) is None or (across := _factors(columns)) is None:
        return math.inf
    blocks, packs = -(-columns // PAIR), rows // 2 // LANES + 1
    passes = blocks * rows * (4 + sum(map(_RADICES.get, down))) + packs * columns * (4 + sum(map(_RADICES.get, across)))  # type: ignore[arg-type]
    return (passes + 400 * blocks * packs) / 4


@dataclass(frozen=True)
class _Passes:
    length: int
    radices: Indices
    roots: Array  # [k, (real, imaginary)] of exp(-2πi k / length)

    @classmethod
    def of(cls, length: int) -> "_Passes":
        roots = np.exp(-2j * np.pi * np.arange(length) / length)
        return cls(length, np.array(_factors(length), np.int64), roots.view(np.float64))


class FourierPlan:
    """Spectra are scaled so that the mode 0 is the mean."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.points = shape, math.prod(shape)
        divisors = [each for each in range(1, min(self.points, 1024) + 1) if self.points % each == 0]
        rows, columns = shape if shape[1:] else min(((self.points // c, c) for c in divisors), key=lambda s: _work(*s))
        by_scipy = 25_000 + 2 * self.points * math.log2(self.points + 1)
        self.is_native, self.work = _work(rows, columns) < by_scipy, int(min(_work(rows, columns), by_scipy))
        if not self.is_native:
            rows = columns = 1
        self.down, self.across = _Passes.of(rows), _Passes.of(columns)
        self.blocks, self.packs = -(-columns // PAIR), rows // 2 // LANES + 1
        self.buffer_size = PAIR * self.blocks * max(rows + 1, PAIR * self.packs)
        column, row = np.indices((self.blocks * PAIR, self.packs * LANES))
        is_mode = (column < columns) & (row <= rows // 2)
        turns = np.exp(-2j * np.pi * (row * column) / self.points) if len(shape) == 1 else 1.0
        self.twiddles = _packed(np.where(is_mode, turns / (2 * self.points), 0))
        # The wave numbers along each axis, and whether each place holds a mode.
        modes = (row, column) if shape[1:] else (row + rows * column,)
        self._modes, self._is_mode = [each[:columns].ravel() for each in modes], is_mode[:columns].ravel()
        if not self.is_native:
            half = (*shape[:-1], shape[-1] // 2 + 1)
            places = np.arange(-(-math.prod(half) // LANES) * LANES)
            self._modes, self._is_mode = (
                list(np.unravel_index(places % math.prod(half), half)),
                places < math.prod(half),
            )
        self.size = 2 * len(self._is_mode)
        self.analyse, self.synthesise = Callback(self._analyse), Callback(self._synthesise)

    def lay_out(self, symbol: np.ndarray) -> Array:
        """From the order of NumPy's `rfftn`."""
        is_mirrored = self._modes[-1] % self.shape[-1] > self.shape[-1] // 2
        values = symbol[*(np.where(is_mirrored, -k, k) % n for k, n in zip(self._modes, self.shape, strict=True))]
        return _packed(np.where(self._is_mode, np.where(is_mirrored, values.conj(), values), 0))

    @cached_property
    def fineness(self) -> Array:
        """Each entry's wave number as a share of the grid's highest, along the axis where that is largest."""
        shares = [np.minimum(k % n, -k % n) / max(n // 2, 1) for k, n in zip(self._modes, self.shape, strict=True)]
        return _packed(np.max(shares, axis=0) * (1 + 1j))

    def _analyse(self, field: Array, spectrum: Array) -> None:
        from scipy.fft import rfftn

        modes = rfftn(field[0, : self.points].reshape(self.shape), norm="forward").ravel()
        spectrum[0] = _packed(np.append(modes, np.zeros(self.size // 2 - len(modes))))

    def _synthesise(self, spectrum: Array, field: Array) -> None:
        from scipy.fft import irfftn

        modes = spectrum.reshape(-1, 2, LANES).transpose(0, 2, 1).ravel().view(np.complex128)[self._is_mode]
        field[0, : self.points] = irfftn(modes.reshape(*self.shape[:-1], -1), self.shape, norm="forward").ravel()


fourier_plan = lru_cache(maxsize=8)(FourierPlan)


def _packed(values: np.ndarray) -> Array:
    packs = values.reshape(-1, LANES)
    return np.stack([packs.real, packs.imag], axis=1).ravel()


def _small_transform(x: Sequence[Complex]) -> list[Complex]:
    count = len(x)
    if count == 2:
        return [x[0] + x[1], x[0] - x[1]]
    if count == 4:
        (a, b), (c, d) = _small_transform(x[::2]), _small_transform(x[1::2])
        return [a + c, b - d.times_i(), a - c, b + d.times_i()]
    # An odd prime: the terms j and -j share their products.
    pairs = [(j, x[j] + x[-j], x[j] - x[-j]) for j in range(1, count // 2 + 1)]
    out = [sum((even for _, even, _ in pairs), x[0])] * count
    for k in range(1, count // 2 + 1):
        roots = [cmath.exp(-2j * math.pi * (j * k % count) / count) for j, _, _ in pairs]
        even = sum((pair[1].scaled(root.real) for pair, root in zip(pairs, roots, strict=True)), x[0])
        first, *others = (pair[2].scaled(root.imag) for pair, root in zip(pairs, roots, strict=True))
        odd = sum(others, first).times_i()
        out[k], out[-k] = even + odd, even - odd
    return out


class Fourier:
    def __init__(self, plan: Any) -> None:
        self._plan, self._buffers, self._spare = plan, Stack(2, plan.buffer_size), Vector(plan.size)

    def _buffer(self, index: Any) -> Table:
        return Table(self._buffers[index].pointer)

    @subroutine
    def forward(self, field: Table, spectrum: Table) -> None:
        plan = self._plan
        with when(plan.is_native):
            self._gather(field)
            side = self._passes(plan.down, plan.blocks, 0)
            self._untangle(self._buffer(side), self._buffer(1 - side))
            result = self._buffer(self._passes(plan.across, plan.packs, 1 - side))
            for at in span(0, plan.size, LANES):
                spectrum.set_pack(at, result.pack(at))
        with when(1 - plan.is_native):
            call(plan.analyse.address, field, spectrum, 1, plan.size)
        spend(plan.work)

    @subroutine
    def inverse(self, spectrum: Table, symbol: Table, field: Table) -> None:
        """Of the spectrum times a symbol. It is the forward transform between two conjugations, and spills a pack."""
        plan = self._plan
        with when(plan.is_native):
            for at in span(0, plan.size, PAIR):
                product = Complex.load(spectrum, at) * Complex.load(symbol, at)
                product.conjugate().scaled(2 * plan.points).store(self._buffer(0), at)
            side = self._passes(plan.across, plan.packs, 0)
            self._tangle(self._buffer(side), self._buffer(1 - side))
            self._scatter(self._buffer(self._passes(plan.down, plan.blocks, 1 - side)), field)
        with when(1 - plan.is_native):
            for at in span(0, plan.size, PAIR):
                (Complex.load(spectrum, at) * Complex.load(symbol, at)).store(Table(self._spare.pointer), at)
            call(plan.synthesise.address, self._spare, field, 1, plan.size)
        spend(plan.work)

    def _gather(self, field: Table) -> None:
        columns, padded, buffer = self._plan.across.length, self._plan.blocks * PAIR, self._buffer(0)
        for first in span(0, padded, LANES):
            is_inside = lane_numbers() < real(columns - first)
            for row in span(self._plan.down.length):
                buffer.set_pack(row * padded + first, where(is_inside, field.pack(row * columns + first), 0.0))

    def _scatter(self, buffer: Table, field: Table) -> None:
        columns, padded = self._plan.across.length, self._plan.blocks * PAIR
        for row in span(self._plan.down.length):
            for first in span(0, columns, PAIR):
                pair = Complex.load(buffer, row * padded + first)
                field.set_pack(row * columns + first, pair.real)
                with when(first + LANES < columns):
                    field.set_pack(row * columns + first + LANES, -pair.imag)

    def _untangle(self, source: Table, target: Table) -> None:
        """Two real columns a and b went in as z = a + ib. Then 2A_k = Z_k + Z*_-k, and 2iB_k = Z_k - Z*_-k."""
        plan, rows, twiddles = self._plan, Index.of(self._plan.down.length), Table(self._plan.twiddles)
        for block in span(plan.blocks):
            for pack in span(plan.packs):
                ks = [(pack * LANES + lane).at_most(rows // 2) for lane in range(LANES)]
                places = [[(row * plan.blocks + block) * PAIR for row in (k, (k > 0).choose(rows - k, 0))] for k in ks]
                for half in range(2):
                    pairs = [(Complex.load(source, up), Complex.load(source, down).conjugate()) for up, down in places]
                    modes = [(mirror - z).times_i() if half else z + mirror for z, mirror in pairs]
                    for lane, column in enumerate(_transposed(modes)):
                        at = ((block * PAIR + (half * LANES + lane)) * plan.packs + pack) * PAIR
                        (column * Complex.load(twiddles, at)).store(target, at)

    def _tangle(self, source: Table, target: Table) -> None:
        """The reverse, on conjugates. What belongs to no mode goes to a spare row."""
        plan, rows, twiddles = self._plan, Index.of(self._plan.down.length), Table(self._plan.twiddles)
        for block in span(plan.blocks):
            for pack in span(plan.packs):
                columns = []
                for lane in range(PAIR):
                    column = block * PAIR + lane
                    at, known = (
                        (each * plan.packs + pack) * PAIR for each in (column, column.at_most(plan.across.length - 1))
                    )
                    columns.append(Complex.load(source, known) * Complex.load(twiddles, at))
                for lane, (a, b) in enumerate(
                    zip(_transposed(columns[:LANES]), _transposed(columns[LANES:]), strict=True)
                ):
                    k = pack * LANES + lane
                    up, down = (2 * k <= rows).choose(k, rows), ((k > 0) & (2 * k < rows)).choose(rows - k, rows)
                    (a - b.times_i()).store(target, (up * plan.blocks + block) * PAIR)
                    (a + b.times_i()).conjugate().store(target, (down * plan.blocks + block) * PAIR)

    def _passes(self, passes: Any, packs: Any, side: Any) -> Index:
        tables = Table(passes.radices, 64), Table(passes.roots)
        return self._stockham(*tables, *map(Index.of, (passes.radices.size, passes.length, packs, side)))

    @subroutine
    def _stockham(self, radices: Table, roots: Table, count: Index, length: Index, packs: Index, side: Index) -> Index:
        """Down `length` rows of so many pairs of packs. The buffers take turns, and it says in which it ended."""
        stride, left = Cell(Index.of(1)), Cell(length)
        for turn in span(count):
            data, out = self._buffer((side + turn) & 1), self._buffer((side + turn + 1) & 1)
            for radix in _RADICES:
                with when(radices[turn].equals(radix)):
                    left.value //= radix
                    run, part = stride.value * packs * PAIR, left.value * stride.value * packs * PAIR
                    # The first butterflies need no twiddles, and in the last pass there are no others.
                    for at in by_register(0, run):
                        for k, term in enumerate(
                            _small_transform([Complex.load(data, at + k * part) for k in range(radix)])
                        ):
                            term.store(out, at + k * run)
                    for j in span(1, left.value):
                        root, first, shift = 2 * j * stride.value, j * run, (radix - 1) * j * run
                        for at in by_register(first, first + run):
                            terms = _small_transform([Complex.load(data, at + k * part) for k in range(radix)])
                            for k, term in enumerate(terms):
                                turned = term * Complex(roots[k * root], roots[k * root + 1]) if k else term
                                turned.store(out, at + shift + k * run)
                    stride.value *= radix
        return (side + count) & 1


def _transposed(packs: Sequence[Complex]) -> list[Complex]:
    return list(map(Complex, transposed([each.real for each in packs]), transposed([each.imag for each in packs])))
