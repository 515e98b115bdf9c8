import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType

import jsonschema_rs
import numpy as np
import pytest

import sask
from sask.spec import make_plan, plain, restore_plan, spec_schema
from sask.stepping.options import Solver
from support import cases, fuzzing
from support.specs import assert_refused, decay, field, members, refusal, slopes

EVERYDAY = cases.load("everyday")
GOOD = [
    case["spec"] for name in ("everyday", "paper", "standard") for case in cases.load(name) if "refused" not in case
]


@cases.each([case for case in EVERYDAY if "refused" in case])
def test_everyday_mistakes_are_named(case):
    assert_refused(case["spec"], *case["refused"])


@cases.each(EVERYDAY[: [case["name"] for case in EVERYDAY].index("a parameter-free start at rest")])
def test_everyday_ways_of_writing_give_the_right_solution(case):
    cases.check_member(case, sask.solve(case["spec"] | {"reference": "none"}).member(0))


def test_the_stored_spec_gives_the_same_plan_and_fits_the_schema():
    validator = jsonschema_rs.validator_for(spec_schema())
    for spec in GOOD + fuzzing.SPECS:
        stored = make_plan(spec).spec
        fuzzing.plans_or_refuses(spec)
        assert validator.is_valid(stored), stored
    assert all(map(validator.is_valid, [*GOOD, decay(reference=None, solver=None, sweep=None)]))
    assert not validator.is_valid(decay(solver={"radious": 1}))


def test_defaults_are_filled_in():
    assert make_plan(decay()).spec == {
        "problem": decay()["problem"],
        "time": {"start": 0, "end": 1, "outputs": 101},
        "solver": {"method": "auto", "rtol": 1e-8, "atol": 1e-10},
        "reference": "sample",
    }


def test_a_plan_shares_nothing_with_its_document_or_with_later_plans():
    spec = {"problem": {"preset": "lorenz", "parameters": {"rho": 1}}}
    stored = make_plan(spec).spec
    before = json.dumps(stored)
    for entries in stored["problem"].values():
        entries.clear()
    assert json.dumps(make_plan(spec).spec) == before


def test_all_faults_are_reported_together():
    spec = {
        "problem": {"equations": {"x": "-kk*x", "y": "x +"}, "parameters": {"k": float("nan")}, "initial": {"x": 1}},
        "time": {"end": "1/0", "output": 3},
        "solver": {"method": "rk4", "rtol": 1e-3},
        "sweep": {"vary": {"q": [1]}},
        "reference": "some",
    }
    assert {fault.field for fault in refusal(spec).faults} == {
        *("problem.equations.x", "problem.equations.y", "problem.parameters.k", "problem.initial"),
        *("time.end", "time.output", "solver.rtol", "solver.steps", "sweep.vary.q", "reference"),
    }


def test_one_mistake_is_one_fault():
    spec = decay({"parameters": {"k": "2*c", "c": "1 +"}}, time={"end": "k"}, sweep={"vary": {"k": [1]}})
    assert [fault.field for fault in refusal(spec).faults] == ["problem.parameters.c"]


def test_changing_a_number_leaves_the_trees_alone():
    plans = [make_plan(decay({"parameters": {"k": k}})) for k in (1, 2.5, "8/3")]
    assert len({plan.problem.equations for plan in plans}) == 1
    assert [plan.problem.parameters["k"] for plan in plans] == [1, 2.5, 8 / 3]


def test_values_are_checked_again_when_the_formulas_are_reused():
    make_plan(decay({"initial": {"x": "sqrt(k)"}}))
    assert_refused(decay({"initial": {"x": "sqrt(k)"}, "parameters": {"k": -1}}), "problem.initial.x", "finite")


@pytest.mark.parametrize(
    "equations",
    [
        "x' = v\nv' = -x",
        ["dx/dt = v", "d v / d t = -x"],
        "x′ = v; v′(t) = −x;  % MATLAB",
        ["𝑑x/𝑑𝑡 = 𝑣", "𝜕v/𝜕𝑡 = −𝑥"],
        "ẋ = v,\nv̇ = -x",
        "! Fortran\ndxdt = v\n\nd(v)/dt = 1 - x  # goes on\n   - 1",
        "d/dt x = v*(v >= 0)\ndv(t)/dt = -x",
        {"x'": "v", "dv/dt": "-x"},
        {" x": "v", "v ": "-x"},
    ],
)
def test_equations_as_written_on_paper(equations):
    spec = decay({"equations": equations, "initial": {"v(0)": 3, "x": 2}})
    assert make_plan(spec).problem.states == ("x", "v")
    assert slopes(spec).ravel().tolist() == [3, -2]


@pytest.mark.parametrize("line", ["u_t = u_xx", "∂u/∂t = u_xx"])
def test_a_field_equation_as_a_line(line):
    assert make_plan(field({"equations": line})).problem.equations == make_plan(field()).problem.equations


def test_observables_are_named_formulas_and_can_show_a_definition():
    problem = {"definitions": {"rate": "k*x"}, "observables": {"twice": "2*half", "half": "x/2", "rate": "rate"}}
    plan = make_plan(decay(problem | {"stop": "half < 0.1 or not t < 3"}))
    assert plan.problem.variables == ("x", "twice", "half", "rate")
    assert members(plan).with_observables(slice(None), np.zeros(1), np.array([[3.0]])).tolist() == [[3, 3, 1.5, 6]]


def test_numbers_may_be_formulas_of_fixed_parameters():
    spec = field(
        {"parameters": {"L": 4}, "definitions": {"half": "L/2"}}, time={"end": "2*pi/half", "outputs": "L + 1"}
    )
    spec["problem"]["domain"]["x"]["interval"] = ["-half", "half"]
    plan = make_plan(spec)
    assert (plan.time.end, plan.time.count, plan.problem.domain.x[0]) == (np.pi, 5, -2)


def test_listed_outputs_may_pass_the_end_by_rounding_and_run_backwards():
    assert make_plan(decay(time={"end": 0.3, "outputs": [0.1, 0.1 + 0.2]})).time.outputs.tolist() == [0.1, 0.3]
    assert make_plan(decay(time={"start": 1, "end": 0, "outputs": [0.5, 0]})).time.outputs.tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("DOP853", Solver("dop853")),
        ({"method": "sask"}, Solver("sask", level=None)),
        ({"method": "sask", "checkpoints": 1e2}, Solver("sask", checkpoints=100, level=1)),
        ({"method": "ask", "checkpoints": 0, "radius": [1, "pi"]}, Solver("ask", checkpoints=0, radius=(1, np.pi))),
        ({"atol": {"z": 1}, "max_steps": 5}, Solver(atol=(1e-10, 1), max_steps=5)),
        ({"atol": {"z": 1, "x": 2}, "rtol": None}, Solver(atol=(2, 1))),
    ],
)
def test_solver_options(given, expected):
    plan = make_plan(decay({"equations": {"x": "z", "z": 1}, "initial": {"x": 0, "z": 0}}, solver=given))
    assert plan.sweep.solvers(np.arange(1))[0][0] == expected


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ([], ["mapping"]),
        ({}, ["problem.equations", "time.end"]),
        (decay(equations={}), ["under `problem`"]),
        (decay({"equations": "x'' = -x"}), ["two equations"]),
        (decay({"equations": "x' = 1\nx' = 2"}), ["Duplicate"]),
        (decay({"equations": "x' = -k\nk = 3"}), ["parameters"]),
        (decay({"equations": {"x": True}}), ["not true"]),
        (decay({"equations": {"x": lambda x: x}}), ["function", "as text"]),
        (decay({"parameters": {"k": 1, "x": 2}}), ["already declared"]),
        (decay({"parameters": {"k": 1, "a b": 2}}), ["not a name"]),
        (decay({"parameters": {"k": [1, 2]}}), ["sweep.vary"]),
        (decay({"parameters": {"k": "sin(t)"}}), ["definitions"]),
        (decay({"parameters": {"k": "k"}}), ["k -> k"]),
        (decay({"parameters": {"k": "1/c", "c": 0}}), ["problem.parameters.k", "finite"]),
        (decay({"parameters": {"k": 1j}}), ["complex"]),
        (decay({"initial": {"x": "d"}, "definitions": {"d": "2*x"}}), ["'d' brings in the state"]),
        (decay({"initial": {"X": 1}}), ["Did you mean 'x'"]),
        (decay({"initial": {"x": [1, 2]}}), ["not a list"]),
        (decay({"exact": {"x": "x"}}), ["problem.exact.x", "state"]),
        (decay({"stop": "x == 0"}), ["< or >"]),
        (decay({"stop": "x"}), ["comparison"]),
        (field({"parameters": {"x": 1}}), ["position"]),
        (field({"initial": {"u": [1, 2]}}), ["16 values"]),
        (field({"initial": {"u": "sin(x)/x"}}), ["at x = 0"]),
        (field({"equations": {"u": "uxx"}}), ["u_xx"]),
        (field({"domain": {"x": {"interval": [1, 0], "points": 8}}}), ["lower"]),
        (field({"domain": {"y": {}}}), ["domain.y"]),
        (decay(time={"end": 0}), ["differ"]),
        (decay(time={"end": 1, "outputs": [2]}), ["outputs[0]", "between"]),
        (decay(time={"end": 1, "outputs": [0.5, 0.5]}), ["outputs[1]", "order"]),
        (decay(time={"end": 1, "outputs": 0.1}), ["whole"]),
        (decay(time={"end": 1, "breaks": ["x"]}), ["breaks[0]"]),
        (decay(time={"end": "1/k"}, sweep={"vary": {"k": [1, 2]}}), ["time.end", "swept"]),
        (decay(solver="rk45"), ["'rk4'"]),
        (decay(solver={"method": "rk4", "steps": 1, "dt": 1}), ["not both"]),
        (decay(solver={"method": "sask", "radius": 1}), ["solver.radius", "checkpoints"]),
        (decay(solver={"method": "sask", "checkpoints": 1, "rtol": 1e-3}), ["solver.rtol"]),
        (decay(solver={"method": "sask", "checkpoints": 1, "gamma": 1.5}), ["at most 1"]),
        (decay(solver={"method": "ask", "points": 4}), ["odd", "checkpoints"]),
        (decay(solver={"rtol": 1e-20}), ["1e-14"]),
        (decay(solver={"atol": [1, 2]}), ["each state"]),
        (decay(name="a\0b"), ["NUL"]),
        (decay(labels={"a\ud800": "b"}), ["surrogate"]),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(spec, words):
    assert_refused(spec, *words)


def test_numpy_values_and_other_containers_become_plain():
    document = MappingProxyType(
        {"a": np.arange(2), "b": (np.float32(0.5), np.int8(1), np.bool_(True)), "c": range(2), np.str_("d"): Path("p")}
    )
    copy = plain([document, Fraction(1, 4), np.array(3.0), np.eye(1), 10**20])
    assert json.dumps(copy) == '[{"a": [0, 1], "b": [0.5, 1, true], "c": [0, 1], "d": "p"}, 0.25, 3.0, [[1.0]], 1e+20]'


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_a_bad_value_in_a_long_array_is_found(bad):
    values = np.ma.array(np.ones(100))
    values[57] = bad
    assert_refused(decay(sweep={"vary": {"k": values}}), "sweep.vary.k[57]")


def test_reading_a_file_imports_nothing_heavy():
    code = "import sys, sask.spec; sask.spec.read_document('a: 1'); print({'numpy', 'lark'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    "formula", ["max(x, 0,5)", "1 + np.minimum(1,5*sin(x), 2)", "max(x,0,05)", "heaviside(x - 0,5)", "sign(x-2,5)"]
)
def test_a_decimal_comma_that_would_pass_for_an_argument_is_refused_unless_the_job_is_stored(formula):
    spec = decay({"equations": {"x": formula}})
    assert_refused(spec, "problem.equations.x", "decimal comma")
    assert restore_plan(spec).members == 1


@pytest.mark.parametrize(
    ("formula", "slope"),
    [("max(0,5*x)", 5), ("max(x,0,5)", 5), ("max(x, min(2,3), 0)", 2), ("clip(x, 0,5)", 1), ("heaviside(x-1,0)", 0)],
)
def test_commas_that_can_only_part_arguments_are_read(formula, slope):
    assert slopes(decay({"equations": {"x": formula}}, name="max(x, 0,5)")) == slope
