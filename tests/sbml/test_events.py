"""SBML's events as those of a problem."""

import pytest

import sask
from support.sbml import decay


@pytest.fixture
def events(save):
    return lambda model: sask.from_sbml(save(model))["events"]


def test_a_plain_event_has_no_further_keys(events):
    model = decay().event("refill", "A < 1", {"A": "A + 2", "k": "2 * k"}, keeps=True)
    assert events(model) == {"refill": {"when": "A < 1", "set": {"A": "A + 2", "k": "2*k"}}}


def test_every_option(events):
    model = decay().event(None, "time > 1", {"A": "B"}, "k", "A", keeps=True, persistent=False, at_start=True)
    options = {"delay": "k", "priority": "A", "persistent": False, "values_from": "firing", "at_start": True}
    assert events(model) == {"event_1": {"when": "t > 1", "set": {"A": "B"}, **options}}


def test_level_2_keeps_the_values_from_the_time_of_firing(events):
    model = decay(level=(2, 3)).event("e", "A < 1", {"A": "B"}, delay=1)
    assert events(model) == {"e": {"when": "A < 1", "set": {"A": "B"}, "delay": 1, "values_from": "firing"}}


@pytest.mark.parametrize(
    ("trigger", "when"),
    [
        ("time == 2 * cell", "t >= 2*cell"),
        ("k == 1 && true", "k <= 1 and k >= 1"),
        ("floor(A) != 2", "not (floor(A) <= 2 and floor(A) >= 2)"),
        ("xor(A > 1, B > 1)", "A > 1 and not (B > 1) or not (A > 1) and B > 1"),
        ("1 > 2 || A > 1", "A > 1"),
    ],
)
def test_a_trigger_becomes_inequalities(events, trigger, when):
    assert events(decay().event("e", trigger, {"k": 1}))["e"]["when"] == when


def test_a_constant_trigger_fires_at_the_start_or_never(events):
    model = decay().event("once", "true", {"k": 1}, at_start=True).event("never", "true", {"k": 2})
    assert events(model) == {"once": {"when": "t >= 0", "set": {"k": 1}, "at_start": True}}


def test_a_new_size_keeps_the_amounts(events):
    model = decay().species("F", 1, boundaryCondition=True).rates(F=1).event("divide", "time > 1", {"cell": 1, "A": 5})
    assert events(model)["divide"]["set"] == {"cell": 1, "A_amount": "5*cell", "F": "F*cell"}


def test_a_kept_concentration_meets_the_size_at_the_time_of_effect(events):
    model = decay().rates(cell=1).event("e", "time > 1", {"A": "B"}, delay=1, keeps=True)
    assert events(model) == {
        "e_effect": {"when": "e_due > 0.5", "set": {"A_amount": "e_new_A*cell", "e_due": 0}, "priority": 1e300},
        "e": {"when": "t > 1", "set": {"e_new_A": "B", "e_due": 1}, "delay": 1, "values_from": "firing"},
    }
