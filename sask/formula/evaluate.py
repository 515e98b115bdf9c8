"""Plain NumPy evaluation of formula trees, for everything outside the solvers' inner loops."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.formula.tree import Node, containing, leaf, walk

Array = NDArray[np.float64]

INTEGRAL_PANELS = 16
INTEGRAL_NODES_PER_PANEL = 24
_INTEGRAL_BLOCK = 1 << 20  # values held at once for each node of an integrand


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
}


def derivative_symbol(points: int, length: float, order: int) -> NDArray[np.complex128]:
    """(ik)^order for each mode of a real FFT. Odd derivatives drop the Nyquist mode, which has no sine."""
    symbol = 1j**order * (2 * np.pi / length * np.arange(points // 2 + 1)) ** order
    if order % 2 and points % 2 == 0:
        symbol[-1] = 0
    return symbol


def evaluate(
    roots: Sequence[Node], leaves: Mapping[Node, ArrayLike], period: tuple[int, float] = (1, 1.0)
) -> list[Array]:
    """The trees' values, broadcast over the arrays given for their leaves.

    `dx` acts along the last axis, a periodic grid of `period` = (points, length). Undefined values are NaN.
    """
    order = walk(roots, lambda current: current in leaves or current.op == "integral")
    uses = Counter(arg for current in order for arg in current.args)
    uses.update(roots)
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for current in order:
            if current in leaves:
                values[current] = np.asarray(leaves[current], dtype=np.float64)
            elif current.op == "number":
                values[current] = np.float64(current.value)
            elif current.op == "integral":
                values[current] = _integrate(current, leaves, period)
            else:
                args = [values[arg] for arg in current.args]
                if current.op == "dx":
                    values[current] = _differentiate(args[0], current.value, *period)
                else:
                    values[current] = _OPERATIONS[current.op](*args)
                for arg in current.args:
                    uses[arg] -= 1
                    if not uses[arg]:
                        del values[arg]
    return [values[root] for root in roots]


def _differentiate(field: Array, order: int, points: int, length: float) -> Array:
    field = np.broadcast_to(field, (*field.shape[:-1], points))
    return np.fft.irfft(np.fft.rfft(field) * derivative_symbol(points, length, order), points)


@cache
def _quadrature() -> tuple[Array, Array]:
    """Composite Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(INTEGRAL_NODES_PER_PANEL)
    panels = np.arange(INTEGRAL_PANELS)[:, None]
    return ((panels + (nodes + 1) / 2) / INTEGRAL_PANELS).ravel(), np.tile(weights, INTEGRAL_PANELS) / (
        2 * INTEGRAL_PANELS
    )


def _integrate(integral: Node, leaves: Mapping[Node, ArrayLike], period: tuple[int, float]) -> Array:
    body, *limits = integral.args
    lower, upper = evaluate(limits, leaves, period)
    used = containing([body], *{known.op for known in leaves})
    shape = np.broadcast_shapes(
        lower.shape, upper.shape, *(np.shape(leaves[known]) for known in leaves if known in used)
    )
    nodes, weights = _quadrature()
    block = max(1, _INTEGRAL_BLOCK // max(1, int(np.prod(shape))))
    total = np.zeros(shape)
    for first in range(0, len(nodes), block):
        fractions, shares = (part[first : first + block].reshape(-1, *[1] * len(shape)) for part in (nodes, weights))
        (values,) = evaluate(
            [body], {**leaves, leaf("dummy", integral.value): lower + (upper - lower) * fractions}, period
        )
        terms = np.broadcast_to(shares * values, (len(shares), *shape))
        # A running sum adds in one order however the nodes are blocked.
        total = np.add.accumulate(np.concatenate([total[None], terms]))[-1]
    return total * (upper - lower)
