"""A tree as text again, for a message to show."""

from collections.abc import Sequence

from sask.formula.tree import COORDINATES, Node, walk

_LONGEST = 120
# The sign and the binding of each operator.
_INFIX = {
    "or": (" or ", 1),
    "and": (" and ", 2),
    "lt": (" < ", 3),
    "le": (" <= ", 3),
    "eq": (" == ", 3),
    "ne": (" != ", 3),
    "add": (" + ", 4),
    "sub": (" - ", 4),
    "mul": ("*", 5),
    "div": ("/", 5),
    "pow": ("^", 7),
}
_NEGATED, _ATOM = 6, 8


def written(tree: Node, states: Sequence[str]) -> str:
    texts: dict[Node, tuple[str, int]] = {}

    def bound(arg: Node, least: int) -> str:
        text, binding = texts[arg]
        return text if binding >= least else f"({text})"

    for current in walk([tree]):
        op, args, binding = current.op, current.args, _ATOM
        if op in _INFIX:
            sign, binding = _INFIX[op]
            text = bound(args[0], binding + (op == "pow")) + sign + bound(args[1], binding + 1)
        elif op == "neg":
            text, binding = "-" + bound(args[0], _NEGATED), _NEGATED
        elif op == "number":
            text, binding = f"{current.value:.12g}", _NEGATED if current.value < 0 else _ATOM
        elif op == "rate":
            text = f"{states[current.value]}'"
        elif op == "settable":
            text = current.value
        elif op == "memory" and isinstance(current.value, tuple) and current.value[0] == "parameter":
            text = current.value[1]
        elif op == "table":
            text = f"{current.value.name}({texts[args[0]][0]})"
        elif op == "space":
            text = "xy"[COORDINATES.index(current)]
        elif args:
            text = f"{op}({', '.join(texts[arg][0] for arg in args)})"
        else:
            text = states[current.value] if op == "state" else current.value if op == "parameter" else "t"
        texts[current] = text if len(text) <= _LONGEST else text[:_LONGEST] + "…", binding
    return texts[tree][0]
