"""The derivative of every function of the language, against differences of its values."""

import numpy as np
import pytest

from sask.formula.derivative import along, jacobian
from sask.formula.evaluate import evaluate
from sask.formula.functions import FUNCTIONS
from sask.formula.tree import BINARY, leaf, node, number
from sask.model.domain import Axis, Domain

VARIABLES = [leaf("state", index) for index in range(3)]
X, Y, Z = VARIABLES
POINTS = np.random.default_rng(0).uniform(-2.5, 2.5, (3, 200))
TREES = {
    f"{name}/{count}": function.build(*VARIABLES[:count])
    for name, function in FUNCTIONS.items()
    if name not in ("dx", "integral", "if")
    for count in range(function.fewest, min(function.most, 3) + 1)
}
TREES |= {op: node(op, X, Y) for op in sorted(BINARY)}
TREES |= {
    "neg": -X,
    "not": node("not", node("lt", X, Y)),
    "if": node("if", node("lt", X, Y), X * Z, node("sin", Y)),
    "a whole power": node("pow", X, 3),
    "a power of a number": node("pow", 2.5, X),
    "a variable in both places": node("pow", X, X) + node("atan2", Y, Y * Y) + X / X + node("mod", Z * Z, Z),
    "a chain": node("exp", node("sin", X * Y) / (1 + Z * Z)) - node("sqrt", node("abs", X - Z)),
}


def values(trees, points):
    with np.errstate(all="ignore"):
        found = evaluate(trees, dict(zip(VARIABLES, points, strict=True)))
    return np.array([np.broadcast_to(each, np.shape(points[0])) for each in found])


def differences(tree, direction, step):
    with np.errstate(all="ignore"):
        far, near = (
            values([tree], POINTS + h * direction[:, None])[0] - values([tree], POINTS - h * direction[:, None])[0]
            for h in (2 * step, step)
        )
        return (8 * near - far) / (12 * step)


def assert_is_slope(derivative, tree, direction):
    expected = differences(tree, direction, 1e-4)
    is_smooth = np.isclose(expected, differences(tree, direction, 2e-4), rtol=1e-7, atol=1e-9)
    assert is_smooth.sum() >= 25
    np.testing.assert_allclose(values([derivative], POINTS)[0][is_smooth], expected[is_smooth], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", TREES)
def test_each_function(name):
    tree = TREES[name]
    (partials,) = jacobian([tree], VARIABLES)
    for index, direction in enumerate(np.eye(3)):
        assert_is_slope(partials.get(index, number(0)), tree, direction)
    direction = np.array([0.3, -1.1, 0.7])
    assert_is_slope(along([tree], dict(zip(VARIABLES, map(number, direction), strict=True)))[0], tree, direction)


def test_what_is_zero_by_structure_is_left_out():
    rows = jacobian([X * Z, node("sign", X) * Y, node("floor", Z), node("if", node("lt", X, 0), Y, 1)], VARIABLES)
    assert [sorted(row) for row in rows] == [[0, 2], [1], [], [1]]


@pytest.mark.parametrize(
    ("tree", "at", "slopes"),
    [
        (node("if", node("lt", 0, X), node("sqrt", X), Y), (-1, 2, 0), [0, 1]),
        (node("max", Y, node("log", X * X)), (0, 2, 0), [0, 1]),
        (node("pow", X, Y), (0, 2, 0), [0, 0]),
        (node("pow", X, 2) + node("pow", Y, 1), (0, 0, 0), [0, 1]),
    ],
    ids=["an undefined branch", "an infinite branch", "a power of zero", "whole powers of zero"],
)
def test_a_derivative_that_exists_is_not_nan(tree, at, slopes):
    (partials,) = jacobian([tree], VARIABLES)
    assert values([partials[0], partials[1]], np.array(at, float)).tolist() == slopes


def test_a_derivative_in_space_is_linear():
    x = np.arange(16) * np.pi / 8
    (tangent,) = along([node("dx", X * X, value=1)], {X: Y})
    (found,) = evaluate([tangent], {X: np.sin(x), Y: np.cos(x)}, Domain((Axis(0, 2 * np.pi, 16),)))
    np.testing.assert_allclose(found, 2 * np.cos(2 * x), atol=1e-13)
