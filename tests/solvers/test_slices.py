"""A member's bits depend neither on how its work is cut nor on its company."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sask
from sask.run.engine import advance
from sask.run.outcomes import COLUMNS
from sask.spec import make_plan
from support.solving import make_spec, periodic, quietly, with_solvers

SOLVERS = [
    {"method": "rk4", "steps": 60},
    {"method": "dop853", "rtol": 1e-5},
    {"method": "sask", "rtol": 1e-5},
    {"method": "sask", "rtol": 1e-5, "level": 2},
    {"method": "sask", "checkpoints": 40, "radius": 0.4},
    {"method": "sask", "checkpoints": 40, "radius": 0.4, "level": 2},
    {"method": "ask", "checkpoints": 40, "radius": 0.4, "points": 3},
    {"method": "implicit", "rtol": 1e-5},
]


def eventful(solver, dampings):
    return make_spec(
        {"x": "v", "v": "-sin(x) - c*v + (t > 1 + c)*exp(-x^2)"},
        {"x": "1 + c", "v": 0},
        {"end": 4, "outputs": 9},
        solver,
        parameters={"c": 0},
        observables={"height": "1 - cos(x)"},
        stop="x < -0.05",
        sweep={"c": dampings},
        reference="all",
    )


def in_slices(plan, start, stop, **budget):
    y = np.full((stop - start, *plan.shape[1:]), np.nan)
    resume, slices, delivered, histories, progress = None, 0, 0, {}, 0
    while resume or not slices:
        piece = advance(plan, start, stop, resume, **budget)
        np.testing.assert_array_equal(piece.checkpoints.first, delivered)
        assert piece.progress >= progress
        piece.checkpoints.scatter(y)
        delivered, progress = delivered + piece.checkpoints.count, piece.progress
        resume, slices, histories = piece.resume, slices + 1, histories | piece.reference_history
    assert progress == 1
    return y, piece.outcomes, histories, slices


def assert_same_however_cut(spec):
    plan = make_plan(spec)
    y, outcomes, histories, slices = in_slices(plan, 0, plan.members, seconds=1e9)
    assert slices == 1
    np.testing.assert_array_equal(y, quietly(spec).y)
    last = plan.members - 1
    for start, stop, budget in [(0, plan.members, {"seconds": 0}), (0, last, {"max_bytes": 1}), (last, last + 1, {})]:
        if start == stop:
            continue
        cut_y, cut_outcomes, cut_histories, slices = in_slices(plan, start, stop, **budget)
        assert slices > 1 or not budget
        np.testing.assert_array_equal(cut_y, y[start:stop])
        for column in set(COLUMNS) - {"seconds"}:
            np.testing.assert_array_equal(getattr(cut_outcomes, column), getattr(outcomes, column)[start:stop], column)
        np.testing.assert_equal(cut_histories, {index: histories[index] for index in range(start, stop) if histories})


@with_solvers(SOLVERS)
def test_odes(solver):
    assert_same_however_cut(eventful(solver, [0, 0.3, 2]))


def test_members_that_change_method():
    equations = {"x": "v", "v": "mu*(1 - x^2)*v - x"}
    solver, sweep = {"rtol": 1e-5}, {"mu": [1000, 1, 3000]}
    assert_same_however_cut(
        make_spec(equations, {"x": 2, "v": 0}, 50, solver, parameters={"mu": 1}, sweep=sweep, reference="all")
    )


def test_a_sweep_over_solvers():
    spec = eventful({}, [0.3, 2])
    spec["sweep"]["vary"]["solver"] = SOLVERS[::2]
    assert_same_however_cut(spec)


@with_solvers(
    [{"method": "rk4", "steps": 100}, SOLVERS[1], SOLVERS[2], {"method": "sask", "checkpoints": 20}, {"rtol": 1e-5}]
)
@pytest.mark.parametrize("equation", ["c*u_xx - u*u_x", "c*u_xx - u_x"])
def test_fields(solver, equation):
    assert_same_however_cut(
        make_spec(
            {"u": equation},
            {"u": "sin(x)"},
            {"end": 0.5, "outputs": 4},
            solver,
            parameters={"c": 0},
            domain=periodic(96),
            sweep={"c": [0.1, 0.2]},
            reference="all",
        )
    )


@pytest.mark.parametrize(
    ("equation", "end", "names"),
    [("lap(u^3 - u - c*lap(u))", 500, "etdrk4+rodas5p"), ("c/1000*dx((2 + sin(x))*u_x) - u_x", 500, "rodas5p+sask")],
)
def test_fields_that_change_method(equation, end, names):
    time, problem = {"end": end, "outputs": 4}, {"parameters": {"c": 0}, "sweep": {"c": [0.1, 0.2]}}
    spec = make_spec({"u": equation}, {"u": "sin(x)"}, time, {"rtol": 1e-5}, domain=periodic(66), **problem)
    assert set(quietly(spec).members["method"]) == {names}
    assert_same_however_cut(spec)


@with_solvers(SOLVERS)
def test_a_member_is_the_same_in_any_lane_and_company(solver):
    dampings = np.random.default_rng(0).uniform(0, 3, 150)
    together = quietly(eventful(solver, dampings) | {"reference": "none"}).y
    for picked in (slice(None, None, -1), slice(3, 14), slice(149, None)):
        apart = quietly(eventful(solver, dampings[picked]) | {"reference": "none"}).y
        np.testing.assert_array_equal(apart, together[picked])


@with_solvers([{"method": "rk4", "steps": 3000}, {"method": "auto"}])
def test_threads_share_new_equations(solver):
    equations, sweep = {"x": "v", "v": f"-x^3 - c*v/{len(solver) + 6}"}, {"c": np.linspace(0, 1, 2000)}
    spec = make_spec(equations, {"x": 1, "v": 0}, 200, solver, parameters={"c": 0}, sweep=sweep, reference="sample")
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(sask.solve, [spec] * 4))
    assert {result.y.tobytes() for result in results} == {sask.solve(spec).y.tobytes()}


@with_solvers(SOLVERS)
def test_events_tables_and_measures(solver):
    spec = make_spec(
        {"x": "v", "v": "push(t) - spring(x) - k*v"},
        {"x": 1, "v": 0},
        {"end": 4, "outputs": 9},
        solver,
        parameters={"k": 0},
        observables={"loss": "k*v^2"},
        tables={
            "push": {"x": [0, 0.3, 1], "y": [0, 0.4, 0], "outside": "periodic"},
            "spring": {"x": [-4, 0.5, 4], "y": [-4, 0.5, 6]},
        },
        events={
            "wear": {"every": "1 + k", "set": {"k": "k + 0.01"}},
            "turn": {"when": "x < 0.2", "delay": "-v/9", "set": {"v": "-v"}, "values_from": "firing"},
        },
        sweep={"k": np.linspace(0, 0.4, 11)},
        reference="all",
    )
    measures = {"low": {"time_of_min": "x"}, "wild": {"mean": "sin(20*x)", "from": "k"}, "fast": {"first": "v > 0.1"}}
    assert_same_however_cut(spec | {"measures": measures})


@pytest.mark.filterwarnings("error")
def test_a_slices_exact_error_has_the_values_at_the_walls():
    domain, walls = {"x": {"interval": [0, 2], "points": 17}}, {"u": {"left": "u_x = 0", "right": "u = exp(-t)*cos(2)"}}
    problem = {"exact": {"u": "exp(-t)*cos(x)"}, "parameters": {"q": 1}, "stop": "max(u) < q", "boundary": walls}
    spec = make_spec(
        {"u": "u_xx"}, {"u": "cos(x)"}, 1, sweep={"q": [0.1, 0.5, 2]}, reference="all", domain=domain, **problem
    )
    errors = advance(make_plan(spec), 0, 3, seconds=np.inf).outcomes.exact_error[:, 1]
    np.testing.assert_array_equal(errors, sask.solve(spec).members["errors.exact.linf"])
    assert errors.max() < 1e-9
