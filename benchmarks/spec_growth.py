"""How long checking a spec takes: at ten times the usual size, when repeated, and when it is past a limit."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from statistics import median
from typing import Any

from benchmarks.support import Row, best_seconds, seconds
from sask.spec import make_plan, read_document
from support import oversized
from support.specs import decay

_ABOUT_LINEAR = 15
_REPEATS = 5
_fresh = count(1)  # a number in each text, so that no parse is reused


def _equations(size: int) -> str:
    tag = next(_fresh)
    lines = "".join(f"    x{n}: k*(x{(n + 1) % size} - 2*x{n}) + sin({tag}*x{n})\n" for n in range(size))
    starts = "".join(f"    x{n}: 1\n" for n in range(size))
    return f"problem:\n  equations:\n{lines}  initial:\n{starts}  parameters: {{k: 1}}\ntime: {{end: 1}}"


def _terms(size: int) -> str:
    tag = next(_fresh)
    return json.dumps(decay({"equations": {"x": " + ".join(f"{n}.{tag}*cos({n}*x)" for n in range(size))}}))


def _definitions(size: int) -> str:
    chain = {f"d{n}": f"d{n + 1} + {n}*x" for n in range(size)} | {f"d{size}": next(_fresh)}
    return json.dumps(decay({"equations": {"x": "d0"}, "definitions": chain}))


def _values(size: int) -> str:
    return json.dumps(decay(time={"end": 1, "outputs": 1}, sweep={"vary": {"k": [n / 7 for n in range(size)]}}))


def _check(text: str) -> Any:
    return make_plan(read_document(text))


def _checking(write: Callable[[int], str], *sizes: int) -> list[float]:
    turns = [[seconds(partial(_check, write(size))) for size in sizes] for _ in range(_REPEATS)]
    return [median(times) for times in zip(*turns, strict=True)]


def run(quick: bool) -> Iterator[Row]:
    solver = {"method": "sask", "checkpoints": 1, "radius": 1}
    preset = {"problem": {"preset": "advection"}, "time": {"end": 100.3}, "solver": solver}
    yield Row("checking a preset with a solver, warm", best_seconds(partial(make_plan, preset)))

    sizes = {"equations": (_equations, 1000), "terms": (_terms, 2000), "definitions": (_definitions, 1000)}
    for what, (write, usual) in (sizes | {"listed values": (_values, 100_000)}).items():
        usual //= 20 if quick else 1
        large, small = _checking(write, 10 * usual, usual)
        yield Row(f"checking {10 * usual:,} {what}", large, f"{usual:,} {what}", small, at_most=_ABOUT_LINEAR)

    slowest, limit = max((seconds(partial(oversized.outcome, spec)), limit) for limit, spec in oversized.specs())
    yield Row("the slowest refusal of a spec past a limit", slowest, at_most=2, note=limit)
