"""What measures, events and stops see of a member that slides along a switch, against closed forms."""

from math import log, pi

import pytest

from support.solving import ADAPTIVE, make_spec, quietly, solve, with_solvers
from support.switched import SLIDING

BLOCK = {"x": "v", "v": "0.5 - sign(v)"}, {"x": 0, "v": 1}  # it sticks at t = 2


@with_solvers(ADAPTIVE)
def test_a_thermostat_uses_the_power_that_holds_it(solver):
    spec = make_spec({"T": "P - (T - 10)/5"}, {"T": 10}, 20, solver, definitions={"P": "if(T < 20, 4, 0)"})
    measures = {
        "energy": {"integral": "P"},
        "duty": {"mean": "T < 20", "from": 10},
        "eases": {"first": "P < 3"},
        "over": {"first": "T > 20"},
    }
    truths = {"energy": 40 + 10 * log(2), "duty": 0.5, "eases": 5 * log(2), "over": None}
    assert quietly(spec | {"measures": measures}).member(0)["measures"] == pytest.approx(truths)


@with_solvers(ADAPTIVE)
def test_a_block_that_sticks_is_at_rest(solver):
    measures = {"top": {"max": "v'"}, "work": {"integral": "abs(v')"}, "stuck": {"integral": "v == 0"}}
    found = quietly(make_spec(*BLOCK, 5, solver) | {"measures": measures}).member(0)["measures"]
    assert found == pytest.approx({"top": 0, "work": 1, "stuck": 3})
    assert solve(*BLOCK, 5, solver, stop="abs(v') < 1e-6").member(0)["t"] == pytest.approx(2)
    assert solve(*BLOCK, 5, solver, stop="v > 0 and t > 3").member(0)["t"] == 5


@with_solvers(ADAPTIVE)
def test_an_event_fires_once_as_it_sticks(solver):
    events = {"kick": {"every": 4, "from": 4, "set": {"v": "v + v' + 1"}}, "rest": {"when": "v <= 0"}}
    member = solve(*BLOCK, 15, solver, events=events).member(0)
    assert member["events"]["rest"] == pytest.approx({"count": 4, "first": 2, "last": 14})
    assert member["final"]["x"] == pytest.approx(4)


def test_a_start_at_rest_is_no_slip():
    events = {"forth": {"when": "v > 0"}, "back": {"when": "v < 0"}}
    found = solve({"v": "sin(t) - 0.8*sign(v)"}, {"v": 0}, 8 * pi, events=events).member(0)["events"]
    assert (found["forth"]["count"], found["back"]["count"]) == (4, 4)
    assert solve(BLOCK[0], {"x": 0, "v": 0}, 5, stop="v > 0").member(0)["t"] == 5


@pytest.mark.parametrize("name", ["a brief slip after a switch", "a stack of blocks at rest"])
def test_watching_a_slide_does_not_change_it(name):
    case = SLIDING[name]
    measures = {state: {"max": f"abs({state}')"} for state in case.equations}
    final = quietly(case.spec({}) | {"measures": measures}).member(0)["final"]
    assert {state: final[state] for state in case.final} == pytest.approx(case.final, abs=case.within)


@with_solvers(ADAPTIVE)
def test_a_load_that_rides_on_a_block_never_slips(solver):
    equations = {"u": "a*sin(t) - 0.5*sign(u) - 5*sign(u - w)", "w": "5*sign(u - w)"}
    more = {"parameters": {"a": 1}, "sweep": {"a": [0.7, 1.1, 1.9, 2.3]}, "events": {"slip": {"when": "u < w"}}}
    members = solve(equations, {"u": 0, "w": 0}, 15, solver, stop="u > w", **more).members
    assert (list(members["events.slip.count"]), list(members["t"])) == ([0] * 4, [15] * 4)
