"""The elementary functions against mpmath, and their special values against NumPy."""

import itertools

import mpmath
import numpy as np
import pytest

from sask.formula.evaluate import evaluate
from sask.formula.tree import BINARY, UNARY, node
from support.kernels import CPUS, A, X, Y, assert_identical, compiled, ulps

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ULPS = {
    **dict.fromkeys(["exp", "log", "log1p", "log2", "log10", "cbrt"], 1),
    **dict.fromkeys(["expm1", "acos", "cosh", "asinh", "acosh", "atanh", "erf"], 2),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "atan", "sinh", "tanh"], 3),
    "erfc": 4,
}
EDGES = [0.0, 5e-324, 1e-310, 2.3e-308, 1e-200, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 7.0, 710.0, 746.0]
EDGES += [2.0**52 - 0.5, 2.0**53 - 1, 2.0**53, 1e200, np.finfo(float).max, np.inf]
SPECIAL = np.array([*EDGES, *np.negative(EDGES), np.nan])
SPECIAL_PAIRS = np.array(list(itertools.product(SPECIAL, repeat=2))).T


def spread_out(seed, count=100):
    """Every magnitude, with more where the formulas change or lose digits."""
    random = np.random.default_rng(seed)
    sizes = [
        random.uniform(0, 1, count),
        random.uniform(0, 8, count),
        random.uniform(0, 30, count),
        random.uniform(690, 750, count),
        2 ** random.uniform(-40, 40, count),
        2 ** random.uniform(-1074, 1024, count),
        2 ** random.uniform(-1074, -1020, count),
        1 + random.normal(size=count) * 2 ** random.uniform(-53, -1, count),
    ]
    return random.permutation(np.concatenate(sizes) * random.choice([-1, 1], count * len(sizes)))


def real_function(name):
    if name == "cbrt":
        return lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x))
    if name in ("erf", "erfc"):  # mpmath overflows far out, where they are constant to a thousand digits
        return lambda x: getattr(mpmath, name)(min(max(x, -50), 50))
    return getattr(mpmath, name)


def assert_within(limit, tree, function, *operands, arguments=()):
    with mpmath.workprec(120):
        truths = [function(*map(mpmath.mpf, point)) for point in zip(*operands, *arguments, strict=True)]
        truths = [truth if isinstance(truth, mpmath.mpf) else mpmath.nan for truth in truths]
        rounded = np.array([float(truth) for truth in truths])
        spacings = np.spacing(np.abs(rounded))
        left_out = np.array([float((t - r) / s) for t, r, s in zip(truths, rounded, spacings, strict=True)])
    for cpu in CPUS:
        (values,) = compiled([tree], cpu)(*operands, arguments=arguments)
        errors = np.abs(ulps(values, rounded) - np.where(np.isfinite(rounded), left_out, 0))
        worst = errors.argmax()
        assert errors[worst] <= limit, (cpu, [operand[worst] for operand in (*operands, *arguments)])


@pytest.mark.parametrize("name", ULPS)
def test_accuracy_over_the_whole_range(name):
    assert_within(ULPS[name], node(name, X), real_function(name), spread_out(1))


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_accuracy_beside_multiples_of_a_right_angle(name):
    multiples = [*range(1, 100), *map(int, 2 ** np.random.default_rng(2).uniform(6, 60, 400))]
    with mpmath.workprec(120):
        angles = [float(multiple * mpmath.pi / 2) for multiple in multiples]
    closest_of_all_doubles = 6381956970095103 * 2.0**797
    assert_within(3, node(name, X), real_function(name), np.array([*angles, closest_of_all_doubles]))


def test_accuracy_of_atan2():
    assert_within(3, node("atan2", X, Y), mpmath.atan2, spread_out(3), spread_out(4))


def test_accuracy_of_powers_from_underflow_to_overflow():
    random = np.random.default_rng(5)
    bases = np.abs(spread_out(6))
    bases = bases[bases != 1]
    for exponents in (random.uniform(-750, 712, len(bases)) / np.log(bases), random.uniform(-33, 33, len(bases))):
        assert_within(1.5, node("pow", X, Y), mpmath.power, bases, exponents)


def test_accuracy_of_powers_by_a_parameter():
    bases = spread_out(7)
    exponents = np.random.default_rng(8).choice([-3, -1, 0.5, 1, 2, 2.7, 3, 4, 5, 40], len(bases))
    assert_within(2, node("pow", X, A), mpmath.power, bases, arguments=[exponents])


@pytest.mark.parametrize(
    "exponent", [-32, -3, -2.5, -2, -1.75, -1, -0.5, 0, 0.25, 0.5, 1 / 3, 1, 1.5, 3, 4, 4.5, 13, 33]
)
def test_constant_powers(exponent):
    tree = node("pow", X, exponent)
    assert_within(4, tree, lambda x: mpmath.power(x, exponent), spread_out(9, 40))
    assert_special_values_agree(tree, SPECIAL, SPECIAL)


def assert_special_values_agree(tree, first, second):
    (expected,) = evaluate([tree], {X: first, Y: second, A: second})
    special = ~np.isfinite(expected) | (expected == 0)
    for cpu in CPUS:
        (values,) = compiled([tree], cpu)(first, second, arguments=[second])
        assert np.abs(ulps(values, expected)).max() <= 4
        if tree.op not in ("min", "max"):  # NumPy's choice between 0 and -0 depends on the processor
            assert_identical(values[special], expected[special])


@pytest.mark.parametrize("op", sorted(UNARY | BINARY))
def test_zeros_infinities_and_nan(op):
    assert_special_values_agree(node(op, X) if op in UNARY else node(op, X, Y), *SPECIAL_PAIRS)


def test_zeros_infinities_and_nan_in_a_power_by_a_parameter():
    assert_special_values_agree(node("pow", X, A), *SPECIAL_PAIRS)


@pytest.mark.parametrize("cpu", CPUS)
def test_exact_operations_equal_numpy(cpu):
    trees = [node("mod", X, Y), node("mod", X * Y, Y), node("floor", X), node("ceil", X), node("sqrt", X), X / 8, X / 3]
    x, y = spread_out(10, 2000), spread_out(11, 2000)
    assert_identical(compiled(trees, cpu)(x, y), np.array(evaluate(trees, {X: x, Y: y})))


@pytest.mark.parametrize("cpu", CPUS)
def test_round_results_are_exact(cpu):
    def values(op, *operands):
        return compiled([node(op, *(X, Y)[: len(operands)])], cpu)(*operands)[0].tolist()

    assert values("log10", [float(f"1e{k}") for k in range(-22, 23)]) == list(range(-22, 23))
    assert values("log2", [2.0**k for k in range(-1074, 1024)]) == list(range(-1074, 1024))
    assert values("cbrt", [k**3 for k in range(-200, 200)]) == list(range(-200, 200))
    assert values("pow", [10] * 23, range(23)) == [10**k for k in range(23)]
    assert values("pow", range(100), [2] * 100) == [k * k for k in range(100)]
    assert values("cos", [0, np.pi, 2 * np.pi]) == [1, -1, 1]
    assert values("sin", [np.pi / 2, -np.pi / 2]) == [1, -1]
    assert values("exp", [0]) == values("cosh", [0]) == values("erfc", [0]) == [1]


@pytest.mark.parametrize("cpu", CPUS)
def test_bounded_functions_keep_their_bounds(cpu):
    near_zero = np.random.default_rng(12).normal(size=100_000) * 2e-8
    trees = [node("cos", X), node("sin", X + np.pi / 2), node("tanh", 1e9 * X), node("erf", 1e9 * X)]
    assert np.abs(compiled(trees, cpu)(near_zero)).max() == 1
    assert compiled([node("cosh", X)], cpu)(near_zero).min() == 1


@pytest.mark.parametrize("cpu", CPUS)
def test_a_lane_is_untouched_by_its_neighbours_and_its_position(cpu):
    trees = [node(name, X) for name in ULPS] + [node(op, X, Y) for op in ("pow", "atan2", "mod")]
    run = compiled([*trees, node("pow", X, A), node("pow", X, 13)], cpu)
    x, y = np.append(spread_out(13, 20), SPECIAL), np.append(spread_out(14, 20), SPECIAL[::-1])
    exponents = np.random.default_rng(15).choice([2, 3, 2.5], len(x))
    mixed = run(x, y, arguments=[exponents])
    for point in range(len(x)):
        alone = run([x[point]] * 40, [y[point]] * 40, arguments=[[exponents[point]] * 40])
        assert_identical(alone, np.broadcast_to(mixed[:, [point]], alone.shape))
