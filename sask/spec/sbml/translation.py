"""Sorts a model's quantities into a problem's states, parameters and definitions.

A species keeps its SBML meaning. Where that is a concentration in a compartment whose size changes, its amount is
what lasts, so the amount is held and the species is a definition.
"""

import math
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from sask.formula.spelling import quoted
from sask.formula.tree import TIME, Node, number, walk
from sask.spec.columns import DataError
from sask.spec.sbml.model import Model, Quantity
from sask.spec.sbml.terms import ONE, ZERO, keys_in, make, replaced, symbol

_SMALL_SIZE = 1e-3  # in a smaller compartment, amounts would fall below the solver's absolute tolerance


def in_order(needs: Mapping[str, list[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " -> ".join(map(quoted, error.args[1][::-1][:12]))
        raise DataError(f"These are defined in a circle: {circle}. Give one a value without the others.") from None


class Translation:
    """The sections by key. A value of None is one that the model leaves open."""

    def __init__(self, model: Model) -> None:
        self.model, quantities = model, model.quantities
        self.equations: dict[str, Node] = {}
        self.parameters: dict[str, Node | None] = {}
        self.initial: dict[str, Node | None] = {}
        self.definitions: dict[str, Node] = {}
        self.held: dict[str, tuple[str, Node]] = {}  # by species: the key of its amount, and the unit of that
        self.start_values = self._start_values()
        self.changing = self._changing()
        for key, quantity in quantities.items():
            if quantity.size and quantity.size.value in self.changing and not (quantity.rule or quantity.rate):
                size = abs(self.start_values[quantity.size.value])
                unit = number(float(f"1e{round(math.log10(size))}")) if 0 < size < _SMALL_SIZE else ONE
                self.held[key] = f"{key} {'amount' if unit is ONE else 'scaled'}", unit
        self.shared_starts = self._shared_starts()
        for key, quantity in quantities.items():
            self._place(key, quantity)
        for key in self.shared_starts:
            self.parameters[f"{key} 0"] = self._at_start(_first(quantities[key]))

    def amount(self, key: str) -> Node:
        if key in self.held:
            return make("mul", symbol(self.held[key][0]), self.held[key][1])
        return make("mul", symbol(key), self.model.quantities[key].size or ONE)

    def concentration(self, key: str) -> Node:
        quantity = self.model.quantities[key]
        return symbol(key) if quantity.size else make("div", symbol(key), quantity.compartment or ONE)

    def _start_values(self) -> dict[str, float]:
        formulas = {key: _first(quantity) or ONE for key, quantity in self.model.quantities.items()}
        values = {TIME: ZERO}
        for key in in_order({key: keys_in([formula]) for key, formula in formulas.items()}):
            values[symbol(key)] = replaced(formulas[key], values)
        return {key: values[symbol(key)].value for key in formulas}

    def _changing(self) -> set[str]:
        """The keys of all that may differ from their values at the start."""
        quantities = self.model.quantities
        follows = {
            key: quantity.rule or (not quantity.rate and quantity.size) or ZERO for key, quantity in quantities.items()
        }
        found = {key for event in self.model.events for key in event.assignments}
        found |= {key for key, quantity in quantities.items() if quantity.rate or quantity.flux}
        for key in in_order({key: keys_in([formula]) for key, formula in follows.items()}):
            if any(part is TIME or (part.op == "symbol" and part.value in found) for part in walk([follows[key]])):
                found.add(key)
        return found

    def _is_parameter(self, key: str) -> bool:
        """Whether a parameter's formula may use it."""
        quantity = self.model.quantities[key]
        return key not in self.changing or not (quantity.rule or quantity.rate or quantity.flux or key in self.held)

    def _shared_starts(self) -> Collection[str]:
        """What others start from, but is no parameter. Its value at the start becomes one."""
        quantities = self.model.quantities
        pending = [quantity.start for quantity in quantities.values() if quantity.start and not quantity.rule]
        pending += [quantities[key].size or ONE for key in self.held]
        found: set[str] = set()
        while new := {key for key in keys_in(pending) if not (self._is_parameter(key) or key in found)}:
            found |= new
            pending = [_first(quantities[key]) or ONE for key in new]
        return dict.fromkeys(key for key in quantities if key in found)

    def _at_start(self, tree: Node | None) -> Node | None:
        if tree is None:
            return None
        starts = {symbol(key): symbol(f"{key} 0") for key in keys_in([tree]) if not self._is_parameter(key)}
        return replaced(tree, starts | {TIME: ZERO})

    def _place(self, key: str, quantity: Quantity) -> None:
        if quantity.rule:
            self.definitions[key] = quantity.rule
            return
        is_shared = key in self.shared_starts
        start = symbol(f"{key} 0") if is_shared else self._at_start(quantity.start)
        divisor = quantity.size or ONE
        if key in self.held:
            size, (stored, unit) = divisor, self.held[key]
            self.definitions[key] = make("div", self.amount(key), size)
            first_size = self._at_start(size) or ONE
            if start and start is not ZERO:
                is_amount = start.op == "div" and start.args[1] is first_size
                start = make("div", start.args[0] if is_amount else make("mul", start, first_size), unit)
            key, divisor = stored, unit
        if quantity.rate or quantity.flux:
            flux = quantity.flux or ZERO
            self.equations[key] = quantity.rate or (ZERO if flux is ZERO else make("div", flux, divisor))
            self.initial[key] = start
        else:
            self.parameters[key] = start


def _first(quantity: Quantity) -> Node | None:
    return quantity.rule or quantity.start
