"""Measures, against closed forms."""

import math

import numpy as np
import pytest

from support.solving import ADAPTIVE, FIXED, make_spec, periodic, quietly, with_solvers
from support.specs import assert_refused

SPRING = {"x": "v", "v": "-x"}, {"x": 0, "v": 1}
CLOCK = {"x": 1}, {"x": 0}


def measured(measures, *args, **more):
    return quietly(make_spec(*args, **more) | {"measures": measures})


def values(measures, *args, **more):
    member = measured(measures, *args, **more).member(0)
    assert member["status"] == "succeeded", member["message"]
    return member["measures"]


@with_solvers(ADAPTIVE + FIXED)
def test_each_kind_in_each_member(solver):
    measures = {
        "peak": {"max": "c"},
        "when": {"time_of_max": "c"},
        "fall": {"min": "c'"},
        "steepest": {"time_of_min": "c'"},
        "area": {"integral": "c", "from": 1, "to": "4 + k"},
        "square": {"mean": "g^2"},
        "half": {"first": "g < 0.5"},
    }
    k = np.linspace(1.5, 4, 19)
    equations = {"g": "-k*g", "c": "k*g - c"}
    members = measured(measures, equations, {"g": 1, "c": 0}, 8, solver, parameters={"k": 2}, sweep={"k": k}).members
    top, scale = np.log(k) / (k - 1), k / (k - 1)
    truths = {
        "peak": np.exp(-top),
        "when": top,
        "fall": -np.exp(-2 * top),
        "steepest": 2 * top,
        "area": scale * (np.exp(-1) - np.exp(-4 - k) - (np.exp(-k) - np.exp(-k * (4 + k))) / k),
        "square": (1 - np.exp(-16 * k)) / (16 * k),
        "half": np.log(2) / k,
    }
    for name, truth in truths.items():
        np.testing.assert_allclose(members[f"measures.{name}"], truth, rtol=3e-6, err_msg=name)


@with_solvers(ADAPTIVE)
def test_neither_outputs_nor_measures_change_the_other(solver):
    measures = {"peak": {"max": "x*t"}, "area": {"integral": "x^2"}}
    few, many = (measured(measures, *SPRING, {"end": 30, "outputs": count}, solver) for count in (1, 500))
    assert few.member(0)["measures"] == many.member(0)["measures"]
    assert few.member(0)["measures"]["area"] == pytest.approx(15 - math.sin(60) / 4, rel=1e-6)
    np.testing.assert_array_equal(many.y, measured({}, *SPRING, {"end": 30, "outputs": 500}, solver).y)


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ({"integral": "sin(300*x)"}, (1 - math.cos(3000)) / 300),
        ({"integral": "sqrt(x)"}, 10**1.5 / 1.5),
        ({"integral": "x > 3 and x < 3.001"}, 0.001),
        ({"integral": "abs(x - 1)"}, 41),
        ({"integral": "floor(t)"}, 45),
        ({"integral": "exp(-((x - 3)/1e-4)^2)"}, 1e-4 * math.sqrt(math.pi)),
        ({"integral": "exp(-((t - 3)/1e-4)^2)"}, 1e-4 * math.sqrt(math.pi)),
        ({"integral": "1e-15*cos(40*x)"}, 1e-15 * math.sin(400) / 40),
        ({"max": "1/(1e-8 + (x - 7.123)^2)"}, 1e8),
        ({"time_of_max": "-(x - 4)^2*(x - 8)^2 + 1e-3*(6 - x)"}, 4 - 1e-3 / 32),
        ({"time_of_max": "-abs(x - pi)"}, math.pi),
        ({"time_of_max": "log(x) - 1000*x"}, 1e-3),
        ({"time_of_max": "min(x, 2)"}, 2),
        ({"time_of_min": "1"}, 0),
        ({"max": "x", "from": 2, "to": 2}, 2),
        ({"first": "x >= 0"}, 0),
        ({"first": "x > 1", "from": 2}, 2),
        ({"first": "sin(x) < -0.999999"}, 1.5 * math.pi - math.acos(0.999999)),
        ({"first": "x > 5", "to": 4}, None),
        ({"integral": "1/(x - 3)"}, None),
        ({"max": "tan(x)"}, None),
        ({"max": "-sqrt(abs(x - 3)) + 1e4"}, 1e4),
        ({"max": "sqrt(5 - x)"}, None),
        ({"mean": "sqrt(5 - x)"}, None),
        ({"mean": "sqrt(5 - x)", "to": 4}, (5**1.5 - 1) / 6),
    ],
    ids=str,
)
def test_formulas_that_the_steps_know_nothing_of(measure, truth):
    assert values({"m": measure}, *CLOCK, 10)["m"] == (truth and pytest.approx(truth, rel=1e-6, abs=0))


def test_members_that_wait_for_each_others_peaks_keep_their_bits():
    measures = {"peak": {"max": "x*t"}, "when": {"time_of_min": "v*t"}, "area": {"integral": "x^2"}}
    rates = np.linspace(0.5, 3, 41)

    def members(chosen, measures):
        more = {"parameters": {"w": 1}, "sweep": {"w": chosen}}
        table = measured(measures, {"x": "w*v", "v": "-w*x"}, SPRING[1], 10, **more).members
        return table.drop(columns="stats.seconds")

    crowd = members(rates, measures)
    np.testing.assert_allclose(crowd["measures.area"], 5 - np.sin(20 * rates) / (4 * rates), rtol=1e-7)
    assert members(rates[[17]], measures).iloc[0].equals(crowd.iloc[17])
    assert members(rates, {})[["final.x", "stats.steps"]].equals(crowd[["final.x", "stats.steps"]])


def test_noise_is_not_chased():
    found = values(
        {"drift": {"max": "abs(1e9*(x^2 + v^2) - 1e9)"}, "zero": {"mean": "sin(t)^2 + cos(t)^2 - 1"}}, *SPRING, 10
    )
    assert found["drift"] < 1e3
    assert found["zero"] == pytest.approx(0, abs=1e-15)


def test_a_root_of_what_runs_down_to_zero():
    assert values({"out": {"integral": "sqrt(h)"}}, {"h": "-sqrt(h)"}, {"h": 1}, 5)["out"] == pytest.approx(1)
    field = {"u": "u_xx - u"}, {"u": "1 + 0*x"}
    assert values({"m": {"integral": "mean(u^1.5)"}}, *field, 200, domain=periodic(8))["m"] == pytest.approx(2 / 3)
    assert values({"m": {"integral": "x^n"}}, {"x": "-x"}, {"x": 1}, 200, parameters={"n": 1.5})["m"] == pytest.approx(
        2 / 3
    )


def test_around_events():
    measures = {
        "peak": {"max": "c"},
        "last": {"time_of_max": "c"},
        "trough": {"min": "c", "to": 1},
        "later": {"min": "c", "from": 1, "to": 1.5},
        "area": {"integral": "k*c"},
    }
    events = {"dose": {"every": 1, "set": {"c": "c + 1"}}, "slow": {"at": 1, "set": {"k": 0.5}}}
    found = values(measures, {"c": "-k*c"}, {"c": 0}, 2, events=events, parameters={"k": 1})
    second = 1 + 1 / math.e
    peak = 1 + second * math.exp(-0.5)
    truths = {"peak": peak, "last": 2, "trough": 1 / math.e, "later": second * math.exp(-0.25), "area": 3 - peak}
    assert found == pytest.approx(truths, rel=1e-7)
    reset = {"reset": {"when": "x > 1", "set": {"x": 0}}}
    found = values({"hit": {"first": "x > 1"}, "top": {"max": "x"}}, *CLOCK, 2.5, events=reset)
    assert found == pytest.approx({"hit": 1, "top": 1})


@with_solvers(ADAPTIVE + FIXED[:1])
def test_the_first_touch_counts_where_an_event_turns_the_solution_back(solver):
    bounce = {"bounce": {"when": "h < 0", "set": {"v": "-v/2"}}}
    found = values({"hit": {"first": "h < 0"}}, {"h": "v", "v": -10}, {"h": 5, "v": 0}, 2.8, solver, events=bounce)
    assert found["hit"] == pytest.approx(1)


def test_a_table_need_cover_only_the_window():
    more = {"tables": {"data": {"x": [1, 2], "y": [1, 3]}}}
    misfit = {"integral": "(x - data(t))^2", "from": 1, "to": 2}
    assert values({"m": misfit}, *CLOCK, 3, **more)["m"] == pytest.approx(1 / 3)
    for window in ({"from": 0.5}, {"to": 2.5}):
        assert "leaves the table" in measured({"m": misfit | window}, *CLOCK, 3, **more).member(0)["message"]


def test_a_brief_dip_of_a_fields_extreme_is_found():
    """The crest of a wave lies between two points for a moment."""
    measures = {"dip": {"first": "max(u) < 0.981"}}
    found = values(measures, {"u": "-u_x"}, {"u": "sin(x)"}, 20, {"method": "implicit"}, domain=periodic(16))
    assert found["dip"] == pytest.approx(math.acos(0.981), rel=1e-5)


def test_a_member_that_stops_is_measured_so_far_and_one_that_fails_not_at_all():
    measures = {"mean": {"mean": "x"}, "late": {"max": "x", "from": 5}, "nothing": {"integral": "x", "from": 5}}
    assert values(measures, *CLOCK, 10, stop="x > 4") == pytest.approx({"mean": 2, "late": None, "nothing": None})
    assert measured(measures, {"x": "x^2"}, {"x": 1}, 10).member(0)["measures"] == dict.fromkeys(measures)


def test_backwards():
    measures = {"area": {"integral": "x", "from": -1}, "mean": {"mean": "x"}, "top": {"time_of_max": "-(x + 2)^2"}}
    assert values(measures, *CLOCK, -3) == pytest.approx({"area": 4, "mean": -1.5, "top": -2})


def test_on_a_stiff_problem():
    measures = {"area": {"integral": "x"}, "low": {"time_of_min": "x"}, "rate": {"max": "x'", "from": 1}}
    found = values(measures, {"x": "-1e5*(x - cos(t)) - sin(t)"}, {"x": 1}, 5)
    assert found == pytest.approx({"area": math.sin(5), "low": math.pi, "rate": 1}, rel=0.03)
    assert (found["area"], found["low"]) == pytest.approx((math.sin(5), math.pi), abs=1e-6)


@with_solvers(ADAPTIVE)
def test_fields_are_measured_over_all_points(solver):
    measures = {"top": {"max": "t*u"}, "when": {"time_of_min": "t*u"}, "cold": {"first": "t*u < -0.1*e^-0.1"}}
    found = values(measures, {"u": "u_xx"}, {"u": "sin(x)"}, 3, solver, domain=periodic(8), parameters={"e": "exp(1)"})
    assert found == pytest.approx({"top": 1 / math.e, "when": 1, "cold": 0.1}, rel=1e-6)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"max": "x", "min": "x"}, ["measures.m", "exactly one"]),
        ({"maximum": "x"}, ["measures.m.maximum", "Unknown key"]),
        ({"first": "x"}, ["measures.m.first", "comparison"]),
        ({"max": "y"}, ["measures.m.max", "Unknown name"]),
        ({"max": "x", "to": 11}, ["measures.m.to", "solve for longer"]),
        ({"max": "x", "from": 3, "to": 2}, ["Swap"]),
        ({"max": "x", "from": "x"}, ["measures.m.from", "parameters"]),
    ],
)
def test_refusals(measure, words):
    assert_refused(make_spec(*CLOCK, 10) | {"measures": {"m": measure}}, *words)


def test_a_field_has_no_single_integral():
    spec = make_spec({"u": "u_xx"}, {"u": "sin(x)"}, 1, domain=periodic(8))
    assert_refused(spec | {"measures": {"m": {"integral": "u"}}}, "for each point")
