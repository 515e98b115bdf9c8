"""The calling convention, large kernels, and the life of a library."""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sask.compiler import LANES, compile_kernels
from sask.compiler.kernel import module_text
from sask.compiler.schedule import make_schedule
from sask.compiler.target import find_target
from sask.formula.tree import leaf, node, number
from support.kernels import CPUS, KERNEL, A, B, X, Y, compiled

UNTOUCHED = -7.0


def call(address, rows, arguments, out, count, shared=0):
    KERNEL(address)(rows.ctypes.data, arguments.ctypes.data, out.ctypes.data, count, rows.shape[1], shared)


@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("count", [0, 8, 136, 296])
@pytest.mark.parametrize("shared", [0, 1])
def test_only_the_named_rows_and_columns_are_written(cpu, count, shared):
    random = np.random.default_rng(0)
    library = compile_kernels(
        [[(2, A * X + B)], [(4, node("exp", B * Y) * A), (5, Y), (6, Y), (7, number(3))], []], cpu
    )
    rows = np.full((9, 301), UNTOUCHED)
    x, y = rows[:2] = random.random((2, 301))
    arguments = random.random((2, LANES if shared else 301))
    a, b = np.tile(arguments, 38)[:, :301]
    expected = rows.copy()
    expected[[2, 4, 5, 6, 7], :count] = np.array([a * x + b, np.exp(b * y) * a, y, y, np.full(301, 3)])[:, :count]
    for address in library.addresses:
        call(address, rows, arguments, rows, count, shared)
    np.testing.assert_allclose(rows, expected, rtol=1e-15)


def test_a_thousand_equations():
    states = [leaf("row", index) for index in range(1000)]
    x = np.random.default_rng(1).normal(size=(1000, 24))
    run = compiled([node("sin", states[index - 1] - state) for index, state in enumerate(states)])
    np.testing.assert_allclose(run(*x), np.sin(np.roll(x, 1, axis=0) - x), rtol=1e-15)


def test_a_formula_nested_thousands_deep():
    tree, x = X, np.linspace(-1, 1, 20)
    expected = x
    for depth in range(2000):
        tree, expected = 0.5 * tree + X, 0.5 * expected + x
        if depth % 50 == 0:
            tree, expected = node("cos", tree), np.cos(expected)
    np.testing.assert_allclose(compiled([tree])(x)[0], expected, atol=1e-15)


def test_more_values_in_waiting_than_the_stack_should_hold():
    terms = [X + k for k in range(1100)]
    trees = [sum(terms), sum(reversed(terms))]
    assert make_schedule(list(enumerate(trees))).scratch_rows > 1024
    x = np.arange(20.0)
    np.testing.assert_array_equal(compiled(trees)(x), [1100 * x + sum(range(1100))] * 2)


def test_code_grows_in_proportion_and_scratch_does_not_grow():
    def sizes(terms):
        outputs = [(0, sum(node("sin", k * X) for k in range(terms)))]
        return module_text([outputs], find_target(), lambda _: 0).count("\n"), make_schedule(outputs).scratch_rows

    (short, little), (long, much) = sizes(500), sizes(5000)
    assert long < 10.5 * short
    assert much < 1.1 * little


@pytest.mark.parametrize("tree", [leaf("parameter", "rate"), node("dx", X, value=1), leaf("row", "1\nret void")])
def test_what_is_not_a_number_never_reaches_the_code(tree):
    with pytest.raises((ValueError, TypeError)):
        compile_kernels([[(0, tree)]])


def test_threads_compile_beside_each_other():
    x = np.linspace(0.5, 2, 50)

    def work(k):
        gc.collect(0)
        return np.allclose(compiled([k * node("pow", X, 20 + k // 8)])(x)[0], k * x ** (20 + k // 8), rtol=1e-14)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(24)))


def test_code_is_unmapped_when_its_library_is_dropped():
    psutil = pytest.importorskip("psutil")
    if not psutil.LINUX:
        pytest.skip("reads Linux's map of the process")

    def is_executable(address):
        for region in psutil.Process().memory_maps(grouped=False):
            start, stop = (int(bound, 16) for bound in region.addr.split("-"))
            if start <= address < stop:
                return "x" in region.perms
        return False

    library = compile_kernels([[(0, X * Y)]])
    (address,) = library.addresses
    assert is_executable(address)
    del library
    assert not is_executable(address)
