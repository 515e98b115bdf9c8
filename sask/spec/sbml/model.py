"""What a flat SBML model says, in trees over its own symbols. Whatever cannot be solved is refused here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sask.formula.spelling import did_you_mean, quoted
from sask.formula.tree import Node, number, rewrite
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.sbml.mathml import MathReader
from sask.spec.sbml.screening import FLUX_BALANCE
from sask.spec.sbml.terms import ONE, ZERO, keys_in, make, symbol

_ID = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_CORRECT = "Correct the model."


@dataclass
class Quantity:
    """Each formula gives it in its SBML meaning, which for a species is its concentration if `size` is set."""

    kind: str
    start: Node | None = None
    rule: Node | None = None  # its value at all times
    rate: Node | None = None
    flux: Node | None = None  # of a species that reactions may change: the rate of its amount
    compartment: Node | None = None
    size: Node | None = None


@dataclass
class Event:
    name: str
    trigger: Node
    assignments: dict[str, Node]
    delay: Node | None
    priority: Node | None
    is_persistent: bool
    fires_at_start: bool
    keeps_values: bool  # from the time of firing


@dataclass
class Model:
    title: str
    quantities: dict[str, Quantity] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    constraints: list[Node] = field(default_factory=list)


def read_model(source: Any, limits: Limits) -> Model:
    try:
        return _Reader(source, limits).read()
    except RecursionError:
        raise DataError("Functions call each other too deeply. Write some of them out.") from None


class _Reader:
    def __init__(self, source: Any, limits: Limits) -> None:
        self._source = source
        self._model = Model(source.getName() or source.getId())
        self._quantities = self._model.quantities
        functions = {function.getId(): function for function in source.getListOfFunctionDefinitions()}
        if len(functions) < source.getNumFunctionDefinitions():
            raise DataError("Two functions have one id. Rename one of them.")
        self._math = MathReader(functions, limits)
        self._rates: set[str] = set()  # the keys that rateOf is taken of

    def read(self) -> Model:
        source = self._source
        self._declare_all()
        self._read_rules()
        for reaction in source.getListOfReactions():
            self._read_reaction(reaction)
        for species in source.getListOfSpecies():
            factor = species.getConversionFactor() or source.getConversionFactor()
            if factor and (quantity := self._quantities[species.getId()]).flux not in (None, ZERO):
                self._known(factor, "a conversion factor")
                quantity.flux = make("mul", symbol(factor), quantity.flux or ZERO)
        for place, event in enumerate(source.getListOfEvents(), 1):
            self._read_event(event, event.getId() or f"event {place}")
        self._model.constraints += filter(
            None, (self._formula(part, "a constraint") for part in source.getListOfConstraints())
        )
        for key in sorted(self._rates):
            self._define_rate(key)
        return self._model

    def _declare(self, element: Any, quantity: Quantity, owner: str = "") -> str:
        if not _ID.fullmatch(name := element.getId()):
            raise DataError(f"A {quantity.kind} has no valid id, in line {element.getLine()}. {_CORRECT}")
        if (key := f"{owner}{name}") in self._quantities:
            raise DataError(f"The id {quoted(name)} is given twice. Rename one of them.")
        self._quantities[key] = quantity
        return key

    def _known(self, key: str, user: str) -> Quantity:
        if key not in self._quantities:
            hint = did_you_mean(key, self._quantities) or f" {_CORRECT}"
            raise DataError(f"In {user}, {quoted(key)} is not declared.{hint}")
        return self._quantities[key]

    def _declare_all(self) -> None:
        source = self._source
        for compartment in source.getListOfCompartments():
            size = number(compartment.getSize()) if compartment.isSetSize() else ONE
            self._declare(compartment, Quantity("compartment", size))
        for species in source.getListOfSpecies():
            self._declare(species, self._species(species))
        for parameter in source.getListOfParameters():
            self._declare(parameter, _parameter(parameter))
        for reaction in source.getListOfReactions():
            self._declare(reaction, Quantity("reaction"))
            for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if part.isSetId():
                    self._declare(part, Quantity("stoichiometry", _stoichiometry(part)))

    def _species(self, species: Any) -> Quantity:
        home = self._source.getCompartment(species.getCompartment())
        if home is None:
            raise DataError(f"The species {quoted(species.getId())} is in no declared compartment. {_CORRECT}")
        compartment = symbol(home.getId())
        is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
        quantity = Quantity("species", compartment=compartment, size=None if is_amount else compartment)
        if species.isSetInitialAmount():
            quantity.start = make("div", number(species.getInitialAmount()), quantity.size or ONE)
        elif species.isSetInitialConcentration():
            quantity.start = make("mul", number(species.getInitialConcentration()), compartment if is_amount else ONE)
        if quantity.start and ZERO in quantity.start.args:  # none of it, whatever the size
            quantity.start = ZERO
        if not (species.getBoundaryCondition() or species.getConstant()):
            quantity.flux = ZERO
        return quantity

    def _formula(self, element: Any, user: str, local: Mapping[str, Node] | None = None) -> Node | None:
        """None where there is no element or it has no formula, which in SBML means that it has no effect."""
        if element is None or not element.isSetMath():
            return None
        try:
            (tree,) = rewrite([self._math.read(element.getMath(), local or {})], self._named_rate)
        except DataError as error:
            raise DataError(f"In {user}: {error}") from None
        for key in keys_in([tree]):
            self._known(key.removesuffix(" rate"), user)
        return tree

    def _named_rate(self, tree: Node) -> Node:
        if tree.op != "rate":
            return tree
        if tree.args[0].op != "symbol" or tree.args[0].value.endswith(" rate"):
            raise DataError(f"rateOf takes an id, not a formula. {_CORRECT}")
        self._rates.add(tree.args[0].value)
        return symbol(f"{tree.args[0].value} rate")

    def _target(self, key: str, user: str) -> Quantity:
        quantity = self._known(key, user)
        if quantity.kind == "reaction" or quantity.rule:
            raise DataError(f"{quoted(key)} is set by {user}, but it has a formula for all times. Keep one of them.")
        return quantity

    def _read_rules(self) -> None:
        for rule in self._source.getListOfRules():
            if rule.isAlgebraic():
                raise DataError("Algebraic rules are not supported. Rewrite each as an assignment rule.")
            key = rule.getVariable()
            if formula := self._formula(rule, f"the rule for {quoted(key)}"):
                if (quantity := self._target(key, "a rule")).rate:
                    raise DataError(f"{quoted(key)} has two rules. Keep one of them.")
                quantity.rule, quantity.rate = (None, formula) if rule.isRate() else (formula, None)
                quantity.flux = None
        assigned = set()
        for assignment in self._source.getListOfInitialAssignments():
            key = assignment.getSymbol()
            if formula := self._formula(assignment, f"the initial assignment to {quoted(key)}"):
                if key in assigned:
                    raise DataError(f"{quoted(key)} has two initial assignments. Keep one of them.")
                self._target(key, "an initial assignment").start = formula
                assigned.add(key)

    def _read_reaction(self, reaction: Any) -> None:
        key, law = reaction.getId(), reaction.getKineticLaw()
        user = f"the reaction {quoted(key)}"
        if reaction.isSetFast() and reaction.getFast():
            raise DataError(
                f"Fast reactions are not supported, and {quoted(key)} is one. Give it a large rate instead."
            )
        parameters = [] if law is None else list(law.getListOfParameters())
        local = {part.getId(): symbol(self._declare(part, _parameter(part), f"{key}.")) for part in parameters}
        if {"FLUX_VALUE", "LOWER_BOUND"} <= local.keys():  # as they were written before the package fbc
            raise DataError(FLUX_BALANCE)
        self._quantities[key].rule = self._formula(law, user, local)
        if self._quantities[key].rule is None:
            raise DataError(f"The reaction {quoted(key)} has no kinetic law. Give it a rate, or remove it.")
        for op, parts in (("sub", reaction.getListOfReactants()), ("add", reaction.getListOfProducts())):
            for part in parts:
                count = self._formula(part.getStoichiometryMath(), user)
                if part.isSetId():
                    self._quantities[part.getId()].rule = count or self._quantities[part.getId()].rule
                    count = symbol(part.getId())
                self._add_flux(part.getSpecies(), op, make("mul", count or _stoichiometry(part), symbol(key)), user)

    def _add_flux(self, key: str, op: str, flux: Node, user: str) -> None:
        if (species := self._source.getSpecies(key)) is None:
            raise DataError(f"In {user}, {quoted(key)} is not a declared species. {_CORRECT}")
        if species.getBoundaryCondition():
            return
        if (quantity := self._quantities[key]).flux is None:
            cause = "is constant" if species.getConstant() else "has a rule"
            raise DataError(f"{quoted(key)} {cause}, but {user} changes it. Make it a boundary species.")
        quantity.flux = make(op, quantity.flux, flux)

    def _read_event(self, event: Any, name: str) -> None:
        user, trigger = f"the event {quoted(name)}", event.getTrigger()
        assignments: dict[str, Node] = {}
        for assignment in event.getListOfEventAssignments():
            if formula := self._formula(assignment, user):
                self._target(key := assignment.getVariable(), user)
                if key in assignments:
                    raise DataError(f"{quoted(key)} is set twice by {user}. Keep one of them.")
                assignments[key] = formula
        if condition := self._formula(trigger, user):
            delay, priority = (self._formula(part, user) for part in (event.getDelay(), event.getPriority()))
            flags = trigger.getPersistent(), not trigger.getInitialValue(), event.getUseValuesFromTriggerTime()
            self._model.events.append(Event(name, condition, assignments, delay, priority, *flags))

    def _define_rate(self, key: str) -> Node:
        quantity = self._quantities[key]
        if quantity.rule:
            raise DataError(f"rateOf needs the rate of {quoted(key)}, which has an assignment rule. Write it out.")
        rate = quantity.rate or quantity.flux or ZERO
        if quantity.size and not quantity.rate:
            growth = self._define_rate(quantity.size.value)
            rate = rate if growth is ZERO else make("sub", rate, make("mul", symbol(key), growth))
            rate = rate if rate is ZERO else make("div", rate, quantity.size)
        self._quantities[f"{key} rate"] = Quantity("rate", rule=rate)
        return ZERO if rate is ZERO else symbol(f"{key} rate")


def _parameter(parameter: Any) -> Quantity:
    return Quantity("parameter", number(parameter.getValue()) if parameter.isSetValue() else None)


def _stoichiometry(part: Any) -> Node:
    return number(part.getStoichiometry() / part.getDenominator()) if part.isSetStoichiometry() else ONE
