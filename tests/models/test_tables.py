"""Tables, against NumPy's and SciPy's interpolants."""

import math

import numpy as np
import pandas
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator, PPoly

import sask
from sask.spec import make_plan, restore_plan
from sask.spec.columns import abridged, is_abridged
from support.solving import ADAPTIVE, FIXED, make_spec, periodic, solve, with_solvers
from support.specs import assert_refused

RANDOM = np.random.default_rng(3)
X, Y = np.r_[0, np.cumsum(np.geomspace(0.1, 0.65, 30)), 10], RANDOM.uniform(0.5, 2, 32)
Y[10:15] = 1
TRUTHS = {
    "linear": PPoly([np.diff(Y) / np.diff(X), Y[:-1]], X),
    "previous": PPoly([Y[:-1]], X),
    "cubic": PchipInterpolator(X, Y),
}
RAMP = {"f": {"x": [0, 4], "y": [0, 4]}}


def table(interpolation="linear", outside="error"):
    return {"f": {"x": X, "y": Y, "interpolation": interpolation, "outside": outside}}


@pytest.mark.parametrize("interpolation", TRUTHS)
@with_solvers(ADAPTIVE + FIXED)
def test_of_time_and_of_a_state(interpolation, solver):
    speeds, truth = np.array([[0.3], [0.9]]), TRUTHS[interpolation]
    result = solve(
        {"a": "f(k*t)", "b": "f(10 - c)", "c": "k"}, {"a": 0, "b": 0, "c": 0}, {"end": 10, "outputs": 7}, solver,
        tables=table(interpolation), parameters={"k": 1}, observables={"seen": "f(k*t)"}, sweep={"k": speeds[:, 0]},
    )  # fmt: skip
    area, along = truth.antiderivative(), speeds * result.t
    np.testing.assert_allclose(result.y[..., 0], area(along) / speeds, atol=2e-6)
    np.testing.assert_allclose(result.y[..., 1], (area(10) - area(10 - along)) / speeds, atol=2e-6)
    np.testing.assert_allclose(result.y[..., 3], truth(along), atol=1e-12)


@pytest.mark.parametrize("argument", ["t", "c", "mod(t, 10)", "t - 1e6"])
@pytest.mark.parametrize(("start", "end"), [(-13, 27), (27, -13)])
def test_periodic_either_way(argument, start, end):
    time = {"start": start, "end": end}
    result = solve({"w": f"f({argument})", "c": 1}, {"w": 0, "c": start}, time, tables=table(outside="periodic"))
    assert result.y[0, -1, 0] == pytest.approx((end - start) / 10 * np.trapezoid(Y, X), abs=1e-7)


def test_held_outside():
    result = solve({"w": "f(t)"}, {"w": 0}, {"start": -2, "end": 13}, tables=table("cubic", "hold"))
    assert result.y[0, -1, 0] == pytest.approx(2 * Y[0] + TRUTHS["cubic"].integrate(0, 10) + 3 * Y[-1], abs=1e-8)


def test_a_state_that_turns_within_a_table():
    result = solve({"x": "v", "v": "1 - f(x)*(x - 4)"}, {"x": 3, "v": 0}, 12, tables=table("cubic"), reference="all")
    slopes = lambda _, y: [y[1], 1 - TRUTHS["cubic"](y[0]) * (y[0] - 4)]  # noqa: E731
    truth = solve_ivp(slopes, (0, 12), [3, 0], "DOP853", rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(result.y[0, -1], truth.y[:, -1], atol=1e-6)
    assert result.member(0)["errors"]["reference"]["linf"] < 1e-6


@pytest.mark.parametrize(
    ("rate", "problem", "ends"),
    [
        ("f(t)", {}, 4),
        ("f(3 - c)", {}, 3),
        ("f(t^2)", {}, 2),
        ("f(t - 1)", {}, 0),
        ("f(k)", {"parameters": {"k": 5}}, 0),
        ("f(k)", {"parameters": {"k": 1}, "events": {"e": {"at": 2, "set": {"k": 5}}}}, 2),
        ("1", {"observables": {"seen": "f(2*c)"}}, 2),
        ("if(t < 3 or c > 6, f(t), 0)", {}, 6),
        ("if(t <= 4, f(t), 0)", {}, None),
        ("f(0.4*t)", {}, None),
        ("f(t)", {"stop": "t >= 4"}, None),
        ("-100*f(w)", {}, None),
    ],
)
def test_leaving_a_table_fails_by_name(rate, problem, ends):
    member = solve({"w": rate, "c": 1}, {"w": 1, "c": 0}, 10, tables=RAMP, **problem).member(0)
    if ends is None:
        assert member["status"] == "succeeded", member["message"]
    else:
        assert (member["status"], member["t"]) == ("failed", pytest.approx(ends, abs=1e-5))
        assert "table 'f', which runs from 0 to 4" in member["message"]


def test_a_wall_that_leaves_its_table_fails_by_name():
    walls = {
        "domain": {"x": {"interval": [0, 1], "points": 9}},
        "boundary": {"u": {"left": "u = 0", "right": "u = f(t)"}},
    }
    member = solve({"u": "u_xx"}, {"u": 0}, 5, tables=RAMP, **walls).member(0)
    assert (member["status"], member["t"], member["final"]["u"][-1]) == ("failed", pytest.approx(4), pytest.approx(4))
    assert "table 'f'" in member["message"]


def test_a_message_shows_a_table_as_it_was_written():
    assert "drive 3 - f(t) below zero" in solve({"w": "sqrt(3 - f(t))"}, {"w": 0}, 4, tables=RAMP).member(0)["message"]


def test_a_step_for_each_corner_and_none_for_a_dry_spell():
    hours = np.arange(8761.0)
    rain = np.where(hours // 24 % 5 == 0, RANDOM.uniform(0, 1, len(hours)), 0)
    member = solve({"w": "rain(t)"}, {"w": 0}, 8760, tables={"rain": {"x": hours, "y": rain}}).member(0)
    assert member["final"]["w"] == pytest.approx(np.trapezoid(rain), rel=1e-12)
    assert member["stats"]["steps"] < 1.2 * np.count_nonzero(rain)


def test_in_events_conditions_measures_and_constants():
    tables = {"exp": {"x": [0, 0.3, 0.7, 1], "y": [1, 2, 5, 5], "interpolation": "previous"}, **RAMP}
    events = {"dose": {"every": 0.1, "set": {"x": "x + exp(t)"}}, "high": {"when": "exp(t) > 3"}}
    spec = make_spec({"x": 0}, {"x": "f(k)"}, "f(1)", tables=tables, events=events, parameters={"k": "f(2.5)"})
    member = sask.solve(spec | {"measures": {"area": {"integral": "exp(t)"}, "half": {"first": "f(t) > 0.5"}}}).member(
        0
    )
    assert member["final"]["x"] == 2.5 + 3 + 4 * 2 + 4 * 5
    assert member["events"]["high"] == pytest.approx({"count": 1, "first": 0.7, "last": 0.7})
    assert member["measures"] == pytest.approx({"area": 0.3 + 0.8 + 1.5, "half": 0.5})


@with_solvers(ADAPTIVE)
def test_on_fields(solver):
    equations, initial = {"u": "f(t)*f(x) - f(u)", "w": "f(t)*w_xx"}, {"u": "1", "w": "sin(pi*x/2)"}
    result = solve(equations, initial, 1, solver, domain=periodic(8, 0, 4), tables=RAMP)
    np.testing.assert_allclose(result.y[0, -1, 0], (1 + result.x) / math.e, atol=1e-6)
    np.testing.assert_allclose(result.y[0, -1, 1], np.sin(np.pi * result.x / 2) * np.exp(-(np.pi**2) / 8), atol=1e-6)
    member = solve({"u": "f(u)"}, {"u": "1 + sin(x)"}, 1, solver, domain=periodic(8), tables=RAMP).member(0)
    assert (member["status"], member["t"]) == ("failed", pytest.approx(math.log(2), abs=1e-5))


@pytest.mark.parametrize(
    "content",
    [
        "day,rain\n0,0\n1,0.5\n2,1.5\n",
        "\ufeffStation 7\n\n Day ;note;RAIN\n2;wet;1,5\n\n0;;0\n1;;0,5\n1;;0,5\n",
        "day\train\n0\t0\n1\t0.5\n2\t1.5\n".encode("utf-16"),
        pandas.DataFrame({"day": [0, 1, 2], "rain": [0, 0.5, 1.5]}),
    ],
    ids=["clean", "untidy", "utf-16", "frame"],
)
def test_from_a_file(tmp_path, content):
    if isinstance(content, str | bytes):
        (path := tmp_path / "weather.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        content = path
    result = solve({"w": "f(t)"}, {"w": 0}, 2, tables={"f": {"file": content, "x": "day", "y": "rain"}})
    assert result.y[0, -1, 0] == pytest.approx(1.25)
    assert result.spec["problem"]["tables"]["f"].keys() == {"x", "y", "interpolation", "outside"}


@pytest.mark.parametrize(
    ("text", "words"),
    [("day,rain\n0,1\n1,\n", "Row 3, column 'rain'"), ("day,rian\n0,1\n1,2\n", "no column 'rain'")],
)
def test_a_faulty_file(tmp_path, text, words):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(sask.SpecError, match=words):
        solve({"w": "f(t)"}, {"w": 0}, 1, tables={"f": {"file": tmp_path / "w.csv", "x": "day", "y": "rain"}})


def test_a_long_table_is_packed_and_left_out_of_replies():
    x = np.linspace(0, 1, 5000)
    plan = make_plan(make_spec({"w": "f(t)"}, {"w": 0}, 1, tables={"f": {"x": x, "y": x**2}}))
    assert restore_plan(plan.spec).problem.equations == plan.problem.equations
    short = abridged(plan.spec)
    assert short["problem"]["tables"]["f"] == {"x": None, "y": None, "interpolation": "linear", "outside": "error"}
    assert (is_abridged(short), is_abridged(plan.spec)) == (True, False)


@pytest.mark.parametrize(
    ("rate", "tables", "words"),
    [
        ("f(t)", {"f": {"x": [0, 1, 1], "y": [0, 1, 2]}}, ["tables.f.x", "x = 1 is given twice"]),
        ("f(t)", {"f": {"x": [0, 1], "y": [0]}}, ["tables.f", "one y for each x"]),
        ("f(t)", {"f": {"x": [0], "y": [0]}}, ["two rows"]),
        ("f(t)", {"f": {"x": [0, 1e-300], "y": [0, 1e300], "interpolation": "cubic"}}, ["overflows"]),
        ("f(t)", {"f": {"x": "day", "y": [0, 1]}}, ["tables.f.x", "give `file`"]),
        ("f(t)", {"f": {"file": "/etc/hostname", "x": "a", "y": "b"}}, ["tables.f.file", "opens no paths"]),
        ("f(t)", {"f": RAMP["f"] | {"outside": "clip"}}, ["tables.f.outside", "hold"]),
        ("f", RAMP, ["equations.w", "f(t)"]),
        ("f(t, 1)", RAMP, ["equations.w", "2 arguments"]),
        ("1", {"w": RAMP["f"]}, ["tables.w", "already declared"]),
    ],
)
def test_refusals(rate, tables, words):
    assert_refused(make_spec({"w": rate}, {"w": 0}, 1, tables=tables), *words)
