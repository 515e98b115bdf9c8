"""The first solve: of a new install, of an equation never seen before in a warm process, and how it grows with the
equations.
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sask
from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import heyoka_system, is_installed, missing
from benchmarks.support.problems import CLASSICS, LORENZ, WITH_FUNCTIONS, Sweep
from benchmarks.support.stiff_problems import ROBER

RTOL = 1e-8  # our default. heyoka's own is tighter, and takes longer to compile
_serial = itertools.count(1)
_TIME_EACH_SOLVE = """
import json, sys, time
import sask
for spec in json.load(sys.stdin):
    started = time.perf_counter()
    sask.solve(spec)
    print(time.perf_counter() - started)
"""


def _fresh_factor() -> float:
    """A constant that no cache of either compiler has seen."""
    return 1 + next(_serial) * 1e-9


def run(quick: bool) -> Iterator[Row]:
    yield from _new_install(quick)
    with one_core():
        for sweep in CLASSICS[:1] if quick else (*CLASSICS, WITH_FUNCTIONS[0], WITH_FUNCTIONS[3]):
            what = f"first solve of a new equation: {sweep.name}"
            if is_installed("heyoka"):
                ours, theirs = side_by_side(
                    partial(_solve_made, _new_spec, sweep), partial(_compile_new, sweep), budget=1
                )
                yield Row(what, ours, "heyoka's compile", theirs, at_most=3)
            else:
                yield missing(what, "heyoka")
        few = 10 if quick else 100
        for what, make in (("equations", _ring), ("terms", _long_sum)):
            small, large = side_by_side(*(partial(_solve_made, make, size) for size in (few, 10 * few)), budget=5)
            yield Row(f"first solve of {10 * few:,} {what}", large, f"{few} {what}", small, at_most=15)


def _new_install(quick: bool) -> Iterator[Row]:
    firsts: dict[str, Any] = {
        "the README's example": str(Path(__file__).parents[1] / "examples" / "dosing.yaml"),
        "the robertson preset": {"problem": {"preset": "robertson"}},
    }
    with tempfile.TemporaryDirectory() as folder:
        for index, what in enumerate(list(firsts)[:1] if quick else firsts):
            cache, started = Path(folder, str(index)), time.perf_counter()
            _in_new_process([firsts[what]], cache)
            yield Row(f"a new process with an empty cache solves {what}", time.perf_counter() - started, at_most=5)
        yield from _warm_process([_new_spec(LORENZ), _new_spec(ROBER)], cache, trials=1 if quick else 5)


def _warm_process(warm_up: list[dict[str, Any]], cache: Path, trials: int) -> Iterator[Row]:
    """A process and a cache of its own, as others may have seen these numbers of states."""
    kinds = {
        "a new small equation": [_new_spec(LORENZ) for _ in range(trials)],
        "a new stiff equation": [_new_spec(ROBER) for _ in range(trials)],
        "an equation with a new number of states": [
            _ring(5 + trial) | {"reference": "sample"} for trial in range(trials)
        ],
    }
    times = _in_new_process([*warm_up, *itertools.chain(*kinds.values())], cache)[len(warm_up) :]
    for index, what in enumerate(kinds):
        own = times[index * trials : (index + 1) * trials]
        note = f"the median of {trials}; the slowest took {max(own):.3f} s"
        yield Row(f"a warm process solves {what}", statistics.median(own), at_most=0.1, note=note)


def _in_new_process(specs: list[Any], cache: Path) -> list[float]:
    """The seconds that each solve took."""
    command, environment = [sys.executable, "-c", _TIME_EACH_SOLVE], os.environ | {"SASK_CACHE_DIR": str(cache)}
    printed = subprocess.check_output(command, input=json.dumps(specs), env=environment, text=True)
    return [float(line) for line in printed.split()]


def _solve_made(make: Callable[[Any], dict[str, Any]], argument: object) -> None:
    sask.solve(make(argument))


def _new_spec(sweep: Sweep) -> dict[str, Any]:
    factor = _fresh_factor()
    equations = {state: f"{factor!r}*({formula})" for state, formula in sweep.equations.items()}
    spec = replace(sweep, equations=equations).spec(1, {"rtol": RTOL})
    del spec["sweep"]
    return spec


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
