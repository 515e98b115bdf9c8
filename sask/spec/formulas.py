"""Parses all of a problem's formulas. The outcome does not depend on the numbers given, so it is kept for reuse."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from sask.formula.evaluate import evaluate
from sask.formula.lexer import Place, names_in
from sask.formula.scope import Formula, Scope, Uses
from sask.formula.spelling import is_name, quoted, tidy
from sask.formula.tree import Node, leaf, node, number, rewrite, substitute, walk
from sask.limits import Limits
from sask.spec.checker import Checker, EnoughFaults, described
from sask.spec.document import Path

Entries = tuple[tuple[str, Any], ...]

OF_PARAMETERS = Uses.PARAMETER | Uses.SWEPT | Uses.INTEGRATED
RUNNING = Place(
    OF_PARAMETERS | Uses.STATE | Uses.TIME | Uses.SPACE | Uses.RATE | Uses.REDUCTION,
    "integrals are allowed only in parameters, initial and exact, noise only in initial, and a field is reduced to a "
    "number only outside the equations",
)
_PLACES = {
    "parameters": Place(OF_PARAMETERS | Uses.INTEGRAL, "a parameter is a constant. Move it to definitions"),
    "definitions": Place(Uses(sum(Uses)), ""),
    "observables": RUNNING,
    "equations": RUNNING._replace(allowed=RUNNING.allowed & ~(Uses.RATE | Uses.REDUCTION)),
    "initial": Place(
        OF_PARAMETERS | Uses.INTEGRAL | Uses.SPACE | Uses.REDUCTION | Uses.NOISE,
        "an initial value is a formula of parameters. Make the shared value a parameter",
    ),
    "exact": Place(
        OF_PARAMETERS | Uses.INTEGRAL | Uses.SPACE | Uses.TIME, "an exact solution is a formula of t and the parameters"
    ),
}
_LONGEST_NAME = 200
_LONGEST_KEPT = 300_000  # characters
_SHOWN_IN_CIRCLE = 12


class Texts(NamedTuple):
    """A problem's formulas. Parameters that are numbers hold None, and initial values that are numbers are left out."""

    equations: Entries
    parameters: Entries
    definitions: Entries
    observables: Entries
    initial: Entries
    exact: Entries
    stop: str | None
    swept: tuple[str, ...]
    dimensions: int
    settable: tuple[str, ...] = ()  # the names that events set
    tables: Entries = ()  # None for one that is faulty


@dataclass(eq=False)
class Formulas:
    """Shared between plans."""

    scope: Scope
    faults: list[tuple[Path, str]]
    trees: dict[str, dict[str, Node]] = field(default_factory=lambda: {section: {} for section in _PLACES})
    constants: dict[str, float] = field(default_factory=dict)  # parameter leaves whose values are constant formulas
    fixed: dict[Path, Formula] = field(default_factory=dict)  # the same for every member, so they can be tried
    stop: Node | None = None
    known_walls: tuple[Any, Any] | None = None  # the last boundary that fitted, and the domain that it made
    known_good: tuple[Any, ...] | None = None  # the last values for which all of `fixed` was finite


def parse_formulas(texts: Texts, limits: Limits) -> Formulas:
    size = sum(len(text) if isinstance(text, str) else 8 for entries in texts[:6] for _, text in entries)
    return (_kept if size + len(texts.stop or "") <= _LONGEST_KEPT else _parse)(texts, limits)


def _parse(texts: Texts, limits: Limits) -> Formulas:
    check = Checker(limits)
    formulas = Formulas(check.scope, check.faults)
    with suppress(EnoughFaults):
        homes = _declare(check, texts)
        formulas.scope = check.scope = Scope(homes, dimensions=texts.dimensions)
        check.scope.tables = {name: table for name, table in texts.tables if homes.get(name) == "tables"}
        for index, (name, _) in enumerate(texts.equations):
            check.scope.meanings[name] = Formula(leaf("state", index), Uses.STATE)
        _define(check, texts, homes, formulas)
        for section in ("equations", "observables", "initial", "exact"):
            if section == "observables":
                _resolve_rates(check.scope, texts, formulas.trees["equations"])
            for name, text in getattr(texts, section):
                path = ("problem", section, name)
                is_defined = section == "observables" and homes.get(name) == section
                formula = check.scope.meanings[name] if is_defined else check.formula(text, path, _PLACES[section])
                if formula:
                    formulas.trees[section][name] = at_start(formula.tree) if section == "exact" else formula.tree
                    if section == "initial" and formula.tree.op != "number" and not formula.uses & Uses.SWEPT:
                        formulas.fixed[path] = formula
        if texts.stop is not None:
            formulas.stop = read_condition(check, texts.stop, ("problem", "stop"))
    return formulas


_kept = lru_cache(64)(_parse)


def _resolve_rates(scope: Scope, texts: Texts, equations: dict[str, Node]) -> None:
    scope.rates = {
        leaf("rate", index): node("rate", equations.get(name, number(0)), value=index)
        for index, (name, _) in enumerate(texts.equations)
    }
    for name, meaning in scope.meanings.items():
        if meaning and meaning.uses & Uses.RATE:
            scope.meanings[name] = meaning._replace(tree=substitute([meaning.tree], scope.rates)[0])


def why_no_name(name: str) -> str | None:
    if len(name) <= _LONGEST_NAME and is_name(name):
        return None
    return (
        f"{quoted(name)} is not a name. Use up to {_LONGEST_NAME} letters, digits and _, and do not start with a digit."
    )


def _declare(check: Checker, texts: Texts) -> dict[str, str]:
    """The section that declares each name."""
    homes: dict[str, str] = {}
    for section in ("equations", "parameters", "definitions", "tables", "observables"):
        for name, text in getattr(texts, section):
            path = ("problem", section, name)
            if reason := why_no_name(name):
                check.fault(path, reason)
            elif name in ("x", "y")[: texts.dimensions]:
                check.fault(path, f"With this domain, {name} is the position. Choose another name.")
            elif name not in homes:
                homes[name] = section
            elif not (section == "observables" and homes[name] not in ("equations", "tables") and text == name):
                check.fault(path, f"{quoted(name)} is already declared under {homes[name]}. Rename one of them.")
    return homes


def _define(check: Checker, texts: Texts, homes: dict[str, str], formulas: Formulas) -> None:
    """Give each parameter, definition and observable its meaning, after those that it uses."""
    scope = check.scope
    swept, settable = ({scope.declared(name) for name in names} for names in (texts.swept, texts.settable))
    written = {
        name: text
        for section in ("parameters", "definitions", "observables")
        for name, text in getattr(texts, section)
        if homes.get(name) == section
    }
    for name in _in_order(check, written, homes):
        section, text = homes[name], written[name]
        path = ("problem", section, name)
        formula = None if text is None else check.formula(text, path, _PLACES[section])
        if section != "parameters":
            scope.meanings[name] = formula
            continue
        if formula and settable:
            formula = formula._replace(tree=at_start(formula.tree))
        if formula and formula.uses & Uses.PARAMETER and name not in swept:
            integrated = Uses.INTEGRATED if formula.uses & Uses.INTEGRAL else Uses.NOTHING
            scope.meanings[name] = formula._replace(uses=formula.uses & OF_PARAMETERS | integrated)
            if not formula.uses & Uses.SWEPT:
                formulas.fixed[path] = formula
        elif formula or text is None:
            uses = Uses.PARAMETER | Uses.SWEPT if name in swept else Uses.PARAMETER
            scope.meanings[name] = Formula(leaf("parameter", name), uses)
            if formula:
                formulas.constants[name] = _constant(check, formula, path)
        if name in settable and (meaning := scope.meanings[name]):
            scope.meanings[name] = meaning._replace(tree=node("settable", meaning.tree, value=name))


def at_start(tree: Node) -> Node:
    """With the first values of the parameters that events set."""
    return rewrite([tree], lambda part: part.args[0] if part.op == "settable" else part)[0]


def _in_order(check: Checker, written: dict[str, Any], homes: dict[str, str]) -> list[str]:
    """The names, each after those that it uses. Names in a circle, and those that use them, are left out."""
    needs = {name: _needs(check, text, written) for name, text in written.items()}
    sorter = TopologicalSorter(needs)
    try:
        sorter.prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " -> ".join(circle if len(circle) <= _SHOWN_IN_CIRCLE else [*circle[:_SHOWN_IN_CIRCLE], "..."])
        message = f"These are defined in a circle: {shown}. Give one of them a value that does not need the others."
        check.fault(("problem", homes[circle[0]], circle[0]), message)
    order: list[str] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    return order


def _needs(check: Checker, text: Any, written: dict[str, Any]) -> list[str]:
    names = map(check.scope.needed_by, names_in(tidy(text), check.limits)) if isinstance(text, str) else ()
    return [name for name in names if name in written]


def _constant(check: Checker, formula: Formula, path: Path) -> float:
    if formula.uses & Uses.PARAMETER:
        return math.nan  # it is swept, so no member takes this value
    value = formula.tree.value if formula.tree.op == "number" else float(evaluate([formula.tree], {})[0])
    if not math.isfinite(value):
        check.fault(path, f"This gives {value}, not a finite number.")
    return value


def read_condition(check: Checker, text: Any, path: Path) -> Node | None:
    if not isinstance(text, str):
        return check.fault(path, f"Expected a comparison such as h < 0, not {described(text)}.")
    formula = check.formula(text, path, RUNNING)
    if formula is None:
        return None
    joins = ("and", "or", "not")
    tests = {part.op for part in walk([formula.tree], lambda part: part.op not in joins)}.difference(joins)
    if tests & {"eq", "ne"}:
        return check.fault(
            path, "A solution steps over an exact equality. Say from which side with < or >, as in h < 0."
        )
    if not tests <= {"lt", "le"}:
        return check.fault(path, "Expected a comparison of the state or of time, such as h < 0.")
    return formula.tree
