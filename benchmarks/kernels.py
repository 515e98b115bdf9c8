"""One evaluation of a right-hand side against the core's arithmetic peak, and the compiled functions against NumPy."""

import ctypes
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.support import Row, best_seconds, one_core
from benchmarks.support.problems import CLASSICS
from sask.compiler import Library, compile_kernels
from sask.compiler.ir import Code
from sask.compiler.maths.basics import fma
from sask.compiler.target import find_target
from sask.compiler.trace.program import address
from sask.compiler.values import Real
from sask.formula.tree import Node, leaf, node, walk
from sask.model.behaviour import Care
from sask.model.kinds import model_of
from sask.run.loading import dynamics_of
from sask.spec import make_plan

COLUMNS = 128
CHAINS, CHAIN_LENGTH = 12, 16  # enough independent multiply-adds to fill any core's pipes
ARITHMETIC = ("add", "sub", "mul")


def run(quick: bool) -> Iterator[Row]:
    repeats = 100 if quick else 5000
    with one_core():
        per_operation = _peak_seconds(repeats)
        for sweep in CLASSICS:
            trees = model_of(dynamics_of(make_plan(sweep.spec(2, {}))), Care.LOCATED).equations
            what, ours = f"one evaluation of {sweep.name}, of {COLUMNS} at once", _kernel_seconds(trees, repeats)
            operations = [each.op for each in walk(trees) if each.args]
            if set(operations) <= set(ARITHMETIC):
                against = f"{len(operations)} operations at the peak of {1e-9 / per_operation:.0f} Gflop/s"
                yield Row(what, ours, against, len(operations) * per_operation)
            else:
                yield Row(what, ours, note=f"the time of {ours / per_operation:.0f} operations at the peak")
        x, y, out = np.random.default_rng(0).uniform(0.5, 3, (3, 8192))
        for name, operands in {"sin": [x], "exp": [x], "log": [x], "tanh": [x], "pow": [x, y]}.items():
            ours = _kernel_seconds([node(name, *(leaf("row", k) for k in range(len(operands))))], repeats)
            theirs = best_seconds(partial(getattr(np, name), *operands, out=out), budget=0.1) / len(x)
            yield Row(f"one {name}, of {COLUMNS} at once", ours, "NumPy", theirs)


def _aligned(rows: int, columns: int) -> np.ndarray:
    memory = np.zeros(rows * columns + 8)
    return memory[-(address(memory) // 8) % 8 :][: rows * columns].reshape(rows, columns)


def _seconds_of(code: Code) -> float:
    library = Library(code.finish(), ["timed"], code.target)
    return best_seconds(ctypes.CFUNCTYPE(None)(library.addresses[0]), budget=0.2)


def _kernel_seconds(trees: Sequence[Node], repeats: int) -> float:
    """The calls come from native code, as the steppers' do."""
    library = compile_kernels([list(enumerate(trees))])
    matrices = [_aligned(8, COLUMNS) for _ in range(3)]
    for matrix in matrices:
        matrix[:] = np.random.default_rng(0).uniform(0.5, 3, matrix.shape)
    kernel, *pointers = (f"inttoptr (i64 {at} to ptr)" for at in (*library.addresses, *map(address, matrices)))
    code = Code(find_target(), "timed", [])
    with code.sweep("0", str(repeats), 1):
        code.do(f"call void {kernel}(ptr {', ptr '.join(pointers)}, i64 {COLUMNS}, i64 {COLUMNS}, i64 0)")
    return _seconds_of(code) / (repeats * COLUMNS)


def _peak_seconds(repeats: int) -> float:
    """The time of one floating-point operation, where a multiply-add counts as two."""
    code = Code(find_target(), "timed", [])
    width = code.target.register_lanes
    memory = _aligned(CHAINS, width)
    places = [f"inttoptr (i64 {address(row)} to ptr)" for row in memory]
    with code.sweep("0", str(repeats * width), width):
        chains = [Real.load(code, place) for place in places]
        for _ in range(CHAIN_LENGTH):
            chains = [fma(chain, 0.75, 0.75) for chain in chains]
        for chain, place in zip(chains, places, strict=True):
            chain.store(place)
    return _seconds_of(code) / (repeats * width * CHAINS * CHAIN_LENGTH * 2)
