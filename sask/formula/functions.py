"""The functions that formulas may call, written in the tree's few operations, with constants worked out."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from sask.formula.evaluate import evaluate
from sask.formula.scope import HIGHEST_DERIVATIVE
from sask.formula.spelling import canonical
from sask.formula.tree import UNARY, Node, node, number

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "div": operator.truediv,
    "pow": math.pow,
}
_ONE, _ZERO = number(1), number(0)
MANY = 1_000_000


class Undefined(ValueError):
    """An operation that has no value, with the reason."""


def apply(op: str, *args: Node) -> Node:
    """The operation's node, or its value where the arguments are numbers."""
    for arg in args:
        if arg.op != "number":
            return node(op, *args)
    try:
        value = _ARITHMETIC[op](*(arg.value for arg in args)) if op in _ARITHMETIC else _evaluated(op, args)
    except ZeroDivisionError:
        raise Undefined("This divides by zero.") from None
    except OverflowError:
        value = math.inf
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise Undefined("This has no real value: it gives NaN, which is refused.")
    if math.isinf(value):
        raise Undefined("This is infinite, or over the limit of 1.8e308 for a finite number.")
    return number(value)


def _evaluated(op: str, args: tuple[Node, ...]) -> float:
    return float(evaluate([node(op, *args)], {})[0])


class Function(NamedTuple):
    build: Callable[..., Node]
    fewest: int = 1
    most: int = 1
    usage: str = "x"


def _reciprocal_of(op: str) -> Function:
    return Function(lambda x: apply("div", _ONE, apply(op, x)))


def _of_reciprocal(op: str) -> Function:
    return Function(lambda x: apply(op, apply("div", _ONE, x)))


def _extreme(op: str) -> Function:
    return Function(lambda *args: reduce(partial(apply, op), args), 2, MANY, "a, b, ...")


def _extreme_of_field(op: str) -> Function:
    def build(*args: Node) -> Node:
        if len(args) > 1:
            return FUNCTIONS[op].build(*args)
        return node("least", args[0]) if op == "min" else -node("least", -args[0])

    return Function(build, 1, MANY, "a, b, ...")


def _heaviside(x: Node, at_zero: Node | None = None) -> Node:
    step = apply("mul", number(0.5), apply("add", apply("sign", x), _ONE))
    return step if at_zero is None else apply("if", apply("eq", x, _ZERO), at_zero, step)


def _sign(x: Node, source: Node | None = None) -> Node:
    if source is None:
        return apply("sign", x)
    size = apply("abs", x)  # Fortran's sign(a, b) is |a| with the sign of b
    return apply("if", apply("lt", source, _ZERO), apply("neg", size), size)


def _remainder(a: Node, b: Node) -> Node:
    return apply("mul", apply("sign", a), apply("mod", apply("abs", a), apply("abs", b)))


def _derivative(field: Node, order: Node = _ONE) -> Node:
    if order.op != "number" or order.value not in range(1, HIGHEST_DERIVATIVE + 1):
        raise Undefined(f"The order of dx must be a whole number from 1 to the limit of {HIGHEST_DERIVATIVE}.")
    return _ZERO if field.op == "number" else node("dx", field, value=int(order.value))


def _along_y(field: Node, order: Node = _ONE) -> Node:
    along_x = _derivative(field, order)
    return node("dx", field, value=(0, along_x.value)) if along_x.args else _ZERO


def _integral(body: Node, variable: Node, lower: Node, upper: Node) -> Node:
    return node("integral", body, lower, upper, value=variable.value)


DERIVATIVE = Function(_derivative, 1, 2, "expression, order")
INTEGRAL = Function(_integral, 4, 4, "integrand, s, lower, upper")
FUNCTIONS = {
    **{op: Function(partial(apply, op)) for op in sorted(UNARY - {"neg", "not"})},
    **{op: Function(partial(apply, op), 2, 2, "a, b") for op in ("mod", "pow")},
    "atan2": Function(partial(apply, "atan2"), 2, 2, "y, x"),
    "if": Function(partial(apply, "if"), 3, 3, "condition, then, otherwise"),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "sec": _reciprocal_of("cos"),
    "csc": _reciprocal_of("sin"),
    "cot": _reciprocal_of("tan"),
    "sech": _reciprocal_of("cosh"),
    "csch": _reciprocal_of("sinh"),
    "coth": _reciprocal_of("tanh"),
    "asec": _of_reciprocal("acos"),
    "acsc": _of_reciprocal("asin"),
    "acot": _of_reciprocal("atan"),
    "asech": _of_reciprocal("acosh"),
    "acsch": _of_reciprocal("asinh"),
    "acoth": _of_reciprocal("atanh"),
    "sign": Function(_sign, 1, 2),
    "heaviside": Function(_heaviside, 1, 2),
    "rem": Function(_remainder, 2, 2, "a, b"),
    "square": Function(lambda x: apply("pow", x, number(2))),
    "exp2": Function(lambda x: apply("pow", number(2), x)),
    "hypot": Function(lambda a, b: apply("sqrt", apply("add", apply("mul", a, a), apply("mul", b, b))), 2, 2, "a, b"),
    "clip": Function(lambda x, lower, upper: apply("min", apply("max", x, lower), upper), 3, 3, "x, lower, upper"),
    "dx": DERIVATIVE,
    "integral": INTEGRAL,
}
_ON_LINE = {
    "lap": Function(lambda u: _derivative(u, number(2)), usage="expression"),
    "mean": Function(lambda u: node("least", node("average", u)), usage="expression"),
    "noise": Function(partial(node, "noise"), usage="seed"),
    "min": _extreme_of_field("min"),
    "max": _extreme_of_field("max"),
}
# By the number of dimensions.
FIELD_FUNCTIONS: tuple[dict[str, Function], ...] = (
    {},
    _ON_LINE,
    _ON_LINE
    | {
        "dy": Function(_along_y, 1, 2, "expression, order"),
        "lap": Function(lambda u: apply("add", _derivative(u, number(2)), _along_y(u, number(2))), usage="expression"),
    },
)
_FORTRAN_DOUBLES = "abs sign sqrt exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh erf erfc"
_INVERTED = "sin cos tan tan2 sec csc cot sinh cosh tanh sech csch coth"
_ALIASES = {
    **{f"d{name}": name for name in _FORTRAN_DOUBLES.split()},
    **{f"arc{name}": f"a{name}" for name in _INVERTED.split()},
    **dict.fromkeys(("ln", "alog"), "log"),
    **dict.fromkeys(("where", "ifelse"), "if"),
    **dict.fromkeys(("minimum", "amin1", "dmin1"), "min"),
    **dict.fromkeys(("maximum", "amax1", "dmax1"), "max"),
    **dict.fromkeys(("fabs", "absolute"), "abs"),
    **dict.fromkeys(("fmod", "dmod"), "rem"),
    **dict.fromkeys(("laplace", "laplacian"), "lap"),
    "alog10": "log10",
    "modulo": "mod",
    "power": "pow",
    "sgn": "sign",
    "ceiling": "ceil",
}


def find_function(word: str, dimensions: int = 0) -> Function | None:
    name = canonical(word).lower()
    name = _ALIASES.get(name, name)
    return FIELD_FUNCTIONS[dimensions].get(name) or FUNCTIONS.get(name)
