"""Seeded random formulas, compiled and by NumPy."""

import random

import numpy as np
import pytest

from sask.compiler import schedule
from sask.formula.evaluate import evaluate
from sask.formula.tree import BINARY, COMPARISONS, UNARY, node, number, walk
from support.kernels import CPUS, A, B, X, Y, Z, assert_identical, compiled, ulps

INPUTS = (X, Y, Z, A, B)
EVERY_OPERATION = sorted(UNARY | BINARY | {"if"})
EXACT = sorted(COMPARISONS | {"add", "sub", "mul", "div", "neg", "abs", "sign", "floor", "ceil", "sqrt", "mod"})
EXACT += ["and", "or", "not", "if"]
SMOOTH = ["add", "sub", "mul", "neg", "sin", "cos", "tanh", "atan", "asinh", "erf", "min", "max"]


def random_formulas(seed, operations, size):
    """Three trees with parts in common."""
    chance = random.Random(seed)
    pool = [*INPUTS, *map(number, (2, -1, 0.5, chance.uniform(-2, 2)))]
    for _ in range(size):
        op = chance.choice(operations)
        arity = 1 if op in UNARY else 2 if op in BINARY else 3
        pool.append(node(op, *(chance.choice(pool[-4:] if chance.random() < 0.5 else pool) for _ in range(arity))))
    return pool[-3:]


def random_inputs(seed, points, special=()):
    generator = np.random.default_rng(seed)
    inputs = generator.uniform(-1, 1, (len(INPUTS), points))
    if special:
        inputs = np.where(generator.random(inputs.shape) < 0.1, generator.choice(special, inputs.shape), 3 * inputs)
    return inputs


def call(run, inputs):
    return run(*inputs[:3], arguments=inputs[3:])


def by_numpy(trees, inputs):
    values = evaluate(trees, dict(zip(INPUTS, inputs, strict=True)))
    return np.array([np.broadcast_to(value, inputs.shape[1]) for value in values])


SPECIAL = (0.0, -0.0, 1.0, 2.0, 1e-310, -1e300, 1e15, np.inf, -np.inf, np.nan)


@pytest.fixture(params=[schedule.SEGMENT_SIZE, 5], ids=["whole", "cut"])
def segment_size(request, monkeypatch):
    """Short segments make small formulas take the path of long ones."""
    monkeypatch.setattr(schedule, "SEGMENT_SIZE", request.param)
    return request.param


@pytest.mark.parametrize("cpu", CPUS)
def test_arithmetic_equals_numpy_bit_for_bit(cpu, segment_size):
    for seed in range(segment_size, segment_size + 12):
        trees, inputs = random_formulas(seed, EXACT, 40), random_inputs(seed, 200, SPECIAL)
        assert_identical(call(compiled(trees, cpu), inputs), by_numpy(trees, inputs))


@pytest.mark.parametrize("cpu", CPUS)
def test_smooth_formulas_equal_numpy_for_every_count_of_points(cpu, segment_size):
    for seed in range(segment_size, segment_size + 6):
        trees, inputs = random_formulas(seed, SMOOTH, 40), random_inputs(seed, 270)
        run = compiled(trees, cpu)
        values = call(run, inputs)
        np.testing.assert_allclose(values, by_numpy(trees, inputs), rtol=1e-13, atol=1e-14)
        for count in range(271):
            assert np.array_equal(call(run, inputs[:, 270 - count :]), values[:, 270 - count :])


@pytest.mark.parametrize("cpu", CPUS)
def test_any_formula_equals_numpy_step_by_step(cpu, segment_size):
    # Jumps and cancellation magnify the last bit without bound, so NumPy takes each step from the compiled operands.
    for seed in range(segment_size, segment_size + 10):
        trees, inputs = random_formulas(seed, EVERY_OPERATION, 40), random_inputs(seed, 150, SPECIAL)
        steps = walk(trees)
        values = dict(zip(steps, call(compiled(steps, cpu), inputs), strict=True))
        for step in steps:
            known = {arg: values[arg] for arg in step.args} or dict(zip(INPUTS, inputs, strict=True))
            (expected,) = evaluate([step], known)
            if step.op == "erfc":  # SciPy's rounds x², which costs it x² ulp, and flushes subnormal results
                np.testing.assert_allclose(values[step], expected, rtol=2e-13, atol=1e-307)
            else:
                assert np.abs(ulps(values[step], expected)).max() <= 5, (seed, step)
        assert_identical(call(compiled(trees, cpu), inputs), np.array([values[tree] for tree in trees]))
