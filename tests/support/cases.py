"""The specs in tests/cases, and what it takes to meet one."""

import json
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parent.parent / "cases"


def load(name):
    return json.loads((FOLDER / f"{name.removesuffix('.json')}.json").read_text(encoding="utf-8"))


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=[case["name"] for case in cases])


def check_member(case, member):
    if "fails_near" in case:
        assert member["status"] == "failed"
        assert member["t"] == pytest.approx(case["fails_near"], rel=0.01)
        assert member["message"]
        return
    assert member["status"] == "succeeded", member["message"]
    for name, count in case.get("fired", {}).items():
        assert member["events"][name]["count"] == count
    if "measures" in case:
        assert member["measures"] == pytest.approx(case["measures"], abs=case["within"])
    for name, value in case.get("final", {}).items():
        np.testing.assert_allclose(member["final"][name], value, rtol=0, atol=case["within"], err_msg=name)
    if "updates" in case:
        assert member["stats"]["updates"] == case["updates"]
    if "exact_error" in case:
        assert member["errors"]["exact"] == pytest.approx(case["exact_error"], rel=0.02)
