"""The specs with events, tables and measures in tests/cases, through sask.solve."""

import pytest

from support.cases import check_member, each, load
from support.solving import ADAPTIVE, quietly, with_solvers
from support.specs import assert_refused

MODELS = load("models")


@each([case for case in MODELS if "refused" not in case])
@with_solvers([*ADAPTIVE, {"method": "rk4", "steps": 20_000}])
def test_solved(case, solver):
    member = quietly(case["spec"] | {"solver": solver}).member(0)
    check_member(case, member)
    if member["status"] == "succeeded":
        assert member["message"] is None
        assert member["errors"]["reference"]["linf"] == pytest.approx(0, abs=case["within"])


@each([case for case in MODELS if "refused" in case])
def test_refused(case):
    assert_refused(case["spec"], *case["refused"])
