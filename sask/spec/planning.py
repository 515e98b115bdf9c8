"""Checks a whole spec."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sask.errors import Fault
from sask.formula.scope import Scope
from sask.formula.spelling import quoted
from sask.limits import Limits, default_limits
from sask.spec import sweep, timing
from sask.spec.checker import Checker, EnoughFaults, described
from sask.spec.columns import NOT_SENT
from sask.spec.commas import doubtful_formulas
from sask.spec.designs import Sweep, is_solver_target
from sask.spec.document import BLOCK, Document, Path, field_name, line_of, refuse, refuse_all
from sask.spec.measures import read_measures
from sask.spec.plan import Plan
from sask.spec.presets import overrides, preset_names
from sask.spec.problem import read_problem, read_sections
from sask.spec.rows import read_rows
from sask.spec.sizes import check_result, check_solvers
from sask.spec.solver import misfits, read_options, with_defaults
from sask.spec.values import copy_plain

KEYS = ("name", "labels", "problem", "time", "solver", "sweep", "measures", "reference", "time_limit")
REFERENCES = ("sample", "all", "none")
LONGEST_TEXT = 1000
LONGEST_LABEL_KEY = 200
MOST_LABELS = 100


def make_plan(document: Mapping[str, Any], limits: Limits | None = None) -> Plan:
    """The plan for a spec. Raises `SpecError` with everything that is wrong with it."""
    return _checked(document, Checker(limits or default_limits()), is_new=True)


def restore_plan(spec: Mapping[str, Any]) -> Plan:
    """The plan for a spec that was once accepted. It must stay usable under lower limits and stricter checks."""
    return _checked(spec, Checker(Limits.unlimited()), is_new=False)


def _checked(document: Mapping[str, Any], check: Checker, is_new: bool) -> Plan:
    if not isinstance(document, dict | Mapping):
        refuse(f"A spec is a mapping with keys such as `problem` and `time`, not a {type(document).__name__}.")
    spec, faults = copy_plain(document, check.limits)
    try:
        if is_new:
            for fault in doubtful_formulas({key: spec[key] for key in spec if key not in ("name", "labels")}, ()):
                check.fault(*fault)
        plan = _plan(check, check.mapping(spec, (), "", KEYS))
    except EnoughFaults:
        plan = None
    if plan is None or faults or check.faults:
        refused = {fault.field for fault in faults}
        found = (Fault(field_name(path), message, _line(document, check, path)) for path, message in check.faults)
        refuse_all([*faults, *(fault for fault in found if fault.field not in refused)])
    return plan


def _line(document: object, check: Checker, path: Path) -> int | None:
    if not isinstance(document, Document):
        return None
    origin, offset = check.origins.get(path[:3], (path[:3], 0))
    if (block := document.lines.get((*origin, BLOCK))) and path[:3] in check.origins:
        return block + offset
    return line_of(document, (*origin, *path[3:]))


def _plan(check: Checker, given: dict[str, Any]) -> Plan | None:
    spec = _titles(check, given)
    reference = check.choice(given.get("reference", "sample"), ("reference",), REFERENCES)
    time_limit = check.positive(given["time_limit"], ("time_limit",)) if "time_limit" in given else None
    sections = read_sections(check, given.get("problem"))
    time = check.mapping(given.get("time"), ("time",), "{end: 10}", timing.KEYS)
    sweep_entries = check.mapping(given.get("sweep"), ("sweep",), "{vary: {k: [1, 2, 3]}}", sweep.KEYS)
    vary = sweep.read_targets(check, sweep_entries, sections.get("parameters") or ())
    rows = read_rows(check, sweep_entries, sections)
    targets = [*(rows.targets if rows else ()), *vary]

    if sections.pop("sbml", None) is not None:
        problem = check.fault(("problem", "sbml"), f"{NOT_SENT} Or send what `sask import` prints.")
    elif (name := sections.pop("preset", None)) is None:
        problem = read_problem(check, sections, targets, time)
    elif name := check.choice(name, ("problem", "preset"), preset_names()):
        preset = overrides.preset_spec(name)
        problem = read_problem(check, overrides.expand(preset, sections, time.get("start"), targets), targets, time)
        if problem:
            overrides.check_overrides(
                check, preset, sections, [time, vary, targets, given.get("solver"), given.get("measures")]
            )
        time = preset["time"] | time
    else:
        problem, time = None, {"end": 1} | time
    if problem is None:  # its names are not known, so their uses are no further faults
        check.scope = Scope(overrides.words_in([time, given.get("solver")]))

    options = read_options(check, given.get("solver"), ("solver",), problem[0].states if problem else ())
    if not any(map(is_solver_target, targets)) and options["method"] and not misfits(options):
        options = with_defaults(options)
    swept: tuple[Sweep, dict[str, Any]] | None = (Sweep(options), {})
    if sweep_entries:
        swept = problem and sweep.read_sweep(check, sweep_entries, rows, vary, problem[0], options)
    if swept is None and ("time.end" in targets or (rows is None and sweep_entries.keys() & {"file", "columns"})):
        time = {"end": 1, **time, "outputs": 1}  # nothing more can be said until the sweep is right
    timed = timing.read_time(check, time, swept and swept[0].axes.get("time.end"), swept[0].size if swept else 1)
    if swept or not any(map(is_solver_target, targets)):
        check_solvers(check, swept[0] if swept else Sweep(options), problem and problem[0])
    measures = read_measures(check, given.get("measures"), timed and timed[0]) if problem else ()
    if not (problem and timed and swept):
        return None

    spec |= {"problem": problem[1], "time": timed[1], "solver": dict(options)}
    if swept[1]:
        spec["sweep"] = swept[1]
    if measures:
        spec["measures"] = given["measures"]
    spec["reference"] = reference
    if time_limit:
        spec["time_limit"] = time_limit
    plan = Plan(spec, replace(problem[0], measures=measures) if measures else problem[0], timed[0], swept[0], reference)
    check_result(check, plan)
    return plan


def _titles(check: Checker, given: dict[str, Any]) -> dict[str, Any]:
    titles: dict[str, Any] = {}
    if "name" in given:
        titles["name"] = _text(check, given["name"], ("name",))
    if labels := check.mapping(given.get("labels"), ("labels",), "{project: tides}"):
        if len(labels) > MOST_LABELS:
            return check.fault(("labels",), f"There are more labels than the limit of {MOST_LABELS}. Use fewer.") or {}
        titles["labels"] = {key: _text(check, value, ("labels", key)) for key, value in labels.items()}
        for key in labels:
            if not 0 < len(key) <= LONGEST_LABEL_KEY:
                check.fault(
                    ("labels", key),
                    f"The key {quoted(key)} must have from 1 to the limit of {LONGEST_LABEL_KEY} characters.",
                )
    return titles


def _text(check: Checker, value: Any, path: Path) -> str | None:
    if isinstance(value, dict | list | None):
        return check.fault(path, f"Expected text, not {described(value)}. Put it in quotes.")
    text = value if isinstance(value, str) else described(value)
    if len(text) > LONGEST_TEXT:
        return check.fault(path, f"This is over the limit of {LONGEST_TEXT:,} characters. Shorten it.")
    return text
