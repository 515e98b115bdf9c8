"""A model's events as those of a problem."""

from itertools import chain, permutations
from typing import Any

from sask.formula.spelling import quoted
from sask.formula.tree import TIME, Node, number
from sask.spec.columns import DataError
from sask.spec.sbml.conditions import Conditions
from sask.spec.sbml.model import Event
from sask.spec.sbml.terms import ONE, ZERO, keys_in, make, replaced, symbol
from sask.spec.sbml.translation import Translation, in_order

_AT_ONCE = number(1e300)  # a priority above any other


def translate_events(translation: Translation, conditions: Conditions) -> dict[str, dict[str, Any]]:
    """By key. Their formulas are still trees. It may add parameters to the translation."""
    effects = _Effects(translation)
    events = translation.model.events
    _refuse_lotteries(events)
    first: dict[str, dict[str, Any]] = {}
    entries: dict[str, dict[str, Any]] = {}
    for event in events:
        if (when := _trigger(event, conditions)) is None:
            continue
        entry = entries[event.name] = {"when": when, "set": effects.of(event.assignments)}
        # With no delay and no other event, nothing can happen between firing and taking effect.
        may_wait = event.delay is not None or len(events) > 1
        if event.keeps_values and may_wait and effects.needs_later_sizes(event):
            entry["set"], first[f"{event.name} effect"] = _in_two_steps(event, translation, effects)
        options = {
            "delay": event.delay,
            "priority": event.priority,
            "persistent": False if may_wait and not event.is_persistent else None,
            "values_from": "firing" if may_wait and event.keeps_values and entry["set"] else None,
            "at_start": event.fires_at_start or None,
        }
        entry |= {key: value for key, value in options.items() if value is not None}
        if not entry["set"]:
            del entry["set"]
    return first | entries


def _refuse_lotteries(events: list[Event]) -> None:
    """SBML orders events of equal priority at random, and some models rely on that. A spec orders them as written."""
    rivals: dict[tuple[Node | None, ...], list[Event]] = {}
    for event in events:
        if event.priority:
            rivals.setdefault((event.trigger, event.delay, event.priority), []).append(event)
    for one, other in chain.from_iterable(permutations(group, 2) for group in rivals.values()):
        cancels = not other.is_persistent and not one.assignments.keys().isdisjoint(keys_in([other.trigger]))
        if cancels or any(other.assignments.get(key, value) is not value for key, value in one.assignments.items()):
            raise DataError(
                f"The events {quoted(one.name)} and {quoted(other.name)} compete at equal priority, which SBML settles "
                "at random. Random order is not supported: give them different priorities."
            )


def _trigger(event: Event, conditions: Conditions) -> Node | None:
    """None if it can never fire."""
    instant = conditions.instant(event.trigger)
    if instant and (event.is_persistent or event.delay is None):
        has_come = make("le", instant, TIME)
        when = make("and", has_come, make("le", ZERO, instant)) if event.fires_at_start else has_come
    else:
        when = conditions.of(event.trigger, f"The trigger of {quoted(event.name)}")
    if when.op != "number":
        return when
    return make("le", ZERO, TIME) if when.value and event.fires_at_start else None


def _in_two_steps(
    event: Event, translation: Translation, effects: "_Effects"
) -> tuple[dict[str, Node], dict[str, Any]]:
    """Values from the time of firing meet sizes from the time of effect. One step notes them, the next applies them."""
    flag = f"{event.name} due"
    notes = {key: f"{event.name} new {key}" for key in event.assignments}
    translation.parameters |= dict.fromkeys([flag, *notes.values()], ZERO)
    noting = {notes[key]: value for key, value in event.assignments.items()} | {flag: ONE}
    applying = effects.of({key: symbol(note) for key, note in notes.items()}) | {flag: ZERO}
    return noting, {"when": make("lt", number(0.5), symbol(flag)), "set": applying, "priority": _AT_ONCE}


class _Effects:
    """SBML sets a species in its own meaning, and a new size keeps amounts. Both need converting to what is held."""

    def __init__(self, translation: Translation) -> None:
        self._translation, self._quantities = translation, translation.model.quantities
        definitions = translation.definitions
        order = in_order({key: keys_in([tree]) for key, tree in definitions.items()})
        self._definitions = {key: definitions[key] for key in order if key in definitions}
        self._ruled = {
            key: quantity.size
            for key, quantity in self._quantities.items()
            if quantity.rate and quantity.size and quantity.size.value in translation.changing
        }

    def of(self, assignments: dict[str, Node]) -> dict[str, Node]:
        changes = {}
        for key, value in assignments.items():
            if key in self._translation.held:
                stored, unit = self._translation.held[key]
                changes[stored] = make("div", make("mul", value, self._quantities[key].size or ONE), unit)
            else:
                changes[key] = value
        for key, (size, new_size) in self._diluted(changes).items():
            changes[key] = make("div", make("mul", changes.get(key, symbol(key)), size), new_size)
        return changes

    def needs_later_sizes(self, event: Event) -> bool:
        """Whether `of` adds anything to the event's own formulas that may change while it waits."""
        bare = self.of({key: symbol("") for key in event.assignments})
        added = set(keys_in(bare.values())) - {""}
        if not added or event.delay is not None:
            return bool(added)
        others = (other for other in self._translation.model.events if other is not event)
        return any(not added.isdisjoint(key.value for key in self._after(self.of(o.assignments))) for o in others)

    def _diluted(self, changes: dict[str, Node]) -> dict[str, tuple[Node, Node]]:
        """The concentrations under rate rules whose compartments jump, each with the old and the new size."""
        after = self._after(changes) if self._ruled else {}
        return {key: (size, after[size]) for key, size in self._ruled.items() if size in after}

    def _after(self, changes: dict[str, Node]) -> dict[Node, Node]:
        """All that these changes touch, as formulas of the values before them."""
        after = {symbol(key): value for key, value in changes.items()}
        for key, tree in self._definitions.items():
            if any(symbol(used) in after for used in keys_in([tree])):
                after[symbol(key)] = replaced(tree, after)
        return after
