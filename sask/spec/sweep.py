"""The `sweep` section."""

import math
from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sask.formula.scope import Scope
from sask.formula.spelling import did_you_mean, quoted
from sask.model.problem import Problem
from sask.spec import solver
from sask.spec.checker import Checker, described
from sask.spec.columns import number_entry
from sask.spec.designs import SAMPLED, SOLVER_PARAMETER, Axis, Listed, Normal, Range, Sweep, is_solver_target
from sask.spec.document import Path
from sask.spec.rows import COLUMNS, NO_TARGET, Rows

KEYS = ("design", "vary", "samples", "seed", "level", "file", "sheet", "columns", "id", "ignore")
DESIGNS = ("grid", "zip", *SAMPLED, "sparse_grid")
SCALES = ("linear", "log")
LARGEST_SEED = 2**63 - 1

_VARY = ("sweep", "vary")
_GROUPS = ("initial", "solver", "time", "parameters")
_COUNTED = "a list, or {from, to, count}"
_FORMS = {"grid": _COUNTED, "zip": _COUNTED, "sparse_grid": "{from, to}"} | dict.fromkeys(
    SAMPLED, "{from, to} or {mean, sd}"
)
_OWN_KEYS = {"samples": SAMPLED, "seed": SAMPLED, "level": ("sparse_grid",)}


def read_targets(check: Checker, given: dict[str, Any], parameters: Container[str]) -> dict[str, Any]:
    """`vary`, with `solver: {rtol: ...}` and TOML's dotted keys written as `solver.rtol`."""
    targets: dict[str, Any] = {}
    for key, value in check.mapping(given.get("vary"), _VARY, "{k: [1, 2, 3]}").items():
        is_group = key in _GROUPS and isinstance(value, dict) and _holds_axes(value)
        for name, entry in value.items() if is_group else [(key, value)]:
            target = (f"{key}.{name}" if is_group else key.strip()).removeprefix("problem.").removeprefix("parameters.")
            if target == "solver" and target in parameters and not _lists_solvers(entry):
                target = SOLVER_PARAMETER
            check.origins[*_VARY, target] = (*_VARY, key, name) if is_group else (*_VARY, key), 0
            if target in targets:
                check.fault((*_VARY, target), "Duplicate target: it is given twice. Keep one.")
            targets[target] = entry
    return targets if check.within("max_targets", len(targets), _VARY, "targets", "Vary fewer") else {}


def _lists_solvers(values: Any) -> bool:
    return isinstance(values, list) and any(isinstance(v, dict | None) or v in solver.METHODS for v in values)


def _holds_axes(entries: dict[str, Any]) -> bool:
    return bool(entries) and all(isinstance(entry, dict | list) for entry in entries.values())


def read_sweep(
    check: Checker,
    given: dict[str, Any],
    rows: Rows | None,
    vary: dict[str, Any],
    problem: Problem,
    options: dict[str, Any],
) -> tuple[Sweep, dict[str, Any]] | None:
    faults = len(check.faults)
    design = check.choice(given.get("design", "grid"), ("sweep", "design"), DESIGNS)
    if design is None:
        return None
    for key, designs in _OWN_KEYS.items():
        if key in given and design not in designs:
            check.fault(
                ("sweep", key),
                f"The design {design} takes no {key}. Remove it, or set design to {' or '.join(designs)}.",
            )
    if rows is None and given.keys() & {"file", "columns"}:
        return None  # their fault is reported
    if rows and design != "grid":
        message = (
            f"Rows are crossed with a grid, not with the design {design}. Remove it, or give those values as columns."
        )
        return check.fault(("sweep", "design"), message)
    if not (vary or rows):
        if any(path[:2] == _VARY for path, _ in check.faults):
            return None
        return check.fault(_VARY, "Required: say what to vary, as in {k: [1, 2, 3]}, or leave out the sweep.")
    reader = _Axes(check, design, problem)
    columns = reader.read_rows(rows) if rows else {}
    row_targets = tuple(reader.axes)
    for target, value in vary.items():
        reader.read(target, value)
    settings = _settings(check, design, given)
    if (
        len(check.faults) > faults
        or len(reader.axes) < len(vary) + len(rows.targets if rows else ())
        or None in settings.values()
    ):
        return None
    size = _size(check, design, reader.axes, settings, row_targets)
    if size is None:
        return None
    sweep = Sweep(options, reader.axes, design, size, settings.get("seed", 0), settings.get("level"), reader.choices)
    if rows is None:
        return sweep, {"design": design, "vary": reader.spec, **settings}
    sweep = replace(sweep, row_targets=row_targets, row_ids=None if rows.ids is None else np.array(rows.ids, object))
    named = {} if rows.id_name is None else {"id": rows.id_name}
    return sweep, {"design": design, **named, "columns": columns, "vary": reader.spec}


def _settings(check: Checker, design: str, given: dict[str, Any]) -> dict[str, Any]:
    if design in ("grid", "zip"):
        return {}
    key, example = ("level", 3) if design == "sparse_grid" else ("samples", 1024)
    if key in given:
        settings = {key: check.whole(given[key], ("sweep", key), 1)}
    else:
        settings = {key: check.fault(("sweep", key), f"Required by the design {design}, as in {key}: {example}.")}
    if design in SAMPLED:
        settings["seed"] = check.whole(given.get("seed", 0), ("sweep", "seed"), 0, LARGEST_SEED)
    return settings


def _size(
    check: Checker, design: str, axes: dict[str, Axis], settings: dict[str, Any], row_targets: tuple[str, ...]
) -> int | None:
    counts = {target: axis.count for target, axis in axes.items() if not isinstance(axis, Normal)}
    path: Path = _VARY
    if not check.within("max_targets", len(axes), path, "targets", "Vary fewer"):
        return None
    if design == "grid":
        size = math.prod(count for target, count in counts.items() if target not in row_targets[1:])
    elif design == "zip":
        size = max(counts.values())
        if min(counts.values()) < size:
            short, long = min(counts, key=counts.__getitem__), max(counts, key=counts.__getitem__)
            lengths = f"{quoted(short)} has {counts[short]} and {quoted(long)} has {size}"
            return check.fault(path, f"zip needs values of equal length, but {lengths}.")
    elif design == "sparse_grid":
        from sask.koopman.grids import smolyak_size

        path, size = ("sweep", "level"), smolyak_size(len(axes), settings["level"])
        if not (
            check.within("max_level", settings["level"], path, "levels", "Lower the level")
            and check.within("max_sparse_grid_members", size, path, "members", "Lower the level, vary fewer targets")
        ):
            return None
    else:
        path, size = ("sweep", "samples"), settings["samples"]
    solvers = [counts.get(target, size) for target in axes if is_solver_target(target)]
    del solvers[1 : sum(map(is_solver_target, row_targets))]  # the rows' targets come first, and count as one
    distinct = math.prod(solvers) if design == "grid" or not solvers else size
    fits = check.within("max_members", size, path, "members", "Split the sweep into several jobs")
    return size if fits and check.within("max_solvers", distinct, _VARY, "different solvers", "Compare fewer") else None


@dataclass
class _Axes:
    check: Checker
    design: str
    problem: Problem
    axes: dict[str, Axis] = field(default_factory=dict)
    spec: dict[str, Any] = field(default_factory=dict)
    choices: tuple[dict[str, Any], ...] = ()

    @property
    def _form(self) -> str:
        return f"The design {self.design} takes {_FORMS[self.design]}"

    @cached_property
    def _states(self) -> Scope:
        return Scope(self.problem.states)

    def read_rows(self, rows: Rows) -> dict[str, Any]:
        """Returns the columns as the plan's spec holds them."""
        entries: dict[str, Any] = {} if rows.id_name is None else {rows.id_name: rows.id_entry}
        for written, cells in rows.targets.items():
            path = (*COLUMNS, written)
            if (target := self._target(written, path, f" {NO_TARGET}")) is None:
                continue
            if target in entries:
                self.check.fault(path, f"Two columns stand for {quoted(target)}. Rename or ignore one.")
            elif is_solver_target(target):
                if found := self._listed(target, cells.tolist() if written in rows.packed else cells, path):
                    self.axes[target], entries[target] = found
            elif (numbers := cells if written in rows.packed else self.check.numbers(cells, path)) is not None:
                self.axes[target], entries[target] = Listed(numbers), rows.packed.get(written) or number_entry(numbers)
        return entries

    def read(self, written: str, value: Any) -> None:
        path = (*_VARY, written)
        target = self._target(written, path)
        if target is None:
            return
        found = None
        if target in self.axes:
            also = "twice" if target in self.spec else "as a column too"
            self.check.fault(path, f"Duplicate target: it is given {also}. Keep one.")
        elif is_solver_target(target) and self.design == "sparse_grid":
            self.check.fault(
                path, "A sparse grid needs a smooth response, which solver options lack. Use design: grid."
            )
        elif isinstance(value, list) and value and self.design in ("grid", "zip"):
            found = self._listed(target, value, path)
        elif target in ("solver", "solver.method", "solver.propagator"):
            self.check.fault(path, "Give a list of choices, in a grid or zip design.")
        elif isinstance(value, dict) and value.keys() & {"mean", "sd"}:
            found = self._normal(target, value, path)
        elif isinstance(value, dict):
            found = self._range(target, value, path)
        else:
            self.check.fault(path, f"{self._form}, not {described(value)}.")
        if found:
            self.axes[target], self.spec[target] = found

    def _target(self, written: str, path: Path, advice: str = "") -> str | None:
        group, dot, name = written.partition(".")
        scope, states = self.check.scope, self.problem.states
        if written in ("solver", "time.end") or (group == "solver" and name in solver.OPTIONS):
            return written
        if group == "initial" and dot and (state := self._states.declared(name)):
            return f"initial.{state}"
        declared = scope.declared("solver" if written == SOLVER_PARAMETER else written)
        if declared in self.problem.parameters:
            return SOLVER_PARAMETER if declared == "solver" else declared
        if declared in states:
            return self.check.fault(
                path, f"{quoted(written)} is a state. Did you mean {quoted('initial.' + written)}?{advice}"
            )
        if declared and scope.meanings[declared] is None:
            return None  # its own fault is reported
        if declared:
            return self.check.fault(
                path, f"{quoted(written)} is not a parameter. Declare it under parameters to vary it.{advice}"
            )
        known = [*self.problem.parameters, "time.end", *(f"solver.{key}" for key in solver.OPTIONS)]
        known += [f"initial.{state}" for state in states]
        whole = [target for target in known if target.endswith(f".{written}")]
        hint = f" Did you mean {quoted(whole[0])}?" if whole else did_you_mean(written, known)
        rule = "A target is a declared parameter, initial.NAME, solver.OPTION, solver or time.end."
        return self.check.fault(path, f"Unknown target {quoted(written)}.{hint} {rule}{advice}")

    def _listed(self, target: str, values: list[Any], path: Path) -> tuple[Axis, Any] | None:
        check, states = self.check, self.problem.states
        if not is_solver_target(target):
            numbers = check.numbers(values, path)
            return None if numbers is None else (Listed(numbers), numbers.tolist())
        if not check.within("max_solvers", len(values), path, "different solvers", "Compare fewer"):
            return None
        if target == "solver":
            self.choices = tuple(
                solver.read_options(check, entry, (*path, index), states) for index, entry in enumerate(values)
            )
            return Listed(np.arange(len(values))), list(self.choices)
        key = target.removeprefix("solver.")
        found = [solver.read_option(check, key, entry, (*path, index), states) for index, entry in enumerate(values)]
        are_numbers = all(isinstance(entry, int | float) for entry in found)
        return Listed(np.array(found, None if are_numbers else object)), found

    def _normal(self, target: str, value: dict[str, Any], path: Path) -> tuple[Axis, Any] | None:
        check = self.check
        given = check.mapping(value, path, "", ("mean", "sd"))
        if self.design not in SAMPLED:
            return check.fault(path, f"{self._form}. For {{mean, sd}}, set design to {' or '.join(SAMPLED)}.")
        if is_solver_target(target):
            return check.fault(
                path, "A solver option has bounds that a normal distribution would pass. Give {from, to}."
            )
        if len(given) < 2:
            return check.fault(path, "Give both mean and sd.")
        mean, sd = check.number(given["mean"], (*path, "mean")), check.positive(given["sd"], (*path, "sd"))
        if mean is None or sd is None:
            return None
        if not all(map(math.isfinite, Normal(mean, sd).extremes)):
            return check.fault(path, "These values would pass the limit of 1.8e308 for a finite number.")
        return Normal(mean, sd), {"mean": mean, "sd": sd}

    def _range(self, target: str, value: dict[str, Any], path: Path) -> tuple[Axis, Any] | None:
        check, is_counted = self.check, self.design in ("grid", "zip")
        given = check.mapping(value, path, "", ("from", "to", "count", "scale"))
        if "from" not in given or "to" not in given or is_counted != ("count" in given):
            hint = " Its size is set for the whole sweep, not by count." if "count" in given and not is_counted else ""
            return check.fault(path, f"{self._form}.{hint}")
        option = target.removeprefix("solver.") if is_solver_target(target) else None
        lower, upper = (
            solver.read_option(check, option, given[end], (*path, end), ())
            if option and not isinstance(given[end], dict | list)
            else check.number(given[end], (*path, end))
            for end in ("from", "to")
        )
        scale = check.choice(given.get("scale", "linear"), (*path, "scale"), SCALES)
        count = check.whole(given["count"], (*path, "count"), 1) if is_counted else 0
        if lower is None or upper is None or scale is None or count is None:
            return None
        if scale == "log" and not (min(lower, upper) > 0 or max(lower, upper) < 0):
            return check.fault(path, "A log scale cannot reach or cross 0. Give from and to of one sign.")
        if not math.isfinite(upper - lower):
            return check.fault(path, "The range is wider than the limit of 1.8e308 for a finite number.")
        if lower == upper and not is_counted:
            return check.fault(path, "from and to are equal. Widen the range, or give the value outside the sweep.")
        axis = Range(float(lower), float(upper), scale, count, option in solver.WHOLE)
        return axis, {"from": lower, "to": upper, **({"count": count} if is_counted else {}), "scale": scale}
