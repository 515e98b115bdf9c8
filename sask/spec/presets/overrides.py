"""Lays a spec's own entries over its preset's."""

from functools import cache
from typing import Any

from sask.formula.lexer import names_in
from sask.formula.spelling import did_you_mean, quoted, tidy
from sask.limits import Limits
from sask.spec.checker import Checker
from sask.spec.presets import preset_text
from sask.spec.reading import read_document

_DECLARING = ("equations", "parameters", "definitions", "tables")
_NAMES_SHOWN = 20
_BUILT_IN_NAMES = frozenset({"t", "pi"})


@cache
def preset_spec(name: str) -> dict[str, Any]:
    """Shared: never modify it."""
    return dict(read_document(preset_text(name), "yaml", Limits()))


def overlaid(base: Any, over: Any) -> Any:
    """`over` on top of `base`, entry by entry. A null removes an entry. The result shares nothing with `base`."""
    if isinstance(base, list) and over is base:
        return list(base)
    if not isinstance(base, dict) or not isinstance(over, dict):
        return over
    return {
        key: overlaid(base.get(key), value) if isinstance(value, dict | list) else value
        for key, value in (base | over).items()
        if value is not None or key not in base
    }


def expand(preset: dict[str, Any], problem: dict[str, Any], start: Any, targets: list[str]) -> dict[str, Any]:
    """The whole problem. The preset's `exact` holds for any values of its parameters, but for no other change."""
    base = preset["problem"]
    merged = {key: section for key, section in overlaid(base, problem).items() if section is not None}
    declared = {name for section in _DECLARING for name in problem.get(section) or ()}
    for section in _DECLARING:
        # A name moves when it is declared anew, as when a parameter becomes a definition that varies in time.
        for name in declared.intersection(base.get(section, ())).difference(problem.get(section) or ()):
            merged.get(section, {}).pop(name, None)
    if "exact" in base and not (
        _same_solution(base, merged)
        and start in (None, preset["time"].get("start", 0))
        and _BUILT_IN_NAMES.isdisjoint([*declared, *(problem.get("observables") or ())])
        and not any(target.startswith("initial.") for target in targets)
    ):
        merged["exact"] = {name: value for name, value in (problem.get("exact") or {}).items() if value is not None}
    return merged


def _same_solution(base: dict[str, Any], merged: dict[str, Any]) -> bool:
    return (
        merged.get("equations") == base["equations"]
        and merged.get("initial") == base["initial"]
        and base.get("definitions", {}).items() <= merged.get("definitions", {}).items()
        and base.get("parameters", {}).keys() <= merged.get("parameters", {}).keys()
        and not merged.get("events")
        and _interval(merged) == _interval(base)
        and merged.get("boundary") == base.get("boundary")
    )


def _interval(problem: dict[str, Any]) -> Any:
    return [axis.get("interval") if isinstance(axis, dict) else axis for axis in problem.get("domain", {}).values()]


def check_overrides(
    check: Checker, preset: dict[str, Any], problem: dict[str, Any], rest: Any, what: str = "preset"
) -> None:
    """A misspelt override would otherwise be a new parameter that changes nothing."""
    own = list(preset["problem"].get("parameters", {}))
    listed = ", ".join(own[:_NAMES_SHOWN]) + ", ..." * (len(own) > _NAMES_SHOWN)
    sections = ("parameters", "definitions")
    known = [name for section in sections for name in preset["problem"].get(section, ())]
    added = [(section, name) for section in sections for name in problem.get(section) or () if name not in known]
    if not added:
        return
    formulas = [list(entries.values()) if isinstance(entries, dict) else entries for entries in problem.values()]
    used = {check.scope.declared(word) for word in words_in([formulas, rest])}
    for section, name in added:
        if name not in used:
            hint = did_you_mean(name, known) or f" Its parameters are: {listed or 'none'}."
            check.fault(
                ("problem", section, name),
                f"The {what} has no parameter {quoted(name)}, and no formula uses it.{hint}",
            )


def words_in(value: Any) -> set[str]:
    if isinstance(value, str):
        return set(names_in(tidy(value), Limits()))
    parts = [*value, *value.values()] if isinstance(value, dict) else value if isinstance(value, list) else []
    return set().union(*(words_in(part) for part in parts if not isinstance(part, int | float)))
