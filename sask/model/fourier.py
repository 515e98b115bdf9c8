"""The Fourier transform of a real field, on a line or a rectangle, in the steps that `fourier_plan` describes.

The inverse uses the same passes: it is the forward transform with the index reversed.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from sask.compiler import LANES
from sask.compiler.trace import (
    PAIR,
    Complex,
    Index,
    Table,
    Vector,
    by_register,
    call,
    lane_numbers,
    real,
    span,
    spend,
    subroutine,
    tracing,
    transposed,
    when,
    where,
)
from sask.model.butterflies import Butterflies
from sask.model.matrices import multiply


class Fourier:
    def __init__(self, plan: Any) -> None:
        self._plan, self._butterflies = plan, Butterflies(plan.longest)
        self._spare, self._padded = self._butterflies.spare, plan.blocks * PAIR
        # Between the two transforms: [pack of rows, column], and the edge.
        self._middle, self._edge = (
            Table(Vector(size).pointer) for size in (plan.packs * self._padded * PAIR, plan.edge_size)
        )
        self._edge_modes = plan.size - plan.edge_size

    @subroutine
    def forward(self, field: Table, spectrum: Table) -> None:
        plan, columns, spare = self._plan, self._plan.across.length, self._spare
        with when(plan.is_native):
            for first in span(0, columns, PAIR):
                is_whole = first + PAIR <= columns
                with when(~is_whole):
                    self._gather(field, first)
                source = Table.at(is_whole.choose(field.after(first).address, spare.address))
                self._butterflies.transform(plan.down, source, spare, source_pitch=is_whole.choose(columns, PAIR))
                self._untangle(first)
            for pack in span(plan.packs):
                source = self._middle.after(pack * self._padded * PAIR)
                self._butterflies.transform(plan.across, source, spectrum.after(pack * columns * PAIR))
            self._by_matrix(Table(plan.edge_forward), self._edge, spectrum.after(self._edge_modes))
        with when(1 - plan.is_native):
            call(plan.analyse.address, field, spectrum, 1, plan.size)
        spend(plan.work)

    @subroutine
    def inverse(self, spectrum: Table, field: Table) -> None:
        """It spills a pack."""
        plan, columns, spare = self._plan, self._plan.across.length, self._spare
        with when(plan.is_native):
            self._by_matrix(Table(plan.edge_inverse), spectrum.after(self._edge_modes), self._edge)
            for pack in span(plan.packs):
                target = self._middle.after(pack * self._padded * PAIR)
                self._butterflies.transform(plan.across, spectrum.after(pack * columns * PAIR), target)
            # The last block comes first, so that the others cover what it spills into the next row.
            for block in span(plan.blocks - 1, -1, -1):
                first = block * PAIR
                is_whole = first + PAIR <= columns
                self._tangle(first)
                target = Table.at(is_whole.choose(field.after(first).address, spare.address))
                self._butterflies.transform(plan.down, spare, target, target_pitch=is_whole.choose(columns, PAIR))
                with when(~is_whole):
                    self._scatter(field, first)
        with when(1 - plan.is_native):
            call(plan.synthesise.address, spectrum, field, 1, plan.size)
        spend(plan.work)

    def keep_real(self, spectrum: Table) -> None:
        """Make the modes k and -k conjugate. No field shows their difference, so N would not check its growth."""
        twins = Table(self._plan.twins, 64)
        for at in span(0, self._plan.twins.size, 2):
            one, other = twins[at], twins[at + 1]
            even, odd = spectrum[one] + spectrum[other], spectrum[one + LANES] - spectrum[other + LANES]
            spectrum[one], spectrum[one + LANES] = even * 0.5, odd * 0.5
            spectrum[other], spectrum[other + LANES] = even * 0.5, odd * -0.5

    @subroutine
    def _by_matrix(self, matrix: Table, source: Table, target: Table) -> None:
        multiply(matrix, self._plan.edge_size, self._plan.edge_size, source, target)

    def _gather(self, field: Table, first: Index) -> None:
        columns = self._plan.across.length
        for part in span(0, PAIR, LANES):
            is_inside = lane_numbers() < real(columns - first - part)
            for row in span(self._plan.down.length):
                self._spare.set_pack(row * PAIR + part, where(is_inside, field.pack(row * columns + first + part), 0.0))

    def _scatter(self, field: Table, first: Index) -> None:
        columns = self._plan.across.length
        for row in span(self._plan.down.length):
            for part in span(0, columns - first, LANES):
                field.set_pack(row * columns + first + part, self._spare.pack(row * PAIR + part))

    def _tiles(self, first: Index) -> Iterator[tuple[Index, Index]]:
        """The first row of as many as a register has lanes, and its place in the middle, in the column `first`."""
        for row in span(0, self._plan.packs * LANES, tracing().target.register_lanes):
            yield row, (row // LANES * self._padded + first) * PAIR + row % LANES

    def _untangle(self, first: Index) -> None:
        """Two real columns a and b went in as z = a + ib. Then 2A_k = Z_k + Z*_-k, and 2iB_k = Z_k - Z*_-k."""
        rows, twiddles, spare = Index.of(self._plan.down.length), Table(self._plan.twiddles), self._spare
        Complex.load(spare, 0).store(spare, rows * PAIR)
        with when(self._plan.edge_size):
            Complex.load(spare, rows * LANES).store(self._edge, first)
        for row, place in self._tiles(first):
            ks = [(row + lane).at_most(rows // 2) for lane in range(tracing().target.register_lanes)]
            for part in by_register():
                for half in range(2):
                    pairs = [[Complex.load(spare, each * PAIR + part) for each in (k, rows - k)] for k in ks]
                    modes = [(w.conjugate() - z).times_i() if half else z + w.conjugate() for z, w in pairs]
                    for lane, column in enumerate(_transposed(modes)):
                        at = place + (half * LANES + part + lane) * PAIR
                        (column * Complex.load(twiddles, at)).store(self._middle, at)

    def _tangle(self, first: Index) -> None:
        """The reverse. What belongs to no mode goes to a further row."""
        plan, twiddles, spare = self._plan, Table(self._plan.twiddles), self._spare
        rows, columns = Index.of(plan.down.length), Index.of(plan.across.length)
        # The column c is at -c, and the first one goes round. Those past the last have no twiddle, and take any.
        for row, place in self._tiles(first):
            ks = [row + lane for lane in range(tracing().target.register_lanes)]
            for part in by_register():
                halves = []
                for half in range(2):
                    values = []
                    for lane in range(half * LANES + part, half * LANES + part + len(ks)):
                        source = (columns - first - lane).at_least(0)
                        source = source if lane else (first > 0).choose(source, 0)
                        value = Complex.load(self._middle, place + (source - first) * PAIR)
                        values.append(value * Complex.load(twiddles, place + lane * PAIR).conjugate())
                    halves.append(_transposed([value * (2 * plan.points) for value in values]))
                for k, a, b in zip(ks, *halves, strict=True):
                    up, down = (2 * k <= rows).choose(k, rows), (2 * k < rows).choose(rows - k, rows)
                    (a - b.times_i()).conjugate().store(spare, up * PAIR + part)
                    (a + b.times_i()).store(spare, down * PAIR + part)
        with when(plan.edge_size):
            Complex.load(self._edge, first).store(spare, rows * LANES)


def _transposed(packs: Sequence[Complex]) -> list[Complex]:
    return list(map(Complex, transposed([each.real for each in packs]), transposed([each.imag for each in packs])))
