"""`problem: {sbml: FILE}`. The keys beside it are laid over the model's, as over a preset's."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sask.errors import Fault
from sask.formula.scope import Scope
from sask.formula.spelling import quoted
from sask.spec import plain, rows, sweep
from sask.spec.checker import Checker, EnoughFaults
from sask.spec.columns import DataError
from sask.spec.document import field_name, line_of, refuse_all
from sask.spec.files.references import Reference, with_entry, with_values
from sask.spec.presets import overrides
from sask.spec.problem import read_sections
from sask.spec.sbml.importing import SHOWN, Imported
from sask.spec.sbml.isolation import import_safely


def inline(reference: Reference) -> Mapping[str, Any]:
    if reference.name is None:
        raise DataError("Expected the path of an SBML file.")
    if reference.entries.get("preset") is not None:
        raise DataError("Give `sbml` or `preset`, not both.")
    check = Checker(reference.limits)
    given: dict[str, Any] = {}
    with suppress(EnoughFaults):
        given = read_sections(check, plain({"problem": reference.entries}, reference.limits)["problem"])
    _refuse_faults(check, reference.spec)
    imported = _imported(reference, given)
    imported.require_values(given)
    base = {"problem": imported.problem}
    problem = overrides.expand(base, given, None, [])
    # The sweep's rows are needed now, to see what they vary.
    spec = with_values(reference.replaced(problem), reference.files, reference.limits)
    rest = plain({key: spec.get(key) for key in ("time", "solver", "sweep", "measures")}, reference.limits)
    targets = _targets(Checker(check.limits), rest["sweep"], problem)

    with suppress(EnoughFaults):
        check.scope = Scope(name for key in ("parameters", "definitions") for name in problem.get(key, ()))
        supplied = {name: None for section, name in imported.missing if section == "parameters"}
        known = {"problem": imported.problem | {"parameters": imported.problem.get("parameters", {}) | supplied}}
        overrides.check_overrides(check, known, given, [rest["time"], rest["solver"], rest["measures"]], "model")
        _check_starts(check, imported, given, targets)
    _refuse_faults(check, spec)
    if imported.atol and (options := _taking_atol(rest["solver"], targets)) is not None:
        return with_entry(spec, ("solver",), options | {"atol": imported.atol})
    return spec


def _imported(reference: Reference, given: dict[str, Any]) -> Imported:
    """Takes the observables that only the model can explain out of `given`."""
    observables = given.get("observables") or {}
    asked = {name: text for name, text in observables.items() if isinstance(text, str) and SHOWN.fullmatch(text)}
    for name in asked:
        del observables[name]
    files = reference.files.around(reference.name or "")
    return import_safely(reference.content, files, reference.limits, asked, with_defaults=True)


def _targets(check: Checker, entries: Any, problem: dict[str, Any]) -> list[str]:
    """The planner reports any faults of the sweep."""
    with suppress(EnoughFaults):
        given = check.mapping(entries, (), "", sweep.KEYS)
        columns = rows.read_rows(check, given, problem)
        return [*sweep.read_targets(check, given, ()), *(columns.targets if columns else ())]
    return []


def _check_starts(check: Checker, imported: Imported, given: dict[str, Any], targets: list[str]) -> None:
    for state, parameter in imported.shared_starts.items():
        cause = f"The model works out other values from the start of {quoted(state)}, and they would not follow."
        if state in (given.get("initial") or ()):
            check.fault(("problem", "initial", state), f"{cause} Set the parameter {quoted(parameter)} instead.")
        if f"initial.{state}" in targets:
            check.fault(("sweep",), f"{cause} Vary the parameter {quoted(parameter)} instead.")


def _taking_atol(entries: Any, targets: list[str]) -> dict[str, Any] | None:
    """The solver's options, if they leave `atol` to its default."""
    options = {"method": entries} if isinstance(entries, str) else {} if entries is None else entries
    if not isinstance(options, dict) or options.get("atol") is not None:
        return None
    named = {key.removeprefix("solver.") for key in targets if key.startswith("solver.")}
    named |= {key for key, value in options.items() if value is not None}
    return None if named & {"atol", "steps", "dt", "checkpoints"} else options


def _refuse_faults(check: Checker, spec: Mapping[str, Any]) -> None:
    if check.faults:
        refuse_all(Fault(field_name(path), message, line_of(spec, path)) for path, message in check.faults)
