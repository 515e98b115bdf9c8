"""Gives a translated model its names, and writes it as the entries of a `problem`."""

import math
import re
from collections.abc import Iterator, Mapping
from statistics import median_low
from typing import Any

from sask.formula.spelling import canonical, did_you_mean, quoted
from sask.formula.tree import TIME, Node, node, walk
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.sbml.conditions import Conditions
from sask.spec.sbml.events import translate_events
from sask.spec.sbml.importing import SHOWN, Imported
from sask.spec.sbml.printing import Printer
from sask.spec.sbml.terms import ONE, ZERO, joined, keys_in, make, symbol
from sask.spec.sbml.translation import Translation

_LONGEST_STEM = 180  # of a name, which leaves room to tell it from others
_SMALL_STATE, _DIGITS = 1e-3, 10


def write_problem(
    translation: Translation, observables: Mapping[str, str], with_defaults: bool, limits: Limits
) -> Imported:
    model = translation.model
    sections = _sections(translation)
    asked = {name: _observable(translation, text) for name, text in observables.items()}
    used = set(walk(_trees([sections, asked])))
    _add_non_finite(sections, used)

    reserved = {"not", *(["t"] if TIME in used else []), *(name for name in asked if asked[name] is not symbol(name))}
    names = _Names(model.quantities, reserved)
    shown = {
        names(key): symbol(key)
        for key, quantity in model.quantities.items()
        if with_defaults and key in translation.changing and quantity.kind not in ("reaction", "rate")
    }
    used.update(shown.values())
    states = {names(key): symbol(key) for key in sections["equations"]}
    shown = {name: tree for name, tree in (shown | asked).items() if states.get(name) is not tree}
    set_by_events = {key for event in sections["events"].values() for key in event.get("set", ())}
    missing = [
        [section, names(key)]
        for section in ("parameters", "initial")
        for key, tree in sections[section].items()
        if tree is None and (section == "initial" or symbol(key) in used or key in set_by_events)
    ]

    printer = Printer(names, "pi" not in model.quantities and "pi" not in asked, limits)

    def written(entries: dict[str, Any]) -> dict[str, Any]:
        return {names(key): printer.value(tree) for key, tree in entries.items() if tree is not None}

    def written_event(entry: dict[str, Any]) -> dict[str, Any]:
        return {
            key: written(value) if key == "set" else printer.value(value) if isinstance(value, Node) else value
            for key, value in entry.items()
        }

    problem: dict[str, Any] = {
        key: written(sections[key]) for key in ("equations", "parameters", "initial", "definitions")
    }
    problem["observables"] = {name: printer.value(tree) for name, tree in shown.items()}
    event_names = _Names(sections["events"], set())
    problem["events"] = {event_names(key): written_event(entry) for key, entry in sections["events"].items()}
    problem["stop"] = sections["stop"] and printer.value(sections["stop"])
    shared = {
        names(state): names(f"{key} 0")
        for key in translation.shared_starts
        if (state := translation.held[key][0] if key in translation.held else key) in sections["equations"]
    }
    return Imported(
        model.title, {key: value for key, value in problem.items() if value}, missing, shared, _atol(translation)
    )


def _sections(translation: Translation) -> dict[str, Any]:
    conditions = Conditions(translation)
    events = translate_events(translation, conditions)
    holds = joined("and", (conditions.of(tree, "A constraint") for tree in translation.model.constraints), ONE)
    if holds is ZERO:
        raise DataError("A constraint of the model never holds. Correct it, or remove it.")
    # A parameter must be finite. A definition need not be, and means the same unless an event is involved.
    values = translation.start_values
    wild = {
        key: tree
        for key, tree in translation.parameters.items()
        if tree
        and not math.isfinite(values.get(key.removesuffix(" 0"), 0))
        and translation.changing.isdisjoint([key, *keys_in([tree])])
    }
    return {
        "equations": translation.equations or {" clock": ONE},  # a problem needs a state
        "parameters": {key: tree for key, tree in translation.parameters.items() if key not in wild},
        "initial": translation.initial or {" clock": ZERO},
        "definitions": translation.definitions | wild,
        "events": events,
        "stop": None if holds is ONE else make("not", holds),
    }


def _trees(value: Any) -> Iterator[Node]:
    if isinstance(value, Node):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _trees(entry)


def _add_non_finite(sections: dict[str, Any], used: set[Node]) -> None:
    """Formulas have no word for them, so they are made by dividing by a parameter."""
    for value in sorted({str(abs(part.value)) for part in used if part.op == "number"} & {"inf", "nan"}):
        key, numerator = (" infinity", ONE) if value == "inf" else (" undefined", ZERO)
        sections["parameters"][" zero"] = ZERO
        sections["definitions"][key] = node("div", numerator, symbol(" zero"))


def _observable(translation: Translation, text: str) -> Node:
    quantities = translation.model.quantities
    call = SHOWN.fullmatch(text)
    key = call[2] if call else text.strip()
    if key not in quantities:
        hint = did_you_mean(key, quantities) or " An observable is amount(ID), concentration(ID) or an ID."
        raise DataError(f"The model has no {quoted(key)} to show.{hint}")
    if not call:
        return symbol(key)
    if (kind := quantities[key].kind) != "species":
        raise DataError(f"{quoted(key)} is a {kind}, and only a species has {quoted(call[1])}. Give its id alone.")
    return translation.amount(key) if call[1] == "amount" else translation.concentration(key)


def _atol(translation: Translation) -> float | None:
    """The default suits states of about 1. A held amount is about as large as its species' concentration."""
    species = {stored: key for key, (stored, _) in translation.held.items()}
    sizes = (abs(translation.start_values[species.get(key, key)]) for key in translation.equations)
    usual = median_low([size for size in sizes if 1e-200 < size < math.inf] or [1.0])
    return float(f"1e{math.floor(math.log10(usual)) - _DIGITS}") if usual < _SMALL_STATE else None


class _Names:
    """An id is its own name unless that is `reserved`. Any other key gets a name like it that is still free."""

    def __init__(self, keys: Mapping[str, Any], reserved: set[str]) -> None:
        reserved = set(map(canonical, reserved))
        self._names = {
            key: key for key in keys if key.isidentifier() and key not in reserved and len(key) <= _LONGEST_STEM
        }
        self._taken = reserved | self._names.keys()

    def __call__(self, key: str) -> str:
        if key not in self._names:
            name = stem = re.sub("[ .]", "_", key.strip())[:_LONGEST_STEM]
            for count in range(1, len(self._taken) + 2):
                if name not in self._taken:
                    break
                name = f"{stem}_{count if count > 1 else ''}"
            self._names[key] = name
            self._taken.add(name)
        return self._names[key]
