"""MathML as formula trees. A call of one of the model's functions becomes that function's body."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import libsbml

from sask.formula.spelling import quoted
from sask.formula.tree import TIME, Node, leaf, node, number, walk
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.sbml.screening import RANDOM
from sask.spec.sbml.terms import ONE, UNDEFINED, ZERO, joined, make, replaced, symbol, truth

_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ANY = None


def _piecewise(*args: Node) -> Node:
    result = args[-1] if len(args) % 2 else UNDEFINED
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = make("if", condition, value, result)
    return result


def _minus(first: Node, second: Node | None = None) -> Node:
    return make("neg", first) if second is None else make("sub", first, second)


def _root(*args: Node) -> Node:
    degree, x = args if len(args) == 2 else (number(2), *args)
    if degree.op != "number" or degree.value % 2 != 1:
        return make("sqrt", x) if degree is number(2) else make("pow", x, make("div", ONE, degree))
    if degree.value == 3:
        return make("cbrt", x)
    return make("mul", make("sign", x), make("pow", make("abs", x), make("div", ONE, degree)))


def _log(*args: Node) -> Node:
    base, x = args if len(args) == 2 else (number(10), *args)
    return make("log10", x) if base is number(10) else make("div", make("log", x), make("log", base))


def _quotient(a: Node, b: Node) -> Node:
    ratio = make("div", a, b)
    return make("mul", make("sign", ratio), make("floor", make("abs", ratio)))


def _factorial(n: Node) -> Node:
    """Stirling's series, rounded: exact up to 15!, and good to 1e-13 beyond. MathML defines it for whole numbers."""
    if n.op == "number" and n.value in range(171):
        return number(math.factorial(int(n.value)))
    z, series = make("add", n, ONE), number(_STIRLING[0])
    for coefficient in _STIRLING[1:]:
        series = make("add", number(coefficient), make("div", series, make("pow", z, number(2))))
    power = make("sub", make("mul", make("add", n, number(0.5)), make("log", z)), z)
    value = make("mul", number(math.sqrt(math.tau)), make("exp", make("add", power, make("div", series, z))))
    return make("if", make("eq", n, make("floor", n)), make("floor", make("add", value, number(0.5))), UNDEFINED)


def _chain(op: str, is_mirrored: bool, *args: Node) -> Node:
    return joined("and", (make(op, *(pair[::-1] if is_mirrored else pair)) for pair in pairwise(args)), ONE)


def _xor(*args: Node) -> Node:
    result = truth(args[0]) if args else ZERO
    for arg in args[1:]:
        result = make("or", make("and", result, make("not", arg)), make("and", make("not", result), arg))
    return result


def _over(op: str, x: Node) -> Node:
    return make("div", ONE, make(op, x))


def _of_inverse(op: str, x: Node) -> Node:
    return make(op, make("div", ONE, x))


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_UNARY = {name: name for name in ("abs", "exp", "floor", *_RECIPROCALS.values())}
_UNARY |= {"ceiling": "ceil", "ln": "log"} | {f"arc{name}": f"a{name}" for name in _RECIPROCALS.values()}
# By libSBML's name of the operator: how to build it, and the numbers of arguments that it takes.
_BY_NAME: dict[str, tuple[Callable[..., Node], tuple[int, ...] | None]] = {
    **{f"function_{name}": (partial(make, op), (1,)) for name, op in _UNARY.items()},
    **{f"function_{name}": (partial(_over, op), (1,)) for name, op in _RECIPROCALS.items()},
    **{f"function_arc{name}": (partial(_of_inverse, f"a{op}"), (1,)) for name, op in _RECIPROCALS.items()},
    "plus": (lambda *args: joined("add", args, ZERO), _ANY),
    "times": (lambda *args: joined("mul", args, ONE), _ANY),
    "minus": (_minus, (1, 2)),
    "divide": (partial(make, "div"), (2,)),
    "power": (partial(make, "pow"), (2,)),
    "function_power": (partial(make, "pow"), (2,)),
    "function_root": (_root, (1, 2)),
    "function_log": (_log, (1, 2)),
    "function_factorial": (_factorial, (1,)),
    "function_quotient": (_quotient, (2,)),
    "function_rem": (partial(make, "rem"), (2,)),
    "function_min": (lambda first=UNDEFINED, *rest: joined("min", rest, first), _ANY),
    "function_max": (lambda first=UNDEFINED, *rest: joined("max", rest, first), _ANY),
    "function_piecewise": (_piecewise, _ANY),
    "function_rate_of": (partial(node, "rate"), (1,)),
    "logical_and": (lambda *args: joined("and", args, ONE), _ANY),
    "logical_or": (lambda *args: joined("or", args, ZERO), _ANY),
    "logical_xor": (_xor, _ANY),
    "logical_not": (partial(make, "not"), (1,)),
    "logical_implies": (lambda a, b: make("or", make("not", a), b), (2,)),
    "relational_eq": (partial(_chain, "eq", False), _ANY),
    "relational_neq": (partial(make, "ne"), (2,)),
    "relational_lt": (partial(_chain, "lt", False), _ANY),
    "relational_leq": (partial(_chain, "le", False), _ANY),
    "relational_gt": (partial(_chain, "lt", True), _ANY),
    "relational_geq": (partial(_chain, "le", True), _ANY),
}
_OPERATORS = {getattr(libsbml, f"AST_{name.upper()}"): entry for name, entry in _BY_NAME.items()}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: number(_AVOGADRO),
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}


class MathReader:
    def __init__(self, functions: Mapping[str, Any], limits: Limits) -> None:
        self._functions, self._limits = functions, limits
        self._bodies: dict[str, Node | None] = {}  # None while it is being read
        self._unfolded = 0

    def read(self, math: Any, local: Mapping[str, Node]) -> Node:
        """Long sums are nested deep, so this keeps a stack of its own."""
        done: list[Node] = []
        pending = [(math, False)]
        while pending:
            current, is_ready = pending.pop()
            count = current.getNumChildren()
            if is_ready or not count:
                first = len(done) - count
                done[first:] = [self._built(current, done[first:], local)]
            else:
                pending += [(current, True), *((current.getChild(place), False) for place in reversed(range(count)))]
        return done[0]

    def _built(self, math: Any, args: list[Node], local: Mapping[str, Node]) -> Node:
        kind = math.getType()
        if kind == libsbml.AST_NAME:
            return local.get(math.getName()) or symbol(math.getName())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_REAL_E:  # libSBML's own product of the two is rounded twice
            mantissa, _, exponent = repr(math.getMantissa()).partition("e")
            if mantissa[-1].isdigit():
                return number(float(f"{mantissa}e{int(exponent or 0) + math.getExponent()}"))
        if math.isNumber():
            return number(math.getValue())
        if kind == libsbml.AST_FUNCTION:
            return self._called(math.getName(), args)
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise DataError("Delay equations are not supported. Replace the delay by a chain of states.")
        name = quoted(math.getName() or math.getOperatorName() or "?")
        if kind not in _OPERATORS:
            raise DataError(f"The MathML {name} is not supported here. Write it another way.")
        build, counts = _OPERATORS[kind]
        if counts and len(args) not in counts:
            raise DataError(f"{name} has the wrong number of arguments: {len(args)}, not {counts[-1]}. Correct it.")
        return build(*args)

    def _called(self, name: str, args: list[Node]) -> Node:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise DataError(f"The function {quoted(name)} is not defined. Define it, or remove the call.")
        if len(args) != (count := function.getNumArguments()):
            raise DataError(f"{quoted(name)} has the wrong number of arguments: {len(args)}, not {count}. Correct it.")
        slots = [leaf("argument", place) for place in range(count)]
        if name not in self._bodies:
            self._bodies[name] = None
            self._bodies[name] = self._body(function, slots)
        if (body := self._bodies[name]) is None:
            raise DataError(f"The function {quoted(name)} calls itself. Write it without recursion.")
        self._unfolded += len(walk([body]))
        if self._unfolded > self._limits.max_formula_characters:
            what = "With its functions written out, the model is too long"
            raise DataError(self._limits.exceeded("max_formula_characters", what, "Nest them less"))
        return replaced(body, dict(zip(slots, args, strict=True)))

    def _body(self, function: Any, slots: list[Node]) -> Node:
        # Before SBML had them, tools wrote these as a function with a stand-in body and an annotation.
        annotation = function.getAnnotationString()
        if "sbml.org/annotations/distribution" in annotation:
            raise DataError(RANDOM)
        if "sbml.org/annotations/symbols" in annotation and "wiki/Derivative" in annotation and len(slots) == 1:
            return node("rate", *slots)
        local = {function.getArgument(place).getName(): slot for place, slot in enumerate(slots)}
        return self.read(function.getBody(), local)
