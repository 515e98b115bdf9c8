"""The operations that take a few instructions, and so are written into the kernel itself."""

import operator
from collections.abc import Callable, Sequence

from sask.compiler.maths.basics import floor, sqrt
from sask.compiler.values import Mask, Real, where

Value = Real | Mask  # a truth stays a mask until it is used as a number


def _load(places: Real) -> Real:
    code, loaded = places.code, "poison"
    for lane in range(code.width):
        place = code.let(f"fptosi double {code.let(f'extractelement {places}, i64 {lane}')} to i64")
        address = code.let(f"shl i64 {place}, 3")
        value = code.let(f"load double, ptr {code.let(f'inttoptr i64 {address} to ptr')}")
        loaded = code.let(f"insertelement {places.type} {loaded}, double {value}, i64 {lane}")
    return Real(code, loaded)


_ON_NUMBERS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": sqrt,
    "floor": floor,
    "load": _load,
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
