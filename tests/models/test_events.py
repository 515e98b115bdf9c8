"""Events, against closed forms."""

import math

import numpy as np
import pytest

import sask
from support.solving import ADAPTIVE, FIXED, make_spec, periodic, solve, with_solvers
from support.specs import assert_refused

EVERY_SOLVER = ADAPTIVE + FIXED
BALL = {"h": "v", "v": "-9.81"}
FALL = math.sqrt(20 / 9.81)


def still(events, end=10, outputs=2, parameters=None, x=0, **more):
    """A state that only events change, beside a clock."""
    time = end if isinstance(end, dict) else {"end": end, "outputs": outputs}
    return solve({"x": 0, "c": 1}, {"x": x, "c": 0}, time, events=events, parameters=parameters, **more)


def final(*args, **more):
    member = still(*args, **more).member(0)
    assert member["status"] == "succeeded", member["message"]
    return member["final"]["x"]


def digit(number):
    return {"x": f"10*x + {number}"}


@with_solvers(EVERY_SOLVER)
def test_each_member_has_its_own_doses(solver):
    periods = np.linspace(0.55, 2.3, 11)
    events = {"dose": {"every": "tau", "from": "tau/2", "count": 4, "set": {"c": "c + 1"}}}
    result = solve(
        {"c": "-c"}, {"c": 0}, {"end": 6, "outputs": 8}, solver, events=events, parameters={"tau": 1},
        sweep={"tau": periods}, reference="all",
    )  # fmt: skip
    doses = periods[:, None] * (0.5 + np.arange(4))
    ages = result.t[None, :, None] - doses[:, None]
    np.testing.assert_allclose(result.y[..., 0], np.where(ages >= 0, np.exp(-ages), 0).sum(axis=2), atol=1e-6)
    members = result.members
    np.testing.assert_array_equal(members["events.dose.count"], (doses <= 6).sum(axis=1))
    np.testing.assert_allclose(members["events.dose.first"], doses[:, 0])
    np.testing.assert_allclose(members["events.dose.last"], np.where(doses <= 6, doses, 0).max(axis=1))
    assert members["errors.reference.linf"].max() < 1e-6


@with_solvers(EVERY_SOLVER)
def test_a_ball_bounces_where_it_should(solver):
    events = {"bounce": {"when": "h < 0", "set": {"v": "-0.8*v"}}}
    member = solve(BALL, {"h": 10, "v": 0}, 8, solver, events=events, reference="all").member(0)
    times = FALL * (1 + 2 * np.cumsum([0, 0.8, 0.64, 0.512]))
    assert member["events"]["bounce"] == pytest.approx({"count": 4, "first": FALL, "last": times[-1]}, abs=1e-7)
    assert member["errors"]["reference"]["linf"] < 1e-6


@pytest.mark.parametrize(
    ("floor", "when", "more"),
    [(0, "h < 0", {}), (0, "h <= 0", {"h": 0}), (0, "not h >= 0", {}), (1000, "h < 1000", {})],
)
@with_solvers([{"method": "auto"}, {"method": "implicit"}, {"method": "rk4", "steps": 100}])
def test_no_ball_falls_through_the_floor(solver, floor, when, more):
    # A ball that is put at rest on the floor keeps h <= 0 true, and so never fires again.
    shares = np.array([0.9, 0.5, 0.1, 0.03, 1e-3, 1e-8, 1e-20, 0][: -1 if more else None])
    events = {"bounce": {"when": when, "set": {"v": "-e*v", **more}}}
    initial = {"h": floor + 10, "v": 0}
    members = solve(BALL, initial, 30, solver, events=events, parameters={"e": 1}, sweep={"e": shares}).members
    assert members.status.tolist() == ["failed"] * len(shares)
    assert members.message.str.contains("'bounce'").all()
    np.testing.assert_allclose(members.t, FALL * (1 + shares) / (1 - shares), rtol=1e-4)


def test_events_that_fire_each_other_fail_by_name():
    events = {
        "up": {"when": "x < 0.5", "set": {"x": 1}, "at_start": True},
        "down": {"when": "x > 0.5", "set": {"x": 0}},
    }
    assert "fires again and again" in still(events).member(0)["message"]


def test_outputs_show_the_state_after_an_event():
    result = still({"add": {"every": 0.1, "set": {"x": "x + 1"}}}, end=3, outputs=31)
    np.testing.assert_array_equal(result.y[0, :, 0], np.arange(31) + 1)
    result = still({"add": {"when": "c > 1", "set": {"x": "x + 1", "c": 0}}}, end=3.5, outputs=8)
    np.testing.assert_array_equal(result.y[0, :, 0], np.arange(8) // 2)


@pytest.mark.parametrize(
    ("timing", "count", "first", "last"),
    [
        ({"every": 0.1, "until": 0.3}, 4, 0, 0.3),
        ({"every": 2, "from": -3, "count": 4}, 2, 1, 3),
        ({"every": 0.1, "from": -0.3, "count": "0.5/0.1"}, 2, 0, 0.1),
        ({"every": 1, "count": 0}, 0, None, None),
        ({"at": [7, -1, 2, 2, 10, 11]}, 4, 2, 10),
        ({"at": [7, -1, 2, 2, 10, 11, 0, 3, 4, 12]}, 7, 0, 10),
        ({"when": "c >= 10"}, 1, 10, 10),
        ({"when": "t > 0"}, 1, 0, 0),
        ({"when": "t >= 0"}, 0, None, None),
        ({"when": "t <= 0", "at_start": True}, 1, 0, 0),
        ({"when": "c > 0"}, 1, 0, 0),
        ({"when": "t >= 10"}, 1, 10, 10),
        ({"when": "sin(t) < 0"}, 2, math.pi, 3 * math.pi),
        ({"when": "c > 2 and c < 2.0001 or mod(t, 4) > 3.5"}, 3, 2, 7.5),
        ({"when": "exp(-((c - 3)/1e-4)^2) > 0.5"}, 1, *[3 - 1e-4 * math.sqrt(math.log(2))] * 2),
    ],
)
def test_when_it_fires(timing, count, first, last):
    member = still({"tick": timing | {"set": {"x": "x + 1"}}}).member(0)
    assert member["events"]["tick"] == pytest.approx({"count": count, "first": first, "last": last}, abs=1e-9)
    assert member["final"]["x"] == count


def test_a_crossing_within_rounding_of_another_time_belongs_to_it():
    assert still({"saw": {"when": "c >= 1", "set": {"c": 0}}}, end=7).member(0)["events"]["saw"]["count"] == 7
    for at in (0.3, 0.7, 1, 2.9):
        assert final({"a": {"when": f"c > {at}", "set": digit(1)}, "b": {"at": at, "set": digit(2)}}) == 12


def test_a_long_list_of_times_either_way():
    events = {"add": {"at": np.random.default_rng(0).permutation(200) / 2, "delay": 1, "set": {"x": "x + t"}}}
    assert final(events, end={"start": 10, "end": 20}) == np.arange(11, 20.5, 0.5).sum()
    assert final(events, end={"start": 20, "end": -5}) == np.arange(-1, 19.5, 0.5).sum()


def test_a_period_of_almost_nothing_fails_by_name():
    assert "'tick' fires again and again" in still({"tick": {"every": 1e-300}, "unset": None}).member(0)["message"]


def test_time_may_run_backwards():
    events = {
        "a": {"every": 2, "from": 4, "delay": 1, "set": {"x": "10*x + t"}},
        "b": {"when": "t < 2", "set": digit(7)},
    }
    assert final(events, end={"start": 5, "end": 0}) == 371


def test_order_and_priority():
    assert final({"a": {"at": "3*0.1", "set": digit(1)}, "b": {"at": 0.3, "set": digit(2)}}) == 12
    events = {
        "a": {"when": "c > 1", "set": digit(1), "priority": "x"},
        "b": {"when": "c > 1", "set": digit(2), "priority": 1},
        "c": {"when": "c > 1", "set": digit(3), "priority": "2*t"},
    }
    assert final(events) == 312


def test_waiting_firings_keep_their_own_delays_and_values():
    event = {"at": [1, 2, 3], "delay": "(t - 2.4)^2*3", "set": {"x": "10*x + t"}}
    assert final({"late": event}) == pytest.approx(100 * 2.48 + 10 * 4.08 + 6.88)
    result = still({"late": event | {"set": {"x": "t"}, "values_from": "firing"}}, outputs=[2.5, 4.5, 7])
    np.testing.assert_allclose(result.y[0, :, 0], [2, 3, 1])


def test_an_effect_may_lapse():
    event = {"when": "sin(c) > 0.5 or c > 12", "delay": 3, "set": {"x": "x + 1"}}
    assert final({"late": event}, end=20) == 3
    assert final({"late": event | {"persistent": False}}, end=20) == 1


def test_a_full_queue_fails_by_name():
    event = {"every": 0.01, "delay": 5, "set": {"x": "x + 1"}}
    assert final({"late": event}) == 501
    member = still({"late": event | {"delay": "5 + x"}}).member(0)
    assert (member["status"], member["t"]) == ("failed", pytest.approx(0.32))
    assert "'late'" in member["message"]


@pytest.mark.parametrize(
    "event",
    [
        {"every": "k"},
        {"at": "sqrt(k)"},
        {"at": 1, "delay": "k"},
        {"at": 10, "set": {"x": "log(k)"}},
        {"when": "c > 1", "delay": "k"},
        {"at": 1, "priority": "log(k)"},
    ],
)
def test_an_unusable_value_fails_that_member_alone(event):
    result = still({"fine": {"at": 1}, "odd": event}, parameters={"k": 1}, sweep={"k": [2, -1]})
    assert result.status.tolist() == ["succeeded", "failed"]
    assert "'odd'" in result.member(1)["message"]


@with_solvers(EVERY_SOLVER)
def test_definitions_follow_a_parameter_and_other_parameters_do_not(solver):
    result = solve(
        {"x": "-rate*x"}, {"x": "k"}, {"end": 2, "outputs": 5}, solver,
        parameters={"k": 1, "k0": "k"}, definitions={"rate": "k/2"}, observables={"now": "k", "then": "k0"},
        events={"up": {"at": 1, "set": {"k": "k + 2*k0"}}}, sweep={"k": [1, 2]},
    )  # fmt: skip
    t, k = result.t, np.array([[1], [2]])
    np.testing.assert_allclose(result.y[..., 0], k * np.exp(-k / 2 * (t + 2 * np.maximum(t - 1, 0))), atol=1e-6)
    np.testing.assert_array_equal(result.y[..., 1], k * np.where(t < 1, 1, 3))
    np.testing.assert_array_equal(result.y[..., 2], k + 0 * t)
    assert result.member(1)["final"]["now"] == 6


@with_solvers([{"method": "auto"}, {"method": "rk4", "steps": 7}])
def test_an_event_moves_a_switch_in_time(solver):
    events = {"start": {"every": 3, "set": {"off": "t + 0.001"}}, "next": {"at": "due", "set": {"due": "2*due"}}}
    result = solve({"x": "1000*(t < off)"}, {"x": 0}, 10, solver, parameters={"off": 0, "due": 1}, events=events)
    assert result.member(0)["final"]["x"] == pytest.approx(4, abs=1e-9)
    assert result.member(0)["events"]["next"] == {"count": 4, "first": 1, "last": 8}


def test_a_period_follows_its_parameter():
    member = still({"tick": {"every": "p", "set": {"p": "2*p"}}}, end=20, parameters={"p": 1}).member(0)
    assert member["events"]["tick"] == {"count": 4, "first": 0, "last": 14}


def test_a_state_that_is_set_on_a_switch_takes_its_value_there():
    events = {"on": {"at": 1, "set": {"x": 1}}, "seen": {"when": "x >= 1"}, "unseen": {"when": "x > 1"}}
    member = solve({"x": 0, "y": "x >= 1"}, {"x": 0, "y": 0}, 3, events=events).member(0)
    assert member["final"]["y"] == pytest.approx(2)
    assert [each["count"] for each in member["events"].values()] == [1, 1, 0]


def test_a_stop_is_judged_after_the_events_of_its_time():
    member = solve({"c": "-c"}, {"c": 0}, 10, events={"dose": {"at": 0, "set": {"c": 1}}}, stop="c < 0.5").member(0)
    assert member["t"] == pytest.approx(math.log(2))
    member = still({"add": {"every": 1, "set": {"x": "x + 1"}}}, stop="x >= 3", reference="all").member(0)
    assert (member["t"], member["errors"]["reference"]["linf"]) == (2, pytest.approx(0, abs=1e-12))


def test_events_go_on_while_a_member_slides_and_turns_stiff():
    events = {"kick": {"every": 2, "set": {"x": "x + 1", "k": "k + 1"}}}
    equations = {"x": "-sign(x)", "z": "-1e7*(z - cos(t))", "w": "k + abs(x)"}
    member = solve(equations, dict.fromkeys(equations, 0), 5.5, events=events, parameters={"k": 0}).member(0)
    assert member["method"] == "dop853+radau9"
    assert member["final"] == pytest.approx({"x": 0, "z": math.cos(5.5), "w": 10.5 + 1.5}, abs=1e-5)


@with_solvers([*ADAPTIVE, {"method": "rk4", "steps": 500}])
def test_fields_take_events(solver):
    events = {
        "heat": {"at": 0.5, "set": {"u": "u + k*sin(2*x)", "k": "2*k"}},
        "cold": {"when": "t > 0.6 and w < -0.75", "set": {"w": "0"}},
    }
    equations, initial = {"u": "k*u_xx", "w": "cos(x)"}, {"u": "sin(x)", "w": 0}
    result = solve(equations, initial, 1, solver, domain=periodic(16), parameters={"k": 0.1}, events=events)
    x = result.x
    np.testing.assert_allclose(
        result.y[0, -1, 0], np.exp(-0.15) * np.sin(x) + np.exp(-0.4) * np.sin(2 * x) / 10, atol=1e-7
    )
    np.testing.assert_allclose(result.y[0, -1, 1], np.cos(x) / 4, atol=1e-7)


def test_a_field_that_an_event_leaves_undefined_fails_even_at_the_end():
    events = {"odd": {"at": 1, "set": {"u": "log(u)"}}}
    assert "'odd'" in solve({"u": "u_xx"}, {"u": "sin(x)"}, 1, domain=periodic(8), events=events).member(0)["message"]


def test_a_derivative_may_stand_in_conditions_and_observables():
    result = solve(
        {"x": "1 - x"}, {"x": 0}, 50, definitions={"speed": "abs(x')"}, observables={"rate": "x'(t)"},
        stop="speed < 1e-3", events={"slow": {"when": "x′ < 0.5"}},
    )  # fmt: skip
    member = result.member(0)
    assert (member["t"], member["final"]["rate"]) == pytest.approx((math.log(1000), 1e-3), rel=1e-5)
    assert member["events"]["slow"]["first"] == pytest.approx(math.log(2))


def test_an_exact_solution_reads_the_first_value_of_what_is_set():
    more = {"events": {"e": {"at": 1, "set": {"k": "2*k"}}}, "exact": {"x": "exp(-k*max(t, 2*t - 1))"}}
    assert solve({"x": "-k*x"}, {"x": 1}, 2, parameters={"k": 3}, **more).member(0)["errors"]["exact"]["linf"] < 1e-8


def test_a_preset_loses_its_exact_solution_to_an_event():
    result = sask.solve({"problem": {"preset": "logistic", "events": {"mark": {"at": 1}}}})
    assert "exact" not in result.spec["problem"]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ({"events": {"e": {"set": {"x": 1}}}}, ["events.e", "one of at, every and when"]),
        ({"events": {"e": {"at": 1, "when": "x < 0"}}}, ["one of at, every and when"]),
        ({"events": {"e": {"at": "x"}}}, ["events.e.at", "use `when`"]),
        ({"events": {"e": {"at": 1, "count": 2}}}, ["events.e.count", "only with `every`"]),
        ({"events": {"e": {"every": 0}}}, ["events.e.every", "above 0"]),
        ({"events": {"e": {"every": 1, "count": 2.5}}}, ["events.e.count", "whole"]),
        ({"events": {"e": {"at": 1, "delay": -1}}}, ["events.e.delay", "0 or more"]),
        ({"events": {"e": {"when": "x == 0"}}}, ["events.e.when", "equality"]),
        ({"events": {"e": {"when": "x < 0", "at_start": "yes"}}}, ["at_start", "true or false"]),
        ({"events": {"e": {"at": 1, "set": {"d": 1}}}, "definitions": {"d": "x"}}, ["set.d", "neither a state"]),
        ({"events": {"=1+1": {"at": 1}}}, ["not a name"]),
        ({"equations": {"x": "-d"}, "definitions": {"d": "x'"}}, ["equations.x", "derivative"]),
        ({"observables": {"a": "x''"}}, ["observables.a", "only one"]),
    ],
)
def test_refusals(problem, words):
    spec = make_spec({"x": "-k*x"}, {"x": 1}, 1, parameters={"k": 1})
    assert_refused(spec | {"problem": spec["problem"] | problem}, *words)
