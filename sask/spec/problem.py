"""The `problem` section."""

from typing import Any

import numpy as np

from sask.formula.evaluate import INTEGRAL_NODES_PER_PANEL, INTEGRAL_PANELS, Array, evaluate
from sask.formula.scope import Scope, Uses
from sask.formula.spelling import did_you_mean, quoted
from sask.formula.tables import leniently
from sask.formula.tree import Node, containing, leaf, number
from sask.model.domain import Domain, WalledDomain
from sask.model.problem import Problem
from sask.model.walls import with_plain_rates
from sask.spec.boundary import EXAMPLE as BOUNDARY_EXAMPLE
from sask.spec.boundary import check_conditions, direction_of, read_boundary
from sask.spec.checker import Checker, described, without_nulls
from sask.spec.designs import parameter_of
from sask.spec.document import Path
from sask.spec.domain import EXAMPLE as DOMAIN_EXAMPLE
from sask.spec.domain import dimensions_of, read_domain, written_domain
from sask.spec.equations import read_equations
from sask.spec.events import read_events, set_by
from sask.spec.formulas import Entries, Formulas, Texts, parse_formulas
from sask.spec.tables import read_tables

KEYS = (
    *("preset", "sbml", "equations", "parameters", "initial", "definitions", "observables", "exact", "stop", "domain"),
    *("events", "tables", "boundary"),
)
_EXAMPLES = {
    "parameters": "{k: 0.5}",
    "initial": "{x: 1}",
    "definitions": "{rate: k*x}",
    "observables": "{energy: v^2/2}",
    "exact": "{x: exp(-t)}",
    "domain": DOMAIN_EXAMPLE,
    "boundary": BOUNDARY_EXAMPLE,
    "events": "{dose: {every: 12, set: {x: x + 1}}}",
    "tables": "{rain: {x: [0, 1, 2], y: [0, 4, 1]}}",
}
_MOST_TRIED = 20_000_000  # operations spent on trying the initial values; past that, the solver finds a bad one


def read_sections(check: Checker, value: Any) -> dict[str, Any]:
    """The entries that are given, each section as a mapping. Nulls stay, as they remove a preset's entries."""
    check.mapping(value, ("problem",), "{equations: {x: -x}, initial: {x: 1}}", KEYS)
    sections = {key: entry for key, entry in value.items() if key in KEYS} if isinstance(value, dict) else {}
    for key, entry in sections.items():
        if key == "equations" and entry is not None:
            sections[key] = read_equations(check, entry)
        elif key in _EXAMPLES and entry is not None:
            sections[key] = _trimmed(check, check.mapping(entry, ("problem", key), _EXAMPLES[key]), key)
    return sections


def _trimmed(check: Checker, entries: dict[str, Any], section: str) -> dict[str, Any]:
    """Keys without spaces around them, and `x` for `x(0)`."""
    if all(map(str.isidentifier, entries)):
        return entries
    trimmed = {}
    for key, value in entries.items():
        name = key.strip().removesuffix("(0)" if section == "initial" else "")
        check.origins["problem", section, name] = ("problem", section, key), 0
        if name in trimmed:
            check.fault(("problem", section, name), "Duplicate key: it is given twice. Keep one.")
        trimmed[name] = value
    return trimmed


def read_problem(
    check: Checker, sections: dict[str, Any], targets: list[str], time: dict[str, Any]
) -> tuple[Problem, dict[str, Any]] | None:
    """The problem and its entry in the plan's spec. After a fault it is incomplete, and serves only further checks."""
    equations, parameters, definitions, observables = (
        sections.get(key) or {} for key in ("equations", "parameters", "definitions", "observables")
    )
    if not equations:
        if not any(path[:2] == ("problem", "equations") for path, _ in check.faults):
            check.fault(("problem", "equations"), "Required: give the equations, such as {x: -k*x}, or a preset.")
        return None
    variables, names = len(equations) + len(observables), len(parameters) + len(definitions)
    if not (
        check.within("max_states", variables, ("problem", "equations"), "states and observables", "Use fewer")
        and check.within("max_names", names, ("problem",), "parameters and definitions", "Use fewer")
    ):
        return None
    states = tuple(equations)
    initial = by_state(check, sections.get("initial") or {}, ("problem", "initial"), states)
    exact = by_state(check, sections.get("exact") or {}, ("problem", "exact"), states)
    if missing := [quoted(name) for name in states if name not in initial]:
        listed = ", ".join(missing[:10]) + ", ..." * (len(missing) > 10)
        check.fault(("problem", "initial"), f"No initial value for {listed}. Give one for every state.")
    stop = sections.get("stop")
    if not isinstance(stop, str | None):
        stop = check.fault(("problem", "stop"), f"Expected a comparison such as h < 0, not {described(stop)}.")
    has_domain = sections.get("domain") is not None
    given_events, given_tables = (without_nulls(sections.get(key) or {}) for key in ("events", "tables"))
    tables, written_tables = read_tables(check, given_tables)
    texts = Texts(
        _texts(check, "equations", equations),
        tuple(
            (name, text if isinstance(text, str) else None) for name, text in _texts(check, "parameters", parameters)
        ),
        _texts(check, "definitions", definitions),
        _texts(check, "observables", observables),
        tuple((name, text) for name, text in initial.items() if isinstance(text, str)),
        _texts(check, "exact", exact),
        stop,
        tuple(filter(None, map(parameter_of, targets))),
        dimensions_of(sections.get("domain")),
        set_by(given_events),
        tuple(tables.items()),
    )
    formulas = parse_formulas(texts, check.limits)
    for fault in formulas.faults:
        check.fault(*fault)
    check.scope = formulas.scope
    check.parameters = {
        name: formulas.constants[name] if isinstance(value, str) else float(value) if _is_number(value) else 1.0
        for name, value in parameters.items()
        if name in formulas.constants or not isinstance(value, str)
    }
    has_walls = sections.get("boundary") is not None
    domain = read_domain(check, sections["domain"], variables, has_walls) if has_domain else None
    boundary = by_state(check, sections.get("boundary") or {}, ("problem", "boundary"), states)
    if has_walls and not has_domain:
        check.fault(("problem", "boundary"), f"Boundary conditions need problem.domain, such as {DOMAIN_EXAMPLE}.")
    if isinstance(domain, WalledDomain) and not formulas.faults:
        direction = 0 if "time.end" in targets else direction_of(check, time)
        domain = _with_conditions(check, formulas, boundary, domain, set(texts.swept), direction)
    if formulas.fixed and (domain or not has_domain):
        _try_fixed(check, formulas, domain)
    trees = formulas.trees
    starts = {
        name: trees["initial"].get(name) or _start(check, name, value, has_domain, domain)
        for name, value in initial.items()
    }
    events = read_events(check, given_events, states, parameters)
    shown = trees["observables"]
    if shown and not formulas.faults and containing(shown.values(), "rate"):
        shown = dict(
            zip(shown, with_plain_rates([*shown.values()], [*trees["equations"].values()], domain), strict=True)
        )
    looking_up = containing(shown.values(), "table") if tables else set()
    problem = Problem(
        states=states,
        equations=tuple(trees["equations"].values()),
        parameters=check.parameters,
        initial=tuple(starts.values()),
        observables=dict(zip(shown, leniently([*shown.values()]), strict=True)) if looking_up else dict(shown),
        exact={index: trees["exact"][name] for index, name in enumerate(states) if name in trees["exact"]},
        stop=formulas.stop,
        domain=domain,
        tables=tuple(filter(None, tables.values())),
        bounded=tuple(tree for tree in shown.values() if tree in looking_up),
        events=events,
        settable=tuple({target: 0 for event in events for target, _ in event.effects if target.op == "settable"}),
    )
    spec = {
        "equations": equations,
        "parameters": parameters,
        "initial": initial,
        "definitions": definitions,
        "observables": observables,
        "exact": exact,
        "stop": stop,
        "domain": domain and written_domain(domain),
        "events": given_events,
        "tables": written_tables,
    }
    return problem, {key: value for key, value in spec.items() if value} | ({"boundary": boundary} if has_walls else {})


def by_state(check: Checker, entries: dict[str, Any], path: Path, states: tuple[str, ...]) -> dict[str, Any]:
    """The entries under the states' own spellings, and in their order."""
    if not entries or tuple(entries) == states:
        return entries
    scope, found = Scope(states), {}
    for key, value in entries.items():
        name = scope.declared(key)
        if name is None:
            hint = did_you_mean(key, states) or " Give it an equation, or remove it."
            check.fault((*path, key), f"{quoted(key)} is not a state.{hint}")
        elif name in found:
            check.fault((*path, key), f"Duplicate key: {quoted(name)} is given twice. Keep one.")
        else:
            found[name] = value
    return {name: found[name] for name in states if name in found}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _texts(check: Checker, section: str, entries: dict[str, Any]) -> Entries:
    """The entries, with a number standing in for each that is refused."""
    for name, value in entries.items():
        if type(value) not in (str, int, float):
            hint = " To try several values, use sweep.vary." if section == "parameters" and value else ""
            check.fault(("problem", section, name), f"Expected a number or a formula, not {described(value)}.{hint}")
    return tuple((name, value if type(value) in (str, int, float) else 1) for name, value in entries.items())


def _start(check: Checker, name: str, value: Any, has_domain: bool, domain: Domain | None) -> Any:
    path = ("problem", "initial", name)
    if _is_number(value):
        return number(value)
    if isinstance(value, str):
        return None  # its formula has a fault
    if not (isinstance(value, list) and has_domain):
        hint = " To try several values, use sweep.vary." if value else ""
        return check.fault(path, f"Expected a number or a formula, not {described(value)}.{hint}")
    if domain and len(domain.axes) > 1:
        rows, columns = domain.shape
        if len(value) != rows or not all(isinstance(row, list) and len(row) == columns for row in value):
            return check.fault(path, f"Give {rows} lists, one for each x, of {columns} values, one for each y.")
        read = [check.numbers(row, (*path, index)) for index, row in enumerate(value)]
        return None if any(row is None for row in read) else np.array(read)
    if domain and len(value) != domain.points:
        ends = "from wall to wall" if isinstance(domain, WalledDomain) else "without the interval's end"
        return check.fault(path, f"Give {domain.points} values, one for each point {ends}, not {len(value)}.")
    return domain and check.numbers(value, path)


def _with_conditions(
    check: Checker, formulas: Formulas, boundary: dict[str, Any], domain: WalledDomain, swept: set[str], direction: int
) -> WalledDomain:
    """Checking them takes longer than a small solve, so the last good ones are remembered."""
    given, faults, known = (
        (repr(boundary), *check.parameters.values(), domain, direction),
        len(check.faults),
        formulas.known_walls,
    )
    if known and known[0] == given:
        return known[1]
    equations = formulas.trees["equations"]
    if walled := read_boundary(check, boundary, list(equations), domain):
        walled = check_conditions(check, walled, list(equations), list(equations.values()), swept, direction) or walled
        if len(check.faults) == faults:
            formulas.known_walls = given, walled
    return walled or domain


def _try_fixed(check: Checker, formulas: Formulas, domain: Domain | None) -> None:
    """Refuse parameters and initial values that have no finite value."""
    values = (*check.parameters.values(), domain)
    if values == formulas.known_good:
        return
    faults = _undefined(formulas, check.parameters, domain)
    for fault in faults:
        check.fault(*fault)
    if not faults:
        formulas.known_good = values


def _undefined(formulas: Formulas, parameters: dict[str, float], domain: Domain | None) -> list[tuple[Path, str]]:
    tried: dict[Path, Node] = {}
    work = 0
    for path, formula in formulas.fixed.items():
        points = domain.points if domain and formula.uses & Uses.SPACE else 1
        nodes = INTEGRAL_PANELS * INTEGRAL_NODES_PER_PANEL if formula.uses & Uses.INTEGRAL else 1
        work += formula.terms * points * nodes if points * nodes > 1 else 0
        if work <= _MOST_TRIED or points * nodes == 1:
            tried[path] = formula.tree
    leaves: dict[Node, Array | float] = {leaf("parameter", name): value for name, value in parameters.items()}
    if domain:
        leaves |= domain.leaves()
    values = evaluate(list(tried.values()), leaves, domain)
    faults = []
    for path, value in zip(tried, values, strict=True):
        if not (finite := np.isfinite(value)).all():
            place = ""
            if domain and finite.ndim:
                position = domain.positions[:, np.broadcast_to(finite, domain.shape).argmin()]
                place = " at " + ", ".join(f"{name} = {at:g}" for name, at in zip("xy", position, strict=False))
            message = f"This gives {value.flat[finite.argmin()]}{place}, not a finite number."
            faults.append((path, f"{message} Check the values that it uses."))
    return faults
