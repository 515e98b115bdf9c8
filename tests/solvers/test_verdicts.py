"""Which members are checked, and what a job concludes from them."""

from pathlib import Path

import numpy as np
import pytest

import sask
from sask.run.engine import advance
from sask.run.outcomes import Outcomes
from sask.spec import make_plan
from support.solved import SEPARATRIX
from support.solving import make_spec, quietly, with_solvers

EPIDEMIC = Path(__file__).parents[2] / "examples" / "epidemic.yaml"


def span(lower, upper, count=None):
    return {"from": lower, "to": upper} | ({"count": count} if count else {})


def lorenz(vary, **design):
    return {"problem": {"preset": "lorenz"}, "time": {"end": 30, "outputs": 7}, "sweep": {"vary": vary, **design}}


def checked(result):
    return result.members.dropna(subset="errors.reference.linf")


def assert_covers(result):
    members, sample = result.members, checked(result)
    assert len(sample) == 16
    for target in [column for column in members if column.startswith("values.")]:
        quantiles = np.sort(members[target].rank(pct=True)[sample.index])
        assert np.diff([0, *quantiles, 1]).max() < 0.3, target


def test_the_sample_covers_the_epidemics_targets():
    assert_covers(sask.solve(EPIDEMIC))


@pytest.mark.parametrize(
    "sweep",
    [
        {"vary": dict.fromkeys("abc", span(1, 2, 16))},
        {"vary": dict.fromkeys("ab", span(1, 2, 7))},
        {"vary": {"a": span(1, 2, 31), "b": span(1, 2, 15)}},
        {"vary": dict.fromkeys("abc", span(1, 2)), "design": "sobol", "samples": 1024},
        {"vary": dict.fromkeys("abc", span(1, 2)), "design": "random", "samples": 50},
        {"vary": {"a": np.tile(np.arange(15), 20), "b": np.arange(300) / 300}, "design": "zip"},
    ],
)
def test_the_sample_covers_each_target(sweep):
    spec = make_spec({"x": "c - a*b*x^2"}, {"x": 1}, 1, parameters=dict.fromkeys("abc", 1), reference="sample")
    assert_covers(sask.solve(spec | {"sweep": sweep}))


def test_a_grid_of_pairs_has_a_full_sample():
    names = "abcdefg"
    sweep = {name: [1, 2] for name in names}
    spec = make_spec({"x": f"-x^2*{'*'.join(names)}"}, {"x": 1}, 1, parameters=dict.fromkeys(names, 1), sweep=sweep)
    assert len(checked(sask.solve(spec | {"reference": "sample"}))) == 16


def test_the_few_wrong_members_at_a_separatrix_are_found():
    with pytest.warns(sask.SolveWarning, match="1 of the 16 members checked is far .* Take more steps"):
        result = sask.solve(SEPARATRIX)
    metrics = result.metrics()
    member = result.member(metrics["first_doubtful"])
    assert member["values"]["initial.v"] == pytest.approx(2, abs=1e-3)
    assert "far from the reference" in member["message"]
    assert 1 <= metrics["verdict"]["estimated_far_off"] < 40
    assert quietly(SEPARATRIX | {"reference": "all"}).metrics()["verdict"]["far_off"] < 10


@pytest.mark.parametrize(
    "spec",
    [
        lorenz({"rho": span(1, 40, 500)}),
        lorenz({"rho": span(1, 30, 25), "sigma": span(2, 12, 20)}),
        lorenz({"rho": span(1, 35), "sigma": span(2, 12)}, design="sobol", samples=512),
        lorenz({"rho": span(1, 40, 40)}),
    ],
    ids=["line", "grid", "sobol", "few"],
)
def test_the_estimate_is_of_the_right_size(spec):
    truth = quietly(spec | {"reference": "all"}).metrics()["verdict"]
    assert truth["estimated_far_off"] == truth["far_off"] > 10
    assert "roughly" not in truth["message"]
    verdict = quietly(spec).metrics()["verdict"]
    assert 1 / 3 < verdict["estimated_far_off"] / truth["far_off"] < 3
    assert f"roughly {verdict['estimated_far_off']} of" in verdict["message"]
    assert "Lower rtol" in verdict["message"]


def test_check_points_get_their_own_advice():
    solver = {"method": "sask", "checkpoints": 12, "radius": 5, "gamma": 1}
    verdict = quietly(SEPARATRIX | {"solver": solver}).metrics()["verdict"]
    assert "Raise checkpoints" in verdict["message"]


@pytest.mark.parametrize(("reference", "count"), [("sample", 16), ("none", 0)])
def test_a_sound_job_has_nothing_to_say(reference, count):
    verdict = sask.solve(lorenz({"rho": span(1, 10, 100)}) | {"reference": reference}).metrics()["verdict"]
    assert verdict == {"checked": count, "far_off": 0, "estimated_far_off": 0, "message": None}


@with_solvers([{"rtol": 1e-5}, {"method": "rk4", "steps": 40}])
@pytest.mark.parametrize(
    "sweep",
    [
        {"vary": {"a": span(-1, 3, 300)}},
        {"vary": {"a": span(-1, 3, 30), "initial.x": span(0, 2, 10)}},
        {"vary": {"a": span(-1, 3), "initial.x": span(0, 2)}, "design": "lhs", "samples": 300},
    ],
    ids=["line", "grid", "lhs"],
)
def test_the_same_members_are_checked_however_the_job_is_cut(solver, sweep):
    """Some of them blow up, and some stop."""
    time, problem = {"end": 4, "outputs": 5}, {"parameters": {"a": 1}, "observables": {"z": "2*x"}, "stop": "x < -1.2"}
    spec = make_spec({"x": "x^2 - a"}, {"x": 1}, time, solver, reference="sample", **problem) | {"sweep": sweep}
    whole = advance(make_plan(spec), 0, 300, seconds=1e9)
    assert len(whole.reference_history) >= 6
    for size, budget in [(7, {}), (130, {"max_bytes": 2000})]:
        parts, histories = [], {}
        for start in range(0, 300, size):
            plan, resume = make_plan(spec), None  # as on a worker that has seen nothing of the job
            while True:
                piece = advance(plan, start, min(start + size, 300), resume, **budget)
                histories |= piece.reference_history
                if (resume := piece.resume) is None:
                    break
            parts.append(piece.outcomes)
        cut = Outcomes.concatenate(parts)
        np.testing.assert_array_equal(cut.ending, whole.outcomes.ending)
        np.testing.assert_array_equal(cut.reference_error, whole.outcomes.reference_error)
        np.testing.assert_equal(histories, whole.reference_history)
