"""The rows of a sweep, each of them a member: `columns`, `id` and `ignore`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.formula.spelling import canonical, quoted
from sask.spec import columns, solver
from sask.spec.checker import Checker, described
from sask.spec.columns import LONGEST_CELL, NOT_SENT, DataError
from sask.spec.designs import SOLVER_PARAMETER
from sask.spec.document import Path
from sask.spec.presets import overrides, preset_names

COLUMNS = ("sweep", "columns")
NO_TARGET = "If the column is no target, list it under `ignore`, or give it as `id`."
FEWER_ROWS = "Split the rows over several jobs"
_DECLARING = ("equations", "parameters", "definitions", "observables")


@dataclass(frozen=True)
class Rows:
    count: int
    targets: dict[str, Any]  # a list for each, or an array where it came packed
    packed: dict[str, str]  # the entries that came packed, which need not be packed again
    id_name: str | None = None
    ids: list[str] | None = None
    id_entry: list[str] | str | None = None


def read_rows(check: Checker, sweep: dict[str, Any], problem: dict[str, Any]) -> Rows | None:
    """None where the sweep has no rows, or they have a fault."""
    if "file" in sweep:
        return check.fault(("sweep", "file"), f"{NOT_SENT} Its values may also be given under `columns`.")
    if "sheet" in sweep:
        check.fault(("sweep", "sheet"), "This names a sheet, but the sweep has no `file`. Give one, or remove it.")
    if "columns" not in sweep:
        for key in sorted(sweep.keys() & {"id", "ignore"}):
            check.fault(("sweep", key), "This names a column, but the sweep has no `file`. Give one, or remove it.")
        return None
    faults = len(check.faults)
    given = check.mapping(sweep["columns"], COLUMNS, "{weight: [70, 82]}")
    if len(check.faults) > faults:
        return None
    try:
        id_name, names = chosen_columns(list(given), sweep)
    except DataError as error:
        return check.fault(COLUMNS, str(error))
    if not check.within("max_targets", len(names), COLUMNS, "targets", "List more columns under `ignore`"):
        return None
    cells = _read_cells(check, given, id_name, names)
    if cells is None:
        return None
    known, declared = possible_targets(problem), _names_in(problem, _DECLARING)
    targets, packed = {}, {}
    for name in names:
        target = _respelled(name.strip().removeprefix("problem.").removeprefix("parameters."), known, declared)
        if target == "solver" and target in declared and not isinstance(cells[name][0], str | dict):
            target = SOLVER_PARAMETER
        check.origins[*COLUMNS, target] = (*COLUMNS, name), 0
        if target in targets:
            check.fault((*COLUMNS, target), f"Two columns stand for {quoted(target)}. Rename or ignore one.")
        targets[target] = cells[name]
        if isinstance(given[name], str):
            packed[target] = given[name]
    count = len(cells[names[0]])
    if id_name is None:
        return Rows(count, targets, packed)
    entry = given[id_name] if isinstance(given[id_name], str) else columns.text_entry(cells[id_name])
    return Rows(count, targets, packed, id_name, cells[id_name], entry)


def chosen_columns(names: Sequence[str], sweep: Mapping[str, Any]) -> tuple[str | None, list[str]]:
    """The column that names the rows, if any does, and those that must be targets."""
    label, ignored = column_names(sweep)
    id_name = None if label is None else columns.find_column(label, names)
    others = {id_name, *(columns.find_column(name, names) for name in ignored)}
    if targets := [name for name in names if name not in others]:
        return id_name, targets
    raise DataError("No column is left to vary. Give one that is headed by a target, such as a parameter's name.")


def column_names(sweep: Mapping[str, Any]) -> tuple[str | None, list[str]]:
    """`id` and `ignore`, as the spec writes them."""
    label, ignore = sweep.get("id"), sweep.get("ignore")
    ignored = [] if ignore is None else ignore if isinstance(ignore, list) else [ignore]
    if not all(type(name) in (str, int) for name in (*ignored, "" if label is None else label)):
        raise DataError("`id` takes the name of one column, and `ignore` a list of names.")
    return None if label is None else str(label), [str(name) for name in ignored]


def possible_targets(problem: Any) -> list[str]:
    """Told from a `problem` that has not been checked."""
    states = (name.removesuffix("(0)") for name in _names_in(problem, ("initial",)))
    return [
        *_names_in(problem, ("parameters",)),
        *(f"initial.{state}" for state in states),
        *(f"solver.{option}" for option in solver.OPTIONS),
        "solver",
        "time.end",
    ]


def _names_in(problem: Any, sections: tuple[str, ...]) -> list[str]:
    if not isinstance(problem, Mapping):
        return []
    preset = problem.get("preset")
    preset = preset.strip().lower() if isinstance(preset, str) else None
    base = overrides.preset_spec(preset)["problem"] if preset in preset_names() else {}
    parts = [source.get(section) for source in (base, problem) for section in sections]
    return list(dict.fromkeys(str(name).strip() for part in parts if isinstance(part, Mapping) for name in part))


def _respelled(name: str, targets: list[str], declared: list[str]) -> str:
    """A heading that is a declared name keeps its meaning: the state `V` is never the parameter `v`."""
    if canonical(name) in map(canonical, declared):
        return name
    found = columns.alike(name, dict.fromkeys(targets))
    return found[0] if len(found) == 1 else name


def _read_cells(check: Checker, given: dict[str, Any], id_name: str | None, names: list[str]) -> dict[str, Any] | None:
    names = names if id_name is None else [*names, id_name]
    cells: dict[str, Any] = {}
    for name in names:
        try:
            cells[name] = _column(check, given[name], name == id_name, len(names))
        except DataError as error:
            return check.fault((*COLUMNS, name), str(error))
        if len(cells[name]) != len(cells[names[0]]):
            lengths = f"{quoted(names[0])} has {len(cells[names[0]]):,} and {quoted(name)} has {len(cells[name]):,}"
            return check.fault(COLUMNS, f"Every column needs a value for each row, but {lengths}.")
    return cells if id_name is None or _are_names(check, cells[id_name], (*COLUMNS, id_name)) else None


def _column(check: Checker, entry: Any, is_text: bool, width: int) -> Any:
    limits = check.limits
    most = min(limits.max_rows, limits.max_cells // width)
    if entry is None:
        raise DataError(
            "This column has no values. A job's `spec` leaves out long columns: name the `file` again, "
            "or take the whole spec from the job's route /spec."
        )
    if not isinstance(entry, list | str) or not entry:
        raise DataError(f"Expected a list with a value for each row, not {described(entry)}.")
    cells: Any = entry
    if isinstance(entry, str):
        cells = (
            columns.unpack_texts(entry, most, limits.max_file_bytes) if is_text else columns.unpack_numbers(entry, most)
        )
    if cells is None or len(cells) > most:
        limit = "max_rows" if most == limits.max_rows else "max_cells"
        raise DataError(limits.exceeded(limit, "The columns are too long", FEWER_ROWS))
    return cells


def _are_names(check: Checker, ids: list[Any], path: Path) -> bool:
    if set(map(type, ids)) != {str}:
        # A number has lost its leading zeros by now, so it cannot be made the name that was written.
        row = next(row for row, name in enumerate(ids) if not isinstance(name, str))
        return check.fault((*path, row), f"Expected a name as text, not {described(ids[row])}. Put it in quotes.")
    lengths = np.fromiter(map(len, ids), np.int64, len(ids))
    if len(wrong := np.flatnonzero((lengths == 0) | (lengths > LONGEST_CELL))):
        return check.fault((*path, int(wrong[0])), f"A name has from 1 to the limit of {LONGEST_CELL} characters.")
    return True
