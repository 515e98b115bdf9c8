"""The first solve of an equation never seen before, in a warm process, and how it grows with the equations."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import sask
from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import heyoka_system, is_installed, missing
from benchmarks.support.problems import CLASSICS, WITH_FUNCTIONS, Sweep

RTOL = 1e-8  # our default. heyoka's own is tighter, and takes longer to compile
_serial = itertools.count(1)


def _fresh_factor() -> float:
    """A constant that no cache of either compiler has seen."""
    return 1 + next(_serial) * 1e-9


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for sweep in CLASSICS[:1] if quick else (*CLASSICS, WITH_FUNCTIONS[0], WITH_FUNCTIONS[3]):
            what = f"first solve of a new equation: {sweep.name}"
            if is_installed("heyoka"):
                ours, theirs = side_by_side(partial(_solve_new, sweep), partial(_compile_new, sweep), budget=1)
                yield Row(what, ours, "heyoka's compile", theirs, at_most=3)
            else:
                yield missing(what, "heyoka")
        few = 10 if quick else 100
        for what, make in (("equations", _ring), ("terms", _long_sum)):
            small, large = side_by_side(*(partial(_solve_made, make, size) for size in (few, 10 * few)), budget=5)
            yield Row(f"first solve of {10 * few:,} {what}", large, f"{few} {what}", small, at_most=15)


def _solve_made(make: Callable[[int], dict[str, Any]], size: int) -> None:
    sask.solve(make(size))


def _solve_new(sweep: Sweep) -> None:
    factor = _fresh_factor()
    equations = {state: f"{factor!r}*({formula})" for state, formula in sweep.equations.items()}
    spec = replace(sweep, equations=equations).spec(1, {"rtol": RTOL})
    del spec["sweep"]
    sask.solve(spec)


def _compile_new(sweep: Sweep) -> None:
    import heyoka

    factor = _fresh_factor()
    heyoka.taylor_adaptive([(state, factor * slope) for state, slope in heyoka_system(sweep)], sweep.initial, tol=RTOL)


def _brief_spec(equations: dict[str, str]) -> dict[str, Any]:
    initial = {state: index % 7 / 7 for index, state in enumerate(equations)}
    return {"problem": {"equations": equations, "initial": initial}, "time": {"end": 0.01}, "reference": "none"}


def _ring(size: int) -> dict[str, Any]:
    coupling = _fresh_factor()
    return _brief_spec({f"x{k}": f"{coupling!r}*sin(x{(k + 1) % size} - x{k}) - x{k}^3" for k in range(size)})


def _long_sum(terms: int) -> dict[str, Any]:
    factor = _fresh_factor()
    return _brief_spec({"x": " + ".join(f"cos({k * factor!r}*x)/{k * k}" for k in range(1, terms + 1))})
