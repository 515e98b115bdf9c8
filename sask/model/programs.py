"""Formulas on a periodic grid, as pointwise kernels with circular convolutions between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sask.formula.evaluate import Array
from sask.formula.tree import Node, leaf, node, number, rewrite, substitute, walk
from sask.model.convolution import IDENTITY, Convolutions, plan_convolutions
from sask.model.domain import Domain
from sask.model.fourier_plan import fourier_plan

Assignments = list[tuple[int, Node]]  # a kernel: the formula of each row that it writes
LEAST = -1  # in place of an operator's index: the lowest value, at every point


def lowered(roots: Sequence[Node], index_of: Callable[[Node], int]) -> list[Node]:
    """The trees with all that reaches across points as a `convolve` by some operator."""

    def rule(tree: Node) -> Node:
        if tree.op not in ("dx", "average", "least"):
            return tree
        return node("convolve", *tree.args, value=LEAST if tree.op == "least" else index_of(tree))

    return rewrite(roots, rule)


class Circulants:
    """The circulant matrices of one model, by index. Each is its first column (taps) and its eigenvalues (symbol)."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.taps: list[Array] = []
        self.symbols: list[np.ndarray] = []
        self._indices: dict[bytes, int] = {}
        self.from_taps(np.eye(1, domain.points).reshape(domain.shape))

    def derivative(self, order: int | tuple[int, int]) -> int:
        return self._from_symbol(self.domain.symbol(order))

    def compose(self, outer: int, inner: int) -> int:
        if IDENTITY in (outer, inner):
            return outer + inner
        return self._from_symbol(self.symbols[outer] * self.symbols[inner])

    def entrywise(self, left: int, right: int, transposed: bool = False) -> int:
        """The entry-by-entry product of `left` with `right` or its transpose."""
        return self.from_taps(self.taps[left] * (_mirrored(self.taps[right]) if transposed else self.taps[right]))

    def diagonal(self, index: int) -> Node | None:
        return number(self.taps[index].flat[0]) if self.taps[index].flat[0] else None

    def apply(self, index: int, formula: Node | None) -> Node | None:
        if formula is None or index == IDENTITY:
            return formula
        if not self.taps[index].ravel()[1:].any():
            return self.diagonal(index) and self.taps[index].flat[0].item() * formula
        return node("convolve", formula, value=index)

    def lower(self, roots: Sequence[Node]) -> list[Node]:
        return lowered(
            roots, lambda tree: self.derivative(tree.value) if tree.op == "dx" else self.from_taps(self.domain.weights)
        )

    def plan(self) -> Convolutions:
        return plan_convolutions(fourier_plan(self.domain.shape), self.taps, self.symbols)

    def from_taps(self, taps: Array, symbol: np.ndarray | None = None) -> int:
        index = self._indices.setdefault((taps + 0.0).tobytes(), len(self.taps))
        if index == len(self.taps):
            self.taps.append(taps)
            self.symbols.append(np.fft.rfftn(taps) if symbol is None else symbol)
        return index

    def _from_symbol(self, symbol: np.ndarray) -> int:
        taps = np.fft.irfftn(symbol, self.domain.shape, range(symbol.ndim))
        # Exact symmetry keeps rounding from giving a wave a growth rate.
        parity = -1 if symbol.imag.any() else 1
        return self.from_taps((taps + parity * _mirrored(taps)) / 2, symbol)


def _mirrored(taps: Array) -> Array:
    return np.roll(np.flip(taps), 1, tuple(range(taps.ndim)))


@dataclass
class Rows:
    """Hands out the rows of the buffer that a model's programs share."""

    count: int

    def take(self, count: int = 1) -> int:
        self.count += count
        return self.count - count


@dataclass
class Stages:
    """Stage s runs `kernels[s]`, then the convolutions (s, source row, target row, circulant)."""

    kernels: list[Assignments]
    convolutions: list[tuple[int, int, int, int]]
    output: int  # the row of the first result


def schedule(roots: Sequence[Node], rows: Rows, output: int | None = None) -> Stages:
    """Stages that write the trees' values to consecutive rows."""
    depth: dict[Node, int] = {}
    results: dict[Node, Node] = {}
    for current in walk(roots):
        depth[current] = max((depth[arg] for arg in current.args), default=0) + (current.op == "convolve")
        if current.op == "convolve":
            results[current] = leaf("row", rows.take())
    stages = Stages(
        [[] for _ in range(max(depth.values()) + 1)], [], rows.take(len(roots)) if output is None else output
    )
    sources: dict[Node, int] = {}
    operands = substitute([convolution.args[0] for convolution in results], results)
    for (convolution, result), operand in zip(results.items(), operands, strict=True):
        stage = depth[convolution] - 1
        if operand not in sources:
            sources[operand] = operand.value if operand.op == "row" else rows.take()
            if operand.op != "row":
                stages.kernels[stage].append((sources[operand], operand))
        stages.convolutions.append((stage, sources[operand], result.value, convolution.value))
    stages.convolutions.sort()
    stages.kernels[-1] += enumerate(substitute(roots, results), stages.output)
    return stages
