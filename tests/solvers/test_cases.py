"""The paper's results, published test problems and everyday specs, through sask.solve."""

import pytest

from support.cases import check_member, each, load
from support.solving import quietly

PAPER, STANDARD = load("paper"), load("standard")
EVERYDAY = [case for case in load("everyday") if "refused" not in case]


def with_solver(case, **options):
    return case["spec"] | {"solver": case["spec"].get("solver", {}) | options}


@each(PAPER)
def test_paper(case):
    member = quietly(case["spec"]).member(0)
    check_member(case, member)
    assert member["method"] == case["spec"]["solver"]["method"]


@each([case for case in PAPER if case["name"].startswith(("cosine", "pendulum sask"))])
def test_paper_by_eigenvectors(case):
    check_member(case, quietly(with_solver(case, propagator="eig")).member(0))


@each([case for case in PAPER if case["name"] in ("critical damping level 1", "free fall")])
def test_a_defective_matrix_never_gives_a_wrong_number(case):
    member = quietly(with_solver(case, propagator="eig")).member(0)
    if member["status"] == "failed":
        assert "propagator" in member["message"]
    else:
        assert member["final"] == pytest.approx(case["final"], abs=1e-6)


@each(STANDARD)
@pytest.mark.parametrize("method", ["sask", "auto", "implicit"])
def test_standard(case, method):
    member = quietly(with_solver(case, method=method)).member(0)
    check_member(case, member)
    assert member["message"] is None
    if method != "auto":
        assert member["method"] == {"sask": "sask", "implicit": "radau9"}[method]
    elif not case["stiff"]:
        assert member["method"] == "dop853"
    else:
        assert member["method"] == "dop853+radau9"

    error = max(abs(member["final"][name] - value) for name, value in case["final"].items())
    assert member["errors"]["reference"]["linf"] == pytest.approx(error, rel=0.05, abs=case["within"] / 1000)


@each(EVERYDAY)
@pytest.mark.parametrize("method", ["sask", "auto", "implicit"])
def test_everyday(case, method):
    check_member(case, quietly(with_solver(case, method=method)).member(0))


@each(load("traps"))
@pytest.mark.parametrize("method", ["sask", "auto", "implicit"])
def test_traps(case, method):
    member = quietly(with_solver(case, method=method)).member(0)
    check_member(case, member)
    assert member["errors"]["reference"]["linf"] <= case["within"]
    assert member["message"] is None or member["message"].endswith(f"met at t = {member['t']:.12g}.")
