"""The `measures` section."""

import math
from typing import Any

from sask.formula.evaluate import evaluate
from sask.formula.lexer import Place
from sask.formula.scope import Uses
from sask.formula.tree import Node, leaf
from sask.model.conditions import is_pointwise
from sask.model.problem import MEASURE_KINDS, Measure
from sask.spec.checker import Checker, without_nulls
from sask.spec.document import Path
from sask.spec.formulas import OF_PARAMETERS, RUNNING, at_start, read_condition, why_no_name
from sask.spec.plan import Time

PATH = ("measures",)
KEYS = (*MEASURE_KINDS, "from", "to")
_EXAMPLE = "{max: x}"
_EDGE = Place(OF_PARAMETERS, "a window's ends are formulas of parameters")
_ROUNDING = 1e-12  # of the span


def read_measures(check: Checker, value: Any, time: Time | None) -> tuple[Measure, ...]:
    given = without_nulls(check.mapping(value, PATH, f"{{peak: {_EXAMPLE}}}"))
    if not given or not check.within("max_measures", len(given), PATH, "measures", "Use fewer"):
        return ()
    return tuple(filter(None, (_measure(check, name, entry, time) for name, entry in given.items())))


def _measure(check: Checker, name: str, value: Any, time: Time | None) -> Measure | None:
    path, faults = (*PATH, name), len(check.faults)
    if reason := why_no_name(name):
        check.fault(path, reason)
    given = check.mapping(value, path, _EXAMPLE, KEYS)
    if len(kinds := [kind for kind in MEASURE_KINDS if kind in given]) != 1:
        if len(check.faults) == faults:
            check.fault(path, f"Give exactly one of {', '.join(MEASURE_KINDS)}, as in {_EXAMPLE}.")
        return None
    (kind,) = kinds
    if kind == "first":
        tree = read_condition(check, given[kind], (*path, kind))
    else:
        formula = check.formula(given[kind], (*path, kind), RUNNING)
        tree = formula and formula.tree
        if tree and check.scope.has_domain and kind in ("integral", "mean") and is_pointwise(tree):
            message = "A field has an integral or a mean for each point. Reduce it to a number first, as in mean(u)."
            check.fault((*path, kind), message)
    (since, first), (until, last) = (_edge(check, given.get(key), (*path, key), time) for key in ("from", "to"))
    if time and first is not None and last is not None and (last - first) * (time.end - time.start) < 0:
        check.fault((*path, "to"), f"The window runs from {first:g} to {last:g}, against time. Swap its ends.")
    return Measure(name, kind, tree, since, until) if tree else None


def _edge(check: Checker, value: Any, path: Path, time: Time | None) -> tuple[Node | None, float | None]:
    """Its formula, and its value if all members share that."""
    if value is None or (formula := check.formula(value, path, _EDGE)) is None:
        return None, None
    tree = at_start(formula.tree)
    if formula.uses & Uses.SWEPT or time is None:
        return tree, None
    at = float(evaluate([tree], {leaf("parameter", name): each for name, each in check.parameters.items()})[0])
    if not (math.isfinite(at) and -_ROUNDING <= (at - time.start) / (time.end - time.start) <= 1 + _ROUNDING):
        span = f"the start, {time.start:g}, and the end, {time.end:g}"
        check.fault(path, f"{at:g} is not between {span}. Move it, or solve for longer.")
    return tree, at
