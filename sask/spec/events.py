"""The `problem.events` section."""

from collections.abc import Collection
from typing import Any

from sask.formula.lexer import Place
from sask.formula.scope import Uses
from sask.formula.spelling import did_you_mean, quoted
from sask.formula.tree import Node
from sask.model.problem import Event
from sask.spec.checker import Checker
from sask.spec.document import Path
from sask.spec.formulas import OF_PARAMETERS, RUNNING, read_condition, why_no_name

PATH = ("problem", "events")
VALUES_FROM = ("effect", "firing")
_TRIGGERS = ("at", "every", "when")
_ONLY_WITH = {"from": "every", "count": "every", "until": "every", "persistent": "when", "at_start": "when"}
KEYS = (*_TRIGGERS, "set", "delay", "priority", "values_from", *_ONLY_WITH)
_EXAMPLE = "{every: 12, set: {x: x + 1}}"
_TIME = Place(OF_PARAMETERS, "an event's times are formulas of parameters. For anything else, use `when`")
_UNIFORM = Place(OF_PARAMETERS | Uses.TIME, "this must be one number, and a field has one for each point")
_KEPT = _UNIFORM._replace(rule="a whole field cannot be kept from the time of firing. Remove values_from")


def set_by(events: dict[str, Any]) -> tuple[str, ...]:
    """The names that the events set, before they are checked."""
    sets = (event.get("set") for event in events.values() if isinstance(event, dict))
    return tuple({name.strip(): 0 for entries in sets if isinstance(entries, dict) for name in entries})


def read_events(
    check: Checker, given: dict[str, Any], states: Collection[str], parameters: Collection[str]
) -> tuple[Event, ...]:
    if not given or not check.within("max_events", len(given), PATH, "events", "Use fewer"):
        return ()
    lists = (entry.get("at") for entry in given.values() if isinstance(entry, dict))
    times = sum(len(each) for each in lists if isinstance(each, list))
    if not check.within("max_event_times", times, PATH, "listed times", "Use `every` for those that repeat"):
        return ()
    return tuple(filter(None, (_event(check, name, entry, states, parameters) for name, entry in given.items())))


def _event(check: Checker, name: str, value: Any, states: Collection[str], parameters: Collection[str]) -> Event | None:
    path, faults = (*PATH, name), len(check.faults)
    if reason := why_no_name(name):
        check.fault(path, reason)
    given = check.mapping(value, path, _EXAMPLE, KEYS)
    if sum(key in given for key in _TRIGGERS) != 1 and len(check.faults) == faults:
        check.fault(path, f"Give exactly one of at, every and when, as in {_EXAMPLE}.")
    for key, trigger in _ONLY_WITH.items():
        if key in given and trigger not in given:
            check.fault((*path, key), f"`{key}` has a meaning only with `{trigger}`. Remove it.")

    def tree(key: str, place: Place) -> Node | None:
        formula = check.formula(given[key], (*path, key), place) if key in given else None
        return formula and formula.tree

    one_number = _UNIFORM if check.scope.has_domain else RUNNING
    keeps_values = check.choice(given.get("values_from", "effect"), (*path, "values_from"), VALUES_FROM) == "firing"
    event = Event(
        name,
        _effects(check, given.get("set"), (*path, "set"), states, parameters, keeps_values),
        at=_times(check, given["at"], (*path, "at")) if "at" in given else (),
        every=tree("every", _TIME),
        since=tree("from", _TIME),
        count=tree("count", _TIME),
        until=tree("until", _TIME),
        when=read_condition(check, given["when"], (*path, "when")) if "when" in given else None,
        delay=tree("delay", one_number),
        priority=tree("priority", one_number),
        is_persistent=bool(check.flag(given.get("persistent", True), (*path, "persistent"))),
        keeps_values=keeps_values,
        at_start=bool(check.flag(given.get("at_start", False), (*path, "at_start"))),
    )
    _check_numbers(check, event, path)
    return event


def _check_numbers(check: Checker, event: Event, path: Path) -> None:
    """A formula of parameters is judged for each member."""
    if event.every and event.every.op == "number":
        check.positive(event.every.value, (*path, "every"))
    if event.count and event.count.op == "number":
        check.whole(round(event.count.value, 9), (*path, "count"), 0)
    if event.delay and event.delay.op == "number" and event.delay.value < 0:
        check.fault((*path, "delay"), f"Must be 0 or more, not {event.delay.value:g}.")


def _times(check: Checker, value: Any, path: Path) -> tuple[Node, ...]:
    if value == []:
        check.fault(path, "Give at least one time, or remove the event.")
    entries = {(*path, index): each for index, each in enumerate(value)} if isinstance(value, list) else {path: value}
    formulas = (check.formula(entry, place, _TIME) for place, entry in entries.items())
    return tuple(formula.tree for formula in formulas if formula)


def _effects(
    check: Checker, value: Any, path: Path, states: Collection[str], parameters: Collection[str], keeps_values: bool
) -> tuple[tuple[Node, Node], ...]:
    scope, effects = check.scope, {}
    for key, text in check.mapping(value, path, "{x: x + 1}").items():
        name = scope.declared(key.strip())
        if name is None or not (name in states or name in parameters):
            known = " It follows from others: set those." if name else did_you_mean(key, [*states, *parameters])
            cause = f"The event {quoted(str(path[2]))} sets {quoted(key)}, which is neither a state nor a parameter."
            check.fault((*path, key), cause + (known or " Declare it under parameters."))
            continue
        place = RUNNING
        if scope.has_domain:
            place = _UNIFORM if name in parameters else _KEPT if keeps_values else RUNNING
        formula, target = check.formula(text, (*path, key), place), scope.meanings[name]
        if target and target.tree in effects:
            check.fault((*path, key), f"Duplicate key: {quoted(name)} is given twice. Keep one.")
        elif formula and target:
            effects[target.tree] = formula.tree
    return tuple(effects.items())
