"""Small SBML models, written with libSBML from formulas in its own infix notation."""

import libsbml
import numpy as np

import sask

TIMES = np.linspace(0, 2, 9)


def _set(element, **attributes):
    for name, value in attributes.items():
        if value is not None:
            getattr(element, f"set{name[0].upper()}{name[1:]}")(value)
    return element


def _math(element, formula):
    tree = libsbml.parseL3Formula(str(formula))
    assert tree is not None, libsbml.getLastParseL3Error()
    element.setMath(tree)
    return element


class Model:
    """Each method adds to the model, and returns it. It starts with the compartment `cell`."""

    def __init__(self, size=1, level=(3, 2), name="model"):
        self.document = libsbml.SBMLDocument(*level)
        self.model = _set(self.document.createModel(), id=name)
        _set(self.model.createCompartment(), id="cell", size=size, constant=False, spatialDimensions=3)

    def parameters(self, **values):
        for name, value in values.items():
            _set(self.model.createParameter(), id=name, value=value, constant=False)
        return self

    def species(self, name, amount=None, concentration=None, **attributes):
        defaults = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
        start = {"initialAmount": amount, "initialConcentration": concentration}
        _set(self.model.createSpecies(), id=name, compartment="cell", **start, **defaults | attributes)
        return self

    def reaction(self, name, reactants, products, law, **local):
        """A stoichiometry is a number, or an id that starts at 1."""
        reaction = _set(self.model.createReaction(), id=name, reversible=False, fast=False)
        for create, parts in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
            for species, count in parts.items():
                named = {"id": count, "stoichiometry": 1} if isinstance(count, str) else {"stoichiometry": count}
                _set(create(), species=species, constant=False, **named)
        if law is not None:
            rate = _math(reaction.createKineticLaw(), law)
            for key, value in local.items():
                _set(
                    rate.createLocalParameter() if rate.getLevel() > 2 else rate.createParameter(), id=key, value=value
                )
        return self

    def _formulas(self, create, attribute, formulas):
        for name, formula in formulas.items():
            _math(_set(create(), **{attribute: name}), formula)
        return self

    def rules(self, **formulas):
        return self._formulas(self.model.createAssignmentRule, "variable", formulas)

    def rates(self, **formulas):
        return self._formulas(self.model.createRateRule, "variable", formulas)

    def starts(self, **formulas):
        return self._formulas(self.model.createInitialAssignment, "symbol", formulas)

    def functions(self, **formulas):
        return self._formulas(self.model.createFunctionDefinition, "id", formulas)

    def add(self, kind, formula):
        _math(getattr(self.model, f"create{kind}")(), formula)
        return self

    def event(self, name, when, changes, delay=None, priority=None, keeps=False, persistent=True, at_start=False):
        event = _set(self.model.createEvent(), id=name, useValuesFromTriggerTime=keeps)
        _math(_set(event.createTrigger(), persistent=persistent, initialValue=not at_start), when)
        for create, formula in ((event.createDelay, delay), (event.createPriority, priority)):
            if formula is not None:
                _math(create(), formula)
        return self._formulas(event.createEventAssignment, "variable", changes)

    def submodel(self, name, source, model=None):
        """From another file, with its `cell` replaced by this one's."""
        self.document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
        self.document.setPackageRequired("comp", True)
        link = self.document.getPlugin("comp").createExternalModelDefinition()
        _set(link, id=f"{name}_file", source=source, modelRef=model)
        _set(self.model.getPlugin("comp").createSubmodel(), id=name, modelRef=f"{name}_file")
        replaced = self.model.getCompartment("cell").getPlugin("comp").createReplacedElement()
        _set(replaced, submodelRef=name, idRef="cell")
        return self

    @property
    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def save(self, path):
        path.parent.mkdir(exist_ok=True)
        path.write_text(self.text, encoding="utf-8")
        return path


def decay(size=2, **options):
    """[A] = 3 exp(-t/2), and [B] = 2 (3 - [A])."""
    model = Model(size, **options).species("A", concentration=3).species("B", amount=0).parameters(k=0.5)
    return model.reaction("split", {"A": 1}, {"B": 2}, "cell * k * A")


DECAYED = 3 * np.exp(-TIMES / 2)


def solved(path, *shown):
    """Each of these observables at TIMES."""
    names = {f"shown{place}": text for place, text in enumerate(shown)}
    time = {"end": TIMES[-1], "outputs": TIMES}
    result = sask.solve({"problem": sask.from_sbml(path, names), "time": time, "solver": {"rtol": 1e-10}})
    assert result.status[0] == "succeeded", result.member(0)["message"]
    return [result.y[0, :, result.variables.index(name)] for name in names]
