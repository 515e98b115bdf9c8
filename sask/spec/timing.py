"""The `time` section."""

import math
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.formula.lexer import Place
from sask.formula.tree import Node
from sask.spec.checker import Checker, described
from sask.spec.designs import Axis
from sask.spec.formulas import OF_PARAMETERS
from sask.spec.plan import Time

KEYS = ("start", "end", "outputs", "breaks")
DEFAULT_OUTPUTS = 101
MOST_MEMBERS_WITH_PATHS = 10_000
_BREAK = Place(OF_PARAMETERS, "a break is a formula of parameters")
_ROUNDING = 1e-12  # of the span: what adding up steps may leave beyond its end


def read_time(
    check: Checker, given: dict[str, Any], swept_end: Axis | None, members: int
) -> tuple[Time, dict[str, Any]] | None:
    start = check.number(given.get("start", 0), ("time", "start"))
    end = check.number(given["end"], ("time", "end")) if "end" in given else None
    if "end" not in given and swept_end is None:
        check.fault(("time", "end"), "Required: give the time to solve to, as in time: {end: 10}.")
    breaks = _breaks(check, given.get("breaks", []))
    outputs = _outputs(check, given.get("outputs", DEFAULT_OUTPUTS if members <= MOST_MEMBERS_WITH_PATHS else 1))
    if start is None:
        return None
    if swept_end:
        end = _farthest(check, start, swept_end)
    if end is None or outputs is None:
        return None
    if not 0 < abs(end - start) < math.inf:
        return check.fault(("time", "end"), f"The end must differ from the start, {start:g}, by a finite amount.")
    if not isinstance(outputs, int) and (outputs := _within_span(check, outputs, start, end)) is None:
        return None
    spec = {"start": start, "end": end, "outputs": outputs if isinstance(outputs, int) else outputs.tolist()}
    return Time(start, end, breaks, outputs), spec | ({"breaks": given["breaks"]} if breaks else {})


def _farthest(check: Checker, start: float, ends: Axis) -> float | None:
    lowest, highest = ends.extremes
    if lowest <= start <= highest:
        message = (
            f"Every end must lie on one side of the start, {start:g}, but these run from {lowest:g} to {highest:g}."
        )
        return check.fault(("sweep", "vary", "time.end"), message)
    return highest if highest > start else lowest


def _breaks(check: Checker, value: Any) -> tuple[Node, ...]:
    path = ("time", "breaks")
    if not isinstance(value, list):
        check.fault(path, f"Expected a list of times such as [1, 2.5], not {described(value)}.")
    elif value and check.within(
        "max_breaks", len(value), path, "breaks", "Write a repeating switch with mod(t, period)"
    ):
        formulas = (check.formula(entry, (*path, index), _BREAK) for index, entry in enumerate(value))
        return tuple(formula.tree for formula in formulas if formula)
    return ()


def _outputs(check: Checker, value: Any) -> int | Array | None:
    path = ("time", "outputs")
    if isinstance(value, dict) or value == []:
        return check.fault(path, f"Expected a count or a list of times, not {described(value)}.")
    count = len(value) if isinstance(value, list) else check.whole(value, path, 1)
    if count is None or not check.within("max_outputs", count, path, "output times", "Ask for fewer"):
        return None
    return check.numbers(value, path) if isinstance(value, list) else count


def _within_span(check: Checker, times: Array, start: float, end: float) -> Array | None:
    lowest, highest = sorted((start, end))
    clipped = times.clip(lowest, highest)
    with np.errstate(over="ignore"):
        outside = np.flatnonzero(np.abs(times - clipped) > _ROUNDING * (highest - lowest))
    if len(outside):
        span = f"the start, {start:g}, and the end, {end:g}"
        message = f"{times[outside[0]]:g} is not between {span}. Remove it, or move the end."
        return check.fault(("time", "outputs", int(outside[0])), message)
    if len(unordered := np.flatnonzero(np.diff(clipped) * math.copysign(1, end - start) <= 0) + 1):
        message = f"{times[unordered[0]]:g} is out of order. List each time once, from the start towards the end."
        return check.fault(("time", "outputs", int(unordered[0])), message)
    clipped.flags.writeable = False
    return clipped
