"""A sparse grid's verdict and error estimate against the true error of known functions."""

import pickle
import warnings

import numpy as np
import pytest

import sask
from sask.run.probes import probe_plan
from sask.spec import make_plan
from support import solved

pytestmark = pytest.mark.filterwarnings("error")

ISHIGAMI = "sin(pi*a) + 7*sin(pi*b)^2 + 0.1*(pi*c)^4*sin(pi*a)"
# A formula, its targets and its level, and the same in NumPy.
FUNCTIONS = [
    ("a*b*c", "abc", 2, lambda a, b, c: a * b * c),
    ("a*b*c*d + a", "abcd", 3, lambda a, b, c, d: a * b * c * d + a),
    (ISHIGAMI, "abc", 4, lambda a, b, c: np.sin(np.pi * a) * (1 + 0.1 * (np.pi * c) ** 4) + 7 * np.sin(np.pi * b) ** 2),
    ("1/(1 + 25*a^2)", "a", 4, lambda a: 1 / (1 + 25 * a**2)),
    ("sin(20*a)", "a", 3, lambda a: np.sin(20 * a)),
    ("log(1.05 + a)", "a", 4, lambda a: np.log(1.05 + a)),
    ("exp(a*b)", "ab", 3, lambda a, b: np.exp(a * b)),
    ("cos(1 + 3*a + 2*b + c)", "abc", 5, lambda a, b, c: np.cos(1 + 3 * a + 2 * b + c)),
    ("exp(-8*((a - 0.3)^2 + (b + 0.2)^2))", "ab", 5, lambda a, b: np.exp(-8 * ((a - 0.3) ** 2 + (b + 0.2) ** 2))),
    ("1/(5 + a + b + c + d)", "abcd", 3, lambda a, b, c, d: 1 / (5 + a + b + c + d)),
    ("tanh(6*(a - b/2))", "ab", 4, lambda a, b: np.tanh(6 * (a - b / 2))),
    ("abs(a - 0.3)", "a", 5, lambda a: abs(a - 0.3)),
    ("abs(a)^3", "a", 4, lambda a: abs(a) ** 3),
    ("abs(a - b)", "ab", 4, lambda a, b: abs(a - b)),
    ("max(a + b - 0.4, 0)", "ab", 5, lambda a, b: np.maximum(a + b - 0.4, 0)),
    ("min(a, b, c)", "abc", 4, lambda a, b, c: np.min([a, b, c], axis=0)),
    ("abs(a - 0.2)*abs(b + 0.5)*exp(c)", "abc", 3, lambda a, b, c: abs(a - 0.2) * abs(b + 0.5) * np.exp(c)),
    ("hypot(a - 0.1, b - 0.4)", "ab", 6, lambda a, b: np.hypot(a - 0.1, b - 0.4)),
    ("sqrt(1 + a)", "a", 4, lambda a: np.sqrt(1 + a)),
    ("if(a + b/3 > 0.2, 1, 0)", "ab", 4, lambda a, b: 1.0 * (a + b / 3 > 0.2)),
]


def response(formula, targets, level, **more):
    """The sweep whose one output is this formula, over -1 to 1 in each target."""
    problem = {"equations": {"y": formula}, "parameters": dict.fromkeys(targets, 0), "initial": {"y": 0}} | more
    vary = {name: {"from": -1, "to": 1} for name in targets}
    sweep = {"design": "sparse_grid", "level": level, "vary": vary}
    return sask.solve({"problem": problem, "time": {"end": 1, "outputs": 1}, "sweep": sweep})


@pytest.mark.parametrize(("formula", "level"), [("a*b*c", 2), (ISHIGAMI, 4)])
def test_what_the_nodes_cannot_show_does_not_pass(formula, level):
    result = response(formula, "abc", level)
    for copy in (result, pickle.loads(pickle.dumps(result))):
        with pytest.warns(sask.SolveWarning, match=r"has not converged.*Between the nodes, at a = .*Raise sweep"):
            assert copy.summary()["converged"] is False


@pytest.mark.parametrize(("formula", "level", "sd"), [("a*b*c", 5, 27**-0.5), (ISHIGAMI, 6, 3.720832)])
def test_a_higher_level_then_passes(formula, level, sd):
    summary = response(formula, "abc", level).summary()
    assert (summary["converged"], summary["sd"][0, 0]) == (True, pytest.approx(sd, rel=1e-6))


def test_the_estimate_covers_the_error_at_every_point_and_is_not_vast():
    covered = 0
    for formula, targets, level, truth in FUNCTIONS:
        points = np.random.default_rng(0).uniform(-1, 1, (len(targets), 1000))
        with warnings.catch_warnings(action="ignore", category=sask.SolveWarning):
            found = response(formula, targets, level).predict(dict(zip(targets, points, strict=True)))
        error, estimate = np.abs(found["y"].ravel() - truth(*points)), found["error_estimate"].ravel()
        covered += (error <= estimate).all()
        assert np.median(estimate) < 30 * error.max(), formula
        assert not found["converged"] or np.sqrt(np.mean(error**2)) < 0.05 * truth(*points).std(), formula
    assert covered >= 19


# The five nodes are -1, -0.707, 0, 0.707 and 1. Of five probes, one lies between 0.2 and 0.6.
@pytest.mark.parametrize(
    ("formula", "more", "reason"),
    [
        ("if(abs(a - 0.4) < 0.25, 9*(1 + y^2), 1)", {}, "did not reach the end: The solution blows up"),
        ("if(abs(a - 0.4) < 0.25, 9, 1)", {"stop": "y > 2"}, "did not reach the end: The stop condition"),
        ("a", {"observables": {"z": "0*sqrt(abs(a - 0.4) - 0.25)"}}, "has no finite value for z"),
    ],
)
def test_trouble_between_the_nodes_is_named(formula, more, reason):
    result = response(formula, "a", 2, **more)
    with pytest.warns(sask.SolveWarning, match=rf"at a = 0\.\d+, a solve {reason}"):
        found = result.predict({"a": 0.4})
    assert (found["converged"], found["error_estimate"][0, 0, -1]) == (False, np.inf)


def test_the_probes_stay_where_stored_jobs_had_them():
    probes = probe_plan(make_plan(solved.PRODUCT))
    assert probes.members == 25
    assert probes.sweep.describe(24) == {"a": -0.40697420709543264, "b": 0.10708357615214603, "c": 0.4183020523991443}
