"""The operations that take a few instructions, and so are written into the kernel itself."""

import operator
from collections.abc import Callable, Sequence

from sask.compiler.maths.basics import floor, sqrt
from sask.compiler.values import Mask, Real, where

Value = Real | Mask  # a truth stays a mask until it is used as a number

_ON_NUMBERS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": sqrt,
    "floor": floor,
    "sign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, abs(x))),
    "min": lambda a, b: where(a.is_nan(), a, where(a < b, a, b)),
    "max": lambda a, b: where(a.is_nan(), a, where(a > b, a, b)),
    "lt": operator.lt,
    "le": operator.le,
    "eq": Real.equals,
    "ne": Real.differs,
}
_ON_TRUTHS: dict[str, Callable[..., Mask]] = {"and": operator.and_, "or": operator.or_, "not": operator.invert}


def as_number(value: Value) -> Real:
    return value if isinstance(value, Real) else where(value, 1.0, 0.0)


def _as_truth(value: Value) -> Mask:
    return value if isinstance(value, Mask) else value.differs(0.0)


def apply(op: str, args: Sequence[Value]) -> Value:
    if op in _ON_NUMBERS:
        return _ON_NUMBERS[op](*map(as_number, args))
    if op in _ON_TRUTHS:
        return _ON_TRUTHS[op](*map(_as_truth, args))
    if op == "if":
        return where(_as_truth(args[0]), as_number(args[1]), as_number(args[2]))
    raise ValueError(f"a kernel cannot contain {op!r}")
