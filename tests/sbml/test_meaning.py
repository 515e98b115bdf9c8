"""Imported models against their closed forms."""

import math

import libsbml
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sask
from support.sbml import DECAYED, TIMES, Model, decay, solved


def close(found, expected):
    assert_allclose(found, np.broadcast_arrays(TIMES, *expected)[1:], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_the_problem_reads_as_a_person_would_write_it(save, level):
    assert sask.from_sbml(save(decay(level=level))) == {
        "equations": {"A": "-split/cell", "B": "2*split/cell"},
        "parameters": {"cell": 2, "k": 0.5},
        "initial": {"A": 3, "B": 0},
        "definitions": {"split": "cell*k*A"},
    }


def test_amounts_and_concentrations(save):
    model = decay().species("C", concentration=5, hasOnlySubstanceUnits=True).species("D", amount=5)
    found = solved(save(model), "A", "amount(B)", "split", "C", "concentration(C)", "D")
    close(found, [DECAYED, 4 * (3 - DECAYED), DECAYED, 10, 5, 2.5])


@pytest.mark.parametrize("size", [2, 2e-15])
@pytest.mark.parametrize("by", ["rate", "rule"])
def test_a_growing_compartment_dilutes(save, size, by):
    model = decay(size).species("E", concentration=4, boundaryCondition=True, constant=True)
    model.species("F", concentration=1, boundaryCondition=True).rates(F=1)
    model.rates(cell=size) if by == "rate" else model.rules(cell=f"{size} * (1 + time)")
    a, e, f, amount = solved(save(model), "A", "E", "F", "amount(A)")
    close([a, e, f, amount / size], [DECAYED / (1 + TIMES), 4 / (1 + TIMES), 1 + TIMES, DECAYED])


def test_a_boundary_species_is_not_used_up(save):
    model = Model().species("A", 3, boundaryCondition=True).species("B", 0).reaction("r", {"A": 1}, {"B": 1}, "A")
    close(solved(save(model), "A", "B"), [3, 3 * TIMES])


def test_a_local_parameter_hides_a_global_one_and_can_be_swept(save):
    model = Model().species("A", 1).parameters(k=9, r_k=7).reaction("r", {"A": 1}, {}, "k * A", k=1)
    problem = sask.from_sbml(save(model))
    assert problem["parameters"] == {"cell": 1, "k": 9, "r_k": 7, "r_k_": 1}
    result = sask.solve({"problem": problem, "time": {"end": 1}, "sweep": {"vary": {"r_k_": [1, 2]}}})
    assert_allclose(result.y[:, -1, 0], np.exp([-1, -2]), rtol=1e-7)


def test_functions_keep_their_arguments_apart(save):
    model = Model().functions(less="lambda(a, b, a - b)", swapped="lambda(a, b, less(b, a) * less(a, 1))")
    close(solved(save(model.parameters(a=5, y=None).rules(y="swapped(time, a)")), "y"), [(5 - TIMES) * (TIMES - 1)])


def test_initial_assignments_hold_at_the_start_only_and_follow_a_sweep(save):
    model = (
        decay().parameters(twice=None, total=None).rules(twice="2 * A + time").starts(total="twice + split", B="total")
    )
    close(solved(save(model), "total", "B"), [9, 9 + 2 * (3 - DECAYED)])
    spec = {"problem": sask.from_sbml(save(model)), "time": {"end": 1}, "sweep": {"vary": {"A_0": [1, 2]}}}
    assert_allclose(sask.solve(spec).y[:, 0, :2], [[1, 3], [2, 6]])


def test_stoichiometry_that_varies_and_conversion_factors(save):
    model = Model().species("A", 0).species("B", 0, conversionFactor="own").parameters(own=5, common=3)
    model.reaction("r", {}, {"A": "n", "B": 1}, "1").rules(n="2 * time").model.setConversionFactor("common")
    close(solved(save(model), "A", "B"), [3 * TIMES**2, 5 * TIMES])


def test_stoichiometry_math_of_level_2(save):
    model = Model(level=(2, 4)).species("A", 0).reaction("r", {}, {"A": 1}, "1")
    model.model.getReaction(0).getProduct(0).createStoichiometryMath().setMath(libsbml.parseL3Formula("2 * time"))
    close(solved(save(model), "A"), [TIMES**2])


def test_the_rate_of_a_concentration_counts_its_dilution(save):
    model = decay(1).rates(cell=1).parameters(y=None, z=None).rules(y="rateOf(A)", z="rateOf(k)")
    close(solved(save(model), "y", "z"), [-DECAYED / (1 + TIMES) * (0.5 + 1 / (1 + TIMES)), 0])


MATHS = {
    "x - (x - 1) - -x": lambda x: 1 + x,
    "1 / (x * 2) / (3 / x)": lambda x: 1 / 6,
    "(-x)^2 - x^2 + (x^2)^3 + 2^-x + (-2)^ceil(x)": lambda x: x**6 + 2**-x + (-2) ** math.ceil(x),
    "root(3, -x) + root(5, -x) + root(4, x) + sqrt(x)": lambda x: x**0.25 + x**0.5 - x ** (1 / 3) - x**0.2,
    "log(2, x) + log10(x) + ln(x) + exponentiale^x + pi": lambda x: (
        math.log2(x) + math.log10(x) + math.log(x) + math.exp(x) + math.pi
    ),
    "sec(x) + csch(x) + arccot(x) + arccoth(x + 1)": lambda x: (
        1 / math.cos(x) + 1 / math.sinh(x) + math.atan(1 / x) + math.atanh(1 / (x + 1))
    ),
    "factorial(floor(9 * x - 2))": lambda x: math.factorial(math.floor(9 * x - 2)),
    "quotient(-7 * x, 2) + 100 * rem(-7 * x, 2)": lambda x: math.trunc(-3.5 * x) + 100 * math.fmod(-7 * x, 2),
    "max(x, 1, 0) + min(x) + plus() + times()": lambda x: max(x, 1) + x + 1,
    "piecewise(1, x < 1, 2, x < 2, 3)": lambda x: 1 + (x >= 1) + (x >= 2),
    "piecewise(1, x < 1, 2, x >= 1)": lambda x: 1 + (x >= 1),
    "piecewise(1/0, x < 0, 2) + (x < INF)": lambda x: 3,
    "xor(x > 1, x > 2, true) + 2 * implies(x > 1, x > 2)": lambda x: ((x > 1) == (x > 2)) + 2 * (not 1 < x <= 2),
    "lt(1, x, 2) + (x && 3) + !(x > 1) * 2": lambda x: (1 < x < 2) + 1 + 2 * (x <= 1),
    "avogadro / 1e23 + 1.1e-3": lambda x: 6.02214179 + 1.1e-3,
}


@pytest.mark.parametrize("formula", MATHS)
def test_mathml(save, formula):
    (found,) = solved(save(Model().parameters(x=None, y=None).rules(x="time + 0.3", y=formula)), "y")
    assert_allclose(found, [MATHS[formula](x) for x in TIMES + 0.3], rtol=1e-12)


def test_a_piecewise_that_has_no_value_fails_the_member(save):
    problem = sask.from_sbml(save(Model().parameters(y=0).rates(y="piecewise(1, time < 1)")))
    with pytest.warns(sask.SolveWarning):
        result = sask.solve({"problem": problem, "time": {"end": 2}})
    assert (result.status[0], result.member(0)["t"]) == ("failed", pytest.approx(1, abs=0.01))


def test_names_that_mean_something_in_a_spec(save):
    model = Model().parameters(t=2, e=3, exp=4, y=None, **{"not": 5}).rules(y="t * time + e + exp(exp) + 1e-20")
    model.parameters(pi=3, z=None).rules(z="piecewise(pi, !(time > 9), 0)")  # here `pi` is MathML's constant
    close(solved(save(model), "y", "z", "t", "pi", "not"), [2 * TIMES + 3 + math.exp(4), math.pi, 2, 3, 5])


def test_an_observable_may_take_the_name_of_its_species(save):
    problem = sask.from_sbml(save(decay()), {"A": "amount(A)", "B": "B", "k": "k"})
    result = sask.solve({"problem": problem, "time": {"end": 2, "outputs": TIMES}}).to_xarray()
    close([result[name][0] for name in "ABk"], [2 * DECAYED, 2 * (3 - DECAYED), 0.5])


def test_whatever_changes_is_shown_by_default(save):
    model = decay().rates(cell=1).parameters(y=None, fixed=None).rules(y="A + B", fixed="2 * k")
    assert list(sask.from_sbml(save(model))["observables"]) == ["A", "B", "y"]


def test_a_broken_constraint_stops_the_member(save):
    result = sask.solve({"problem": sask.from_sbml(save(decay().add("Constraint", "A > 1.5"))), "time": {"end": 9}})
    assert result.member(0)["t"] == pytest.approx(2 * math.log(2))


def test_a_long_sum(save):
    model = Model().parameters(y=None).rules(y=f"plus({', '.join(['time'] * 4000)})")
    close(solved(save(model), "y"), [4000 * TIMES])


@pytest.mark.parametrize("level", [(3, 1), (3, 2)])
def test_submodels_come_from_files_in_the_models_folder(save, level):
    save(decay(level=level, name="inner"), "parts/inner.xml")
    save(Model(name="middle").submodel("part", "inner.xml", "inner"), "parts/middle.xml")
    path = save(Model(5).submodel("one", "parts/middle.xml").submodel("two", "file:parts/inner.xml", "inner"))
    close(solved(path, "amount(one__part__A)", "two__A"), [5 * DECAYED, DECAYED])
