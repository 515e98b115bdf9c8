"""Finds where a saturating rate turns so sharply that a step could pass the place without feeling it.

S/(K + S) is flat until S is near K, and flat again beyond its pole at -K. So is a Hill term beyond its zero.
"""

from collections.abc import Sequence

from sask.formula.tree import Node, walk

_CONSTANT, _AFFINE, _CURVED = range(3)
_RATIONAL = ("add", "sub", "neg", "mul", "div", "pow")


def barriers_of(equations: Sequence[Node]) -> list[Node]:
    """Affine formulas of the states, which are zero at such places."""
    degrees, states = _survey(equations)

    def is_closed(part: Node) -> bool:
        return part.op not in _RATIONAL or degrees[part] < _CURVED

    def within(equation: Node, own: int) -> list[Node]:
        # An exponent, as in Arrhenius's law, does not saturate.
        terms = walk([equation], lambda part: part.op == "exp" or not states[part] & own)
        sums = [part for part in walk(filter(None, map(_divisor, terms)), is_closed) if part.op in ("add", "sub")]
        return [part for part in walk(sums, is_closed) if degrees[part] == _AFFINE and states[part] & own]

    # Only a state's own equation can stop it.
    return list(dict.fromkeys(level for index, rate in enumerate(equations) for level in within(rate, 1 << index)))


def _divisor(part: Node) -> Node | None:
    if part.op == "pow":
        base, exponent = part.args
        return base if exponent.op == "neg" or (exponent.op == "number" and exponent.value < 0) else None
    return part.args[1] if part.op == "div" else None


def _survey(equations: Sequence[Node]) -> tuple[dict[Node, int], dict[Node, int]]:
    """Each part's degree in the states, and those states as bits."""
    degrees: dict[Node, int] = {}
    states: dict[Node, int] = {}
    for part in walk(equations):
        inner = [degrees[arg] for arg in part.args]
        states[part] = 1 << part.value if part.op == "state" else 0
        for arg in part.args:
            states[part] |= states[arg]
        if not any(inner):
            degrees[part] = {"state": _AFFINE, "time": _CURVED}.get(part.op, _CONSTANT)
        elif part.op in ("add", "sub", "neg") or (part.op == "div" and not inner[1]):
            degrees[part] = max(inner)
        else:
            degrees[part] = min(sum(inner), _CURVED) if part.op == "mul" else _CURVED
    return degrees, states
