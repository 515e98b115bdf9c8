"""Level-1 SASK for fields, without its matrices.

Level 1 needs v ↦ J y + ½ H z, where J_ij and ½ H_ij are the first and second divided differences of f_i along
e_j, and the diagonals of J and H. Write f as a sum of terms c K g(w): a coefficient c, a circulant K, and a
pointwise function g of inputs w_m = D_m u. Moving u along e_j moves w_m(p) by D_m[p, j]. If g is at most quadratic
in the true derivatives among its inputs, then off the diagonal

    J_g = Σ_m diag(∂g/∂w_m) D_m        ½ H_g = Σ_{m ≤ n} diag(coefficient of w_m w_n) (D_m ∘ D_n)

and the diagonal is a pointwise divided difference. That is the paper's method exactly, in O(points) memory.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sask.formula.tree import Node, containing, leaf, number, substitute, walk
from sask.model.algebra import ONE, Expansion, Term, expand, negated, plus, times
from sask.model.convolution import IDENTITY
from sask.model.programs import Circulants, Rows, Stages, schedule


class UnstructuredError(Exception):
    """The equations are not of the form above."""


@dataclass
class Response:
    """Two programs over the rows of a field model. Each block of rows has one row for each field."""

    coefficients: Stages  # reads the state and `nodes`; its first two blocks are the diagonals of J and ½ H
    coefficient_rows: int
    action: Stages  # reads `inputs`; gives J y + ½ H z
    nodes: int  # two blocks: the offsets of the grid's two outer points along each axis
    inputs: int  # two blocks: y and z


class _Part(NamedTuple):
    """The term `coefficient * circulant(body)`."""

    coefficient: Node
    circulant: int
    body: Node


def field_response(equations: Sequence[Node], circulants: Circulants, rows: Rows) -> Response:
    builder = _Builder(equations, circulants, rows)
    actions, slopes, curvatures = zip(*(builder.equation(i, tree) for i, tree in enumerate(equations)), strict=True)
    diagonals = [term or number(0) for term in (*slopes, *curvatures)]
    first = rows.take(len(diagonals) + len(builder.stored))
    stored = {
        placeholder: leaf("row", row) for row, placeholder in enumerate(builder.stored.values(), first + len(diagonals))
    }
    return Response(
        coefficients=schedule([*diagonals, *builder.stored], rows, first),
        coefficient_rows=len(diagonals) + len(builder.stored),
        action=schedule(substitute([term or number(0) for term in actions], stored), rows),
        nodes=builder.nodes,
        inputs=builder.inputs,
    )


class _Builder:
    def __init__(self, equations: Sequence[Node], circulants: Circulants, rows: Rows) -> None:
        self.fields = len(equations)
        self.circulants = circulants
        self.nodes, self.inputs = rows.take(2 * self.fields), rows.take(2 * self.fields)
        self.stored: dict[Node, Node] = {}  # coefficients computed once for each box, and their placeholders
        self.space = [leaf("row", self.fields + 1 + axis) for axis in range(len(circulants.domain.axes))]

    def equation(self, index: int, tree: Node) -> tuple[Term, Term, Term]:
        """One equation's J y + ½ H z, and its diagonals of J and ½ H."""
        grouped: dict[tuple[Node, int], list[Term]] = defaultdict(list)
        diagonals: tuple[list[Term], list[Term]] = ([], [])
        for coefficient, outer, body in self._parts(tree):
            if self._uniform(coefficient):
                coefficient, body = ONE, times(coefficient, body) or body
            for field, degree, weight, inner in self._responses(body):
                source = leaf("row", self.inputs + degree * self.fields + field)
                grouped[coefficient, outer].append(times(self._store(weight), self.circulants.apply(inner, source)))
                if field == index:
                    # diag(K diag(a) D) is (K ∘ Dᵀ) a.
                    gather = self.circulants.entrywise(outer, inner, transposed=True)
                    diagonals[degree].append(times(coefficient, self.circulants.apply(gather, weight)))
        action = plus(
            times(self._store(c), self.circulants.apply(outer, plus(terms))) for (c, outer), terms in grouped.items()
        )
        return action, plus(diagonals[0]), plus(diagonals[1])

    def _store(self, weight: Node) -> Node:
        if weight not in containing([weight], "row"):
            return weight
        return self.stored.setdefault(weight, leaf("stored", len(self.stored)))

    def _uniform(self, formula: Node) -> bool:
        return not any(current in self.space or current.op == "convolve" for current in walk([formula]))

    def _is_field(self, current: Node) -> bool:
        return current.op == "row" and current.value < self.fields

    def _moving(self, tree: Node) -> set[Node]:
        moving: set[Node] = set()
        for current in walk([tree]):
            if self._is_field(current) or any(arg in moving for arg in current.args):
                moving.add(current)
        return moving

    def _parts(self, tree: Node) -> list[_Part]:
        """The tree as a sum of parts, less those that do not depend on a field."""
        moving = self._moving(tree)
        parts: dict[Node, dict[tuple[int, Node], Node]] = {}  # (circulant, body) to its coefficient
        for current in walk([tree]):
            merged = parts[current] = {}
            for coefficient, circulant, body in self._split(current, moving, parts) if current in moving else ():
                merged[circulant, body] = plus([merged.get((circulant, body)), coefficient]) or coefficient
        return [_Part(coefficient, *key) for key, coefficient in parts[tree].items()]

    def _split(
        self, current: Node, moving: set[Node], parts: dict[Node, dict[tuple[int, Node], Node]]
    ) -> Iterator[_Part]:
        op, args = current.op, current.args
        factors: list[tuple[Node, Node]]
        if op == "convolve":
            for (circulant, body), coefficient in parts[args[0]].items():
                if self._uniform(coefficient):
                    yield _Part(coefficient, self.circulants.compose(current.value, circulant), body)
                elif (inner := self.circulants.apply(circulant, body)) is not None:
                    yield _Part(ONE, current.value, coefficient * inner)
            return
        if op in ("add", "sub", "neg"):
            factors = [
                (ONE if op == "add" or (op == "sub" and at == 0) else number(-1), arg) for at, arg in enumerate(args)
            ]
        elif op == "mul" and not all(arg in moving for arg in args):
            factors = [(args[1], args[0]) if args[0] in moving else (args[0], args[1])]
        elif op == "div" and args[1] not in moving:
            factors = [(1 / args[1], args[0])]
        else:
            yield _Part(ONE, IDENTITY, current)
            return
        for factor, arg in factors:
            for (circulant, body), coefficient in parts[arg].items():
                yield _Part(times(factor, coefficient) or ONE, circulant, body)

    def _inputs(self, body: Node) -> dict[int, dict[Node, int]]:
        """For each field, the pointwise function's inputs and the circulant that makes each from the field."""
        inputs: dict[int, dict[Node, int]] = defaultdict(dict)
        moving = self._moving(body)
        for current in walk([body], lambda inner: inner.op == "convolve"):
            if current in moving and current.op in ("convolve", "row"):
                source, circulant = current, IDENTITY
                while source.op == "convolve":
                    source, circulant = source.args[0], self.circulants.compose(circulant, source.value)
                if not self._is_field(source):
                    raise UnstructuredError
                inputs[source.value][current] = circulant
        return inputs

    def _responses(self, body: Node) -> Iterator[tuple[int, int, Node, int]]:
        """(field, 0 for y or 1 for z, weight, circulant): the response is the sum of weight * circulant(y or z)."""
        for field, inputs in self._inputs(body).items():
            # With every input a leaf of its own, moving u does not also move the derivatives of u.
            symbols = {each: leaf("input", index) for index, each in enumerate(inputs)}
            (pointwise,) = substitute([body], symbols)
            circulants = {symbols[each]: circulant for each, circulant in inputs.items()}
            for degree, weight, circulant in self._field_terms(pointwise, field, circulants):
                if weight is not None:
                    yield field, degree, substitute([weight], {new: old for old, new in symbols.items()})[0], circulant

    def _field_terms(self, body: Node, field: int, inputs: dict[Node, int]) -> list[tuple[int, Term, int]]:
        derivatives = [each for each, circulant in inputs.items() if circulant != IDENTITY]
        if expand(body, dict.fromkeys(derivatives, ONE)) is None:
            raise UnstructuredError
        terms: list[tuple[int, Term, int]] = []
        for position, each in enumerate(derivatives):
            first, second = expand(body, {each: ONE}) or Expansion()
            terms.append((0, first, inputs[each]))
            crossed = [
                (other, first and (expand(first, {other: ONE}) or Expansion()).first)
                for other in derivatives[:position]
            ]
            for other, weight in [(each, second), *crossed]:
                if weight is not None:
                    terms.append((1, weight, self.circulants.entrywise(inputs[each], inputs[other])))
        if len(derivatives) < len(inputs):
            for degree, literal in enumerate(self._on_diagonal(body, field, inputs)):
                counted = plus(
                    times(weight, self.circulants.diagonal(inner)) for of, weight, inner in terms if of == degree
                )
                terms.append((degree, plus([literal, negated(counted)]), IDENTITY))
        return terms

    def _on_diagonal(self, body: Node, field: int, inputs: dict[Node, int]) -> Expansion:
        """The parabola through the body's values as the field moves at the same point."""
        direction = {each: step for each, index in inputs.items() if (step := self.circulants.diagonal(index))}
        if (exact := expand(body, direction)) is not None:
            return exact
        a, b = (leaf("row", self.nodes + block * self.fields + field) for block in (0, 1))
        slope_a, slope_b = (
            (substitute([body], {each: each + offset * step for each, step in direction.items()})[0] - body) / offset
            for offset in (a, b)
        )
        second = (slope_b - slope_a) / (b - a)
        return Expansion(slope_a - a * second, second)
