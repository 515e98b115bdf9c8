"""Circular convolution of a real field: by its sum on small grids, by FFT on large ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Vector, scratch
from sask.native.vectors import LANES, WIDE, fma, load, peek, round_up, spread, store

COMPLEX = 2 * LANES  # a pack of real parts, then one of imaginary parts


class Convolver(Struct):
    """The FFT splits `points` = lanes x length: each lane transforms one of the interleaved subsequences."""

    points: int
    by_fft: bool
    folds: int  # times that a sum is halved
    taps: Matrix  # for each circulant, the diagonals of each fold's A - B, then of the last A + B
    lanes: int
    length: int
    radices: Integers
    roots: Matrix  # [k, (real, imaginary)] of exp(-2πi k / length)
    twiddles: Vector  # [k, lane] of exp(-2πi k lane / points)
    lane_roots: Vector  # [q, lane] of exp(-2πi q lane / lanes)
    symbols: Matrix  # for each circulant, [k, q] of its eigenvalue for mode k + q length, over `points`
    buffers: Matrix


def make_convolver(points: int, taps: list[Array], symbols: list[np.ndarray]) -> Convolver:
    lanes = max(divisor for divisor in range(1, LANES + 1) if points % divisor == 0)
    length = points // lanes
    radices = _prime_factors(length)
    halves = [points >> fold for fold in range(1, points.bit_length()) if points % (1 << fold) == 0]
    halves = [size for size in halves if size > WIDE // 2]
    products = sum(size * round_up(size, WIDE) for size in [*halves, points >> len(halves)])
    by_fft = length * (8 * lanes + 20 + sum(8 * radix - 10 for radix in radices)) < products / LANES
    diagonals = [row for column in taps if not by_fft for row in _folded(column, halves)]
    k, lane = np.arange(length if by_fft else 0)[:, None], np.arange(lanes)
    roots = np.exp(-2j * np.pi * k / length)
    whole = [np.append(half, half[1 : (points + 1) // 2][::-1].conj()) for half in symbols]
    return Convolver(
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
        buffers=scratch(2, len(k) * COMPLEX) if by_fft else scratch(4 + len(halves), round_up(points + LANES, WIDE)),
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
    packs = scratch(len(values), COMPLEX)
    packs[:, : values.shape[1]] = values.real
    packs[:, LANES : LANES + values.shape[1]] = values.imag
    return packs.ravel()


@kernel
def convolve(convolver: Convolver, circulant: int, source: Vector, target: Vector) -> None:
    """target_i = Σ_j taps_(i-j) source_j. Both have LANES spare entries at the end."""
    if convolver.by_fft:
        _by_fft(convolver, circulant, source, target)
    else:
        _by_halves(convolver, circulant, source, target)


@kernel
def _by_halves(convolver: Convolver, circulant: int, source: Vector, target: Vector) -> None:
    """A circulant [[A, B], [B, A]] acts as A - B on the difference of a field's halves, and as A + B on their sum.

    The second is a circulant again. Halving it in turn leaves about a third of the products.
    """
    taps, parts, pitch = convolver.taps, convolver.buffers, convolver.buffers.shape[1]
    folds, size, sums, differences = convolver.folds, convolver.points, parts[0], parts[1]
    for fold in range(folds):
        size //= 2
        for i in range(0, size, LANES):
            low, high = load(source, i), load(source, size + i)
            store(differences, i, low - high)
            store(parts, (2 + fold % 2) * pitch + i, low + high)
        _toeplitz(taps[circulant * (folds + 1) + fold], size, differences, parts[4 + fold])
        source = parts[2 + fold % 2]
    _toeplitz(taps[circulant * (folds + 1) + folds], size, source, sums)
    for fold in range(folds - 1, -1, -1):
        whole = target if fold == 0 else parts[2 + fold % 2]
        # The upper half comes second, to cover what the lower one's last pack spills.
        for i in range(0, size, LANES):
            store(whole, i, load(sums, i) + load(parts, (4 + fold) * pitch + i))
        for i in range(0, size, LANES):
            store(whole, size + i, load(sums, i) - load(parts, (4 + fold) * pitch + i))
        sums, size = whole, 2 * size
    for i in range(0, 0 if folds else size, LANES):
        store(target, i, load(sums, i))


@kernel
def _toeplitz(diagonals: Vector, size: int, x: Vector, out: Vector) -> None:
    """out_i = Σ_j diagonals_(size+i-j) x_j. Columns that lie LANES apart share most of their loads."""
    by_four, by_two = size // WIDE * WIDE, size // (2 * LANES) * (2 * LANES)
    for i in range(0, size, WIDE):
        sums = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for first in range(0, by_four, WIDE):
            for j in range(first, first + LANES):
                for later in range(0, WIDE, LANES):
                    sums = _add_column(sums, diagonals, size + i - j - later, peek(x, j + later))
        for j in range(by_four, by_four + LANES if by_two > by_four else 0):
            for later in range(0, 2 * LANES, LANES):
                sums = _add_column(sums, diagonals, size + i - j - later, peek(x, j + later))
        for j in range(by_two, size):
            sums = _add_column(sums, diagonals, size + i - j, peek(x, j))
        for pack in range(4):
            store(out, i + pack * LANES, sums[pack])


@kernel
def _add_column(sums: Any, diagonals: Vector, at: int, factor: float) -> Any:
    return (
        fma(load(diagonals, at), factor, sums[0]),
        fma(load(diagonals, at + LANES), factor, sums[1]),
        fma(load(diagonals, at + 2 * LANES), factor, sums[2]),
        fma(load(diagonals, at + 3 * LANES), factor, sums[3]),
    )


@kernel
def _by_fft(convolver: Convolver, circulant: int, source: Vector, target: Vector) -> None:
    """The inverse transform is the forward one between two conjugations; a real result needs only the first."""
    lanes, length = convolver.lanes, convolver.length
    data, spare = convolver.buffers[0], convolver.buffers[1]
    for m in range(length):
        store(data, m * COMPLEX, load(source, m * lanes))
        store(data, m * COMPLEX + LANES, spread(0.0))
    if _transform(convolver, data, spare):
        data, spare = spare, data
    _multiply(data, convolver.twiddles, 1.0)
    _across_lanes(convolver, data, spare)
    _multiply(spare, convolver.symbols[circulant], -1.0)
    _across_lanes(convolver, spare, data)
    _multiply(data, convolver.twiddles, 1.0)
    if _transform(convolver, data, spare):
        data = spare
    for m in range(length):
        store(target, m * lanes, load(data, m * COMPLEX))


@kernel
def _multiply(data: Vector, factors: Vector, imaginary_sign: float) -> None:
    for at in range(0, len(data), COMPLEX):
        a, b, c, d = load(data, at), load(data, at + LANES), load(factors, at), load(factors, at + LANES)
        store(data, at, a * c - b * d)
        store(data, at + LANES, fma(a, d, b * c) * imaginary_sign)


@kernel
def _across_lanes(convolver: Convolver, data: Vector, out: Vector) -> None:
    """The discrete Fourier transform of each pack."""
    roots, lanes = convolver.lane_roots, convolver.lanes
    for at in range(0, len(data), COMPLEX):
        ac = bd = ad = bc = spread(0.0)
        for lane in range(lanes):
            a, b = data[at + lane], data[at + LANES + lane]
            c, d = load(roots, lane * COMPLEX), load(roots, lane * COMPLEX + LANES)
            ac, bd, ad, bc = fma(c, a, ac), fma(d, b, bd), fma(d, a, ad), fma(c, b, bc)
        store(out, at, ac - bd)
        store(out, at + LANES, ad + bc)


@kernel
def _transform(convolver: Convolver, data: Vector, spare: Vector) -> bool:
    """Stockham's FFT down each lane. It alternates between the buffers, and says whether it ended in `spare`."""
    length, roots = convolver.length, convolver.roots
    stride = 1
    for radix in convolver.radices:
        part = length // radix * COMPLEX
        for j in range(length // (radix * stride)):
            first, last = j * stride * COMPLEX, (j + 1) * stride * COMPLEX
            shift = (radix - 1) * first
            if radix == 2:
                c, d = roots[j * stride, 0], roots[j * stride, 1]
                for at in range(first, last, COMPLEX):
                    a0, b0 = load(data, at), load(data, at + LANES)
                    a1, b1 = load(data, at + part), load(data, at + part + LANES)
                    store(spare, at + shift, a0 + a1)
                    store(spare, at + shift + LANES, b0 + b1)
                    store(spare, at + last, fma(a0 - a1, c, (b1 - b0) * d))
                    store(spare, at + last + LANES, fma(a0 - a1, d, (b0 - b1) * c))
                continue
            for k in range(radix):
                for at in range(first, last, COMPLEX):
                    real = imaginary = spread(0.0)
                    root = j * stride * k
                    for r in range(radix):
                        a, b, c, d = (
                            load(data, at + r * part),
                            load(data, at + r * part + LANES),
                            roots[root, 0],
                            roots[root, 1],
                        )
                        real, imaginary = real + fma(a, c, b * -d), imaginary + fma(a, d, b * c)
                        root += k * part // COMPLEX
                        root -= length if root >= length else 0
                    store(spare, at + shift + k * stride * COMPLEX, real)
                    store(spare, at + shift + k * stride * COMPLEX + LANES, imaginary)
        stride *= radix
        data, spare = spare, data
    return len(convolver.radices) % 2 == 1
