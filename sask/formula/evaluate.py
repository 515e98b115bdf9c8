"""Plain NumPy evaluation of formula trees, for everything outside the solvers' inner loops."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.formula.tree import Node, leaf, walk

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

INTEGRAL_PANELS = 16
INTEGRAL_NODES_PER_PANEL = 24
_INTEGRAL_BLOCK = 1 << 13  # values held at once for each node of an integrand: few enough to stay in the cache
_ARGUMENT = leaf("dummy", "")


def _truth(test: Callable[..., Any]) -> Callable[..., Array]:
    return lambda *args: np.asarray(test(*args), dtype=np.float64)


def _power(base: Array, exponent: Array) -> Array:
    # NumPy takes shortcuts for a lone exponent that round differently, and a value must not depend on its company.
    shape = np.broadcast(base, exponent).shape
    size = int(np.prod(shape))
    operands = np.ones((2, size + 1))
    operands[0, :size].reshape(shape)[...] = base
    operands[1, :size].reshape(shape)[...] = exponent
    return np.power(operands[0], operands[1])[:size].reshape(shape)


def _special(name: str) -> Callable[[Array], Array]:
    def function(argument: Array) -> Array:
        import scipy.special  # slow to import and rarely needed

        return getattr(scipy.special, name)(argument)

    return function


_SAME_NAME = "abs sign floor ceil sqrt cbrt exp expm1 log log1p log2 log10 mod add"
_TRIGONOMETRIC = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh"
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in f"{_SAME_NAME} {_TRIGONOMETRIC}".split()},
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": _power,
    "min": np.minimum,
    "max": np.maximum,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "eq": _truth(np.equal),
    "ne": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "if": np.where,
    "settable": lambda start: start,
}


def derivative_symbol(points: int, length: float, order: int) -> NDArray[np.complex128]:
    """(ik)^order for each mode of a real FFT. Odd derivatives drop the Nyquist mode, which has no sine."""
    symbol = 1j**order * (2 * np.pi / length * np.arange(points // 2 + 1)) ** order
    if order % 2 and points % 2 == 0:
        symbol[-1] = 0
    return symbol


def evaluate(roots: Sequence[Node], leaves: Mapping[Node, ArrayLike], grid: Any = None) -> list[Array]:
    """The trees' values, broadcast over the arrays given for their leaves.

    Fields lie along the last axes, on `grid`, which is a `Domain`. Undefined values are NaN.
    """
    order = _order(tuple(roots), frozenset(leaves))
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for current, spent in order.items():
            if current in leaves:
                values[current] = np.asarray(leaves[current], dtype=np.float64)
            elif current.op == "number":
                values[current] = np.float64(current.value)
            elif current.op == "integral":
                if current not in values:
                    # Integrals over one range are taken together, as their bodies often share most of their work.
                    alike = [other for other in order if other.op == "integral" and _range(other) == _range(current)]
                    values |= dict(zip(alike, _integrate(alike, leaves, grid), strict=True))
            else:
                args = [values[arg] for arg in current.args]
                if current.op in ("dx", "least", "average", "noise"):
                    values[current] = _on_grid(current, args[0], grid)
                elif current.op == "table":
                    values[current] = evaluate([_lookup(current.value)], {_ARGUMENT: args[0]})[0]
                elif current.op == "entry":
                    values[current] = current.value.take(args[0])
                else:
                    values[current] = _OPERATIONS[current.op](*args)
            for arg in spent:
                del values[arg]
    return [values[root] for root in roots]


@lru_cache(maxsize=32)
def _order(roots: tuple[Node, ...], given: frozenset[Node]) -> dict[Node, list[Node]]:
    """The nodes to compute, each with those whose values can be dropped after it."""
    order: dict[Node, list[Node]] = {
        current: [] for current in walk(roots, lambda current: current in given or current.op == "integral")
    }
    last_user = {arg: current for current in order for arg in current.args if arg in order}
    for arg in last_user.keys() - roots:
        order[last_user[arg]].append(arg)
    return order


@lru_cache(maxsize=8)
def _lookup(table: Any) -> Node:
    return table.at(_ARGUMENT)


def _on_grid(operation: Node, argument: Array, grid: Any) -> Array:
    fields = np.broadcast_to(argument, np.broadcast_shapes(np.shape(argument), grid.shape))
    if operation.op == "dx":
        return grid.differentiate(fields, operation.value)
    if operation.op == "noise":
        return _noise(fields, np.arange(grid.points, dtype=np.uint64).reshape(grid.shape))
    outer = fields.shape[: -len(grid.shape)]
    flat = (fields if operation.op == "least" else fields * grid.weights).reshape(*outer, grid.points)
    return (flat.min(axis=-1) if operation.op == "least" else flat.sum(axis=-1)).reshape(*outer, *[1] * len(grid.shape))


def _noise(seeds: Array, points: NDArray[np.uint64]) -> Array:
    """By SplitMix64 (Steele, Lea and Flood, 2014). Stored jobs depend on these numbers, so they must never change."""

    def mixed(bits: Any) -> Any:
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
        return bits ^ (bits >> 31)

    return (mixed(mixed((seeds + 0.0).view(np.uint64)) + (points + 1) * 0x9E3779B97F4A7C15) >> 11) * 2.0**-52 - 1


@cache
def _quadrature() -> tuple[Array, Array]:
    """Composite Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(INTEGRAL_NODES_PER_PANEL)
    panels = np.arange(INTEGRAL_PANELS)[:, None]
    return ((panels + (nodes + 1) / 2) / INTEGRAL_PANELS).ravel(), np.tile(weights, INTEGRAL_PANELS) / (
        2 * INTEGRAL_PANELS
    )


def _range(integral: Node) -> tuple[Any, ...]:
    return integral.value, *integral.args[1:]


def _integrate(integrals: list[Node], leaves: Mapping[Node, ArrayLike], grid: Any) -> list[Array]:
    bodies, (dummy, *limits) = [integral.args[0] for integral in integrals], _range(integrals[0])
    lower, upper = evaluate(limits, leaves, grid)
    used = set(walk(bodies))
    shape = np.broadcast_shapes(
        lower.shape, upper.shape, *(np.shape(leaves[known]) for known in leaves if known in used)
    )
    nodes, weights = _quadrature()
    block = max(1, _INTEGRAL_BLOCK // max(1, int(np.prod(shape))))
    totals = np.zeros((len(bodies), *shape))
    for first in range(0, len(nodes), block):
        fractions, shares = (part[first : first + block].reshape(-1, *[1] * len(shape)) for part in (nodes, weights))
        points = {**leaves, leaf("dummy", dummy): lower + (upper - lower) * fractions}
        for index, values in enumerate(evaluate(bodies, points, grid)):
            terms = np.multiply(shares, values, out=np.empty((len(shares), *shape)))
            terms[0] += totals[index]
            # A running sum adds in one order however the nodes are blocked.
            totals[index] = np.add.accumulate(terms, out=terms)[-1]
    return list(totals * (upper - lower))
