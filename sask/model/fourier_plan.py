"""How a real field is cut up for its Fourier transform, and where that leaves each mode.

The points are taken as a matrix. Its columns are transformed first, sixteen at a time as the real and imaginary parts
of eight lanes. Half of each column's spectrum is then transposed, and the rows are transformed. A line needs a twiddle
in between (Bailey's four steps). Where its middle row, the *edge*, would fill one lane of a further pack, it is
transformed by a matrix instead. A size with a large prime factor goes to SciPy.

A spectrum is a pack of real parts, then one of imaginary parts, and so on. Its modes are in no order that matters.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import PAIR, Callback
from sask.formula.evaluate import Array, Indices
from sask.model.butterflies import Passes, work_of

_LONGEST_EDGE = 64


def _work(rows: int, columns: int, has_edge: bool) -> float:
    blocks, packs = -(-columns // PAIR), rows // 2 // LANES + 1 - has_edge
    copies = 8 * rows if columns % PAIR else 0
    edge = 8 * blocks * columns if has_edge else 0
    return (blocks * work_of(rows) + packs * work_of(columns) + 300 * blocks * packs + copies + edge) / 4


def _cut(shape: tuple[int, ...]) -> tuple[int, int, bool]:
    if len(shape) == 2:
        return *shape, False
    cuts = [(shape[0] // columns, columns) for columns in range(1, 1025) if shape[0] % columns == 0]
    ways = [(rows, columns, rows % PAIR == 0 and columns <= _LONGEST_EDGE) for rows, columns in cuts]
    return min(ways, key=lambda way: _work(*way))


class FourierPlan:
    """Spectra are scaled so that the mode 0 is the mean."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.points = shape, math.prod(shape)
        rows, columns, has_edge = _cut(shape)
        own, by_scipy = _work(rows, columns, has_edge), 25_000 + 2 * self.points * math.log2(self.points + 1)
        self.is_native, self.work = own < by_scipy, int(min(own, by_scipy))
        if not self.is_native:
            rows, columns, has_edge = 1, 1, False
        self.down, self.across, self.longest = Passes.of(rows), Passes.of(columns), max(rows + 1, columns)
        self.blocks, self.packs = -(-columns // PAIR), rows // 2 // LANES + 1 - has_edge
        self.edge_size = self.blocks * PAIR * has_edge

        pack, column, lane = np.indices((self.packs, self.blocks * PAIR, LANES))
        row = pack * LANES + lane
        is_mode = (column < columns) & (row <= rows // 2)
        turns = np.exp(-2j * np.pi * (row * column) / self.points) if len(shape) == 1 else 1.0
        self.twiddles = _packed(np.where(is_mode, turns / (2 * self.points), 0))
        # The wave numbers along each axis, and whether each place holds a mode.
        modes = (row, column) if shape[1:] else (row + rows * column,)
        self._modes, self._is_mode = [each[:, :columns].ravel() for each in modes], is_mode[:, :columns].ravel()
        self.edge_forward, self.edge_inverse = self._add_edge() if has_edge else (np.zeros(0), np.zeros(0))
        if not self.is_native:
            half = (*shape[:-1], shape[-1] // 2 + 1)
            places = np.arange(-(-math.prod(half) // LANES) * LANES)
            self._modes = list(np.unravel_index(places % math.prod(half), half))
            self._is_mode = places < math.prod(half)
        self.size = 2 * len(self._is_mode)
        self.analyse, self.synthesise = Callback(self._analyse), Callback(self._synthesise)

    def _add_edge(self) -> tuple[Array, Array]:
        """Its modes come last. Returns the columns of the matrix that gives them, and of the one that takes them."""
        modes = self.down.length // 2 + self.down.length * np.arange(self.edge_size // 2)
        is_mode, column = 2 * modes <= self.points, np.arange(self.edge_size)[:, None]
        self._modes, self._is_mode = [np.append(self._modes[0], modes)], np.append(self._is_mode, is_mode)
        turns = np.exp(-2j * np.pi * (column * modes) / self.points) * (is_mode & (column < self.across.length))
        mirrored = _packed(turns * np.where(2 * modes < self.points, 2, 1)).reshape(self.edge_size, -1)
        return _packed(turns / self.points), mirrored.T.ravel()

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

    @cached_property
    def twins(self) -> Indices:
        """The places of the real parts of k and of -k, where the spectrum holds both. They may be one."""
        held = np.flatnonzero(self._is_mode)
        own, mirror = (
            np.ravel_multi_index([sign * k[held] for k in self._modes], self.shape, mode="wrap") for sign in (1, -1)
        )
        place = np.full(self.points, -1)
        place[own] = held + held // LANES * LANES
        return np.stack([place[own], place[mirror]], axis=1)[place[own] <= place[mirror]]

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
