"""Trees as the text of formulas, with only the brackets that they need."""

import math
from collections.abc import Callable

from sask.formula.tree import TIME, Node, walk
from sask.limits import Limits
from sask.spec.columns import DataError

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
# The sign, how tightly it binds, and how tightly its left and right operands must.
_INFIX = {
    "or": (" or ", _OR, _OR, _AND),
    "and": (" and ", _AND, _AND, _NOT),
    "lt": (" < ", _COMPARISON, _SUM, _SUM),
    "le": (" <= ", _COMPARISON, _SUM, _SUM),
    "eq": (" == ", _COMPARISON, _SUM, _SUM),
    "ne": (" != ", _COMPARISON, _SUM, _SUM),
    "add": (" + ", _SUM, _SUM, _PRODUCT),
    "sub": (" - ", _SUM, _SUM, _PRODUCT),
    "mul": ("*", _PRODUCT, _PRODUCT, _POWER),
    "div": ("/", _PRODUCT, _PRODUCT, _POWER),
    "pow": ("^", _POWER, _ATOM, _ATOM),
}
_LARGEST_WHOLE = 1e15

Text = tuple[str, int]  # with how tightly it binds


class Printer:
    """`name` gives the name of a key."""

    def __init__(self, name: Callable[[str], str], has_pi: bool, limits: Limits) -> None:
        self._name, self._has_pi, self._limits = name, has_pi, limits
        self._written = 0

    def value(self, tree: Node) -> float | str:
        """As a spec holds it."""
        if tree.op == "number" and math.isfinite(tree.value):
            return _plain(tree.value)
        order = walk([tree])
        last_user = {arg: part for part in order for arg in part.args}
        texts: dict[Node, Text] = {}
        for part in order:
            texts[part] = self._text(part, [texts[arg] for arg in part.args])
            if self._written + len(texts[part][0]) > self._limits.max_formula_characters:
                what = "Written out, the model's formulas are too long"
                raise DataError(self._limits.exceeded("max_formula_characters", what, "Move repeated parts into rules"))
            for arg in {arg for arg in part.args if last_user[arg] is part}:
                del texts[arg]
        self._written += len(texts[tree][0])
        return texts[tree][0]

    def _text(self, part: Node, args: list[Text]) -> Text:
        if part.op == "symbol":
            return self._name(part.value), _ATOM
        if part is TIME:
            return "t", _ATOM
        if part.op == "number":
            return self._number(part.value)
        if part.op == "neg":
            return f"-{_bracketed(args[0], _POWER)}", _SIGN
        if part.op == "not":
            return f"not {_bracketed(args[0], _ATOM)}", _NOT
        if part.op not in _INFIX:
            return f"{part.op}({', '.join(text for text, _ in args)})", _ATOM
        sign, tightness, left, right = _INFIX[part.op]
        if "<" in sign and (part.args[0].op == "number" or part.args[1] is TIME):  # trees hold `x > 1` as `1 < x`
            sign, args = sign.replace("<", ">"), args[::-1]
        return f"{_bracketed(args[0], left)}{sign}{_bracketed(args[1], right)}", tightness

    def _number(self, value: float) -> Text:
        if math.isnan(value):
            return self._name(" undefined"), _ATOM
        size = abs(value)
        text = self._name(" infinity") if size == math.inf else str(_plain(size))
        text = "pi" if size == math.pi and self._has_pi else text
        return (f"-{text}", _SIGN) if value < 0 else (text, _ATOM)


def _plain(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < _LARGEST_WHOLE else value


def _bracketed(operand: Text, least: int) -> str:
    return operand[0] if operand[1] >= least else f"({operand[0]})"
