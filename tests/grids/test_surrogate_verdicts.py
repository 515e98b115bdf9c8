"""When a sparse-grid sweep gives null, warns or refuses."""

import numpy as np
import pytest

import sask
from sask.errors import RequestError, UnavailableError
from sask.results.surrogate import Surrogate
from sask.run.outcomes import Ending, Outcomes
from sask.spec import make_plan

pytestmark = pytest.mark.filterwarnings("error")


def spec(equations, initial, ranges, level, end, outputs=11, solver=None, **more):
    vary = {name: {"from": lower, "to": upper} for name, (lower, upper) in ranges.items()}
    return {
        "problem": {"equations": equations, "initial": initial, "parameters": dict.fromkeys(ranges, 1), **more},
        "time": {"end": end, "outputs": outputs},
        "solver": solver or {},
        "sweep": {"design": "sparse_grid", "level": level, "vary": vary},
    }


def decay(level=4, **more):
    return spec({"x": "-k*x"}, {"x": "a"}, {"k": (0.5, 2), "a": (1, 3)}, level, 1, **more)


def answers(result, point):
    """Each of the three requests, not yet made."""
    return result.summary, result.sensitivity, lambda: result.predict(point)


def centre(document):
    return {name: (span["from"] + span["to"]) / 2 for name, span in document["sweep"]["vary"].items()}


LORENZ = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}, {"x": 1, "y": 0, "z": 0}
SIR = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, {"S": 0.99, "I": 0.01, "R": 0}
PENDULUM = {"x": "v", "v": "-sin(x) - c*v"}, {"x": "a", "v": 0}

UNCONVERGED = {
    "pitchfork, level 3": spec({"x": "r*x - x^3"}, {"x": 0.1}, {"r": (-1, 1)}, 3, 200),
    "pitchfork, level 6": spec({"x": "r*x - x^3"}, {"x": "a"}, {"r": (-0.7, 1), "a": (0.1, 1)}, 6, 500),
    "transcritical": spec({"x": "r*x - x^2"}, {"x": 0.5}, {"r": (-0.6, 1)}, 5, 1000),
    "two basins": spec({"x": "x - x^3"}, {"x": "a"}, {"a": (-0.7, 1)}, 7, 20),
    "chaos": spec(*LORENZ, {"rho": (26, 30)}, 6, 30) | {"reference": "none"},
    "too low a level": decay(level=1),
}
CONVERGED = {
    "beside the pitchfork": spec({"x": "r*x - x^3"}, {"x": 0.1}, {"r": (0.3, 1)}, 4, 200),
    "before chaos sets in": spec(*LORENZ, {"rho": (26, 30)}, 4, 1),
    "epidemic": spec(*SIR, {"b": (0.3, 0.5), "g": (0.1, 0.15)}, 5, 100),
    "pendulum": spec(*PENDULUM, {"c": (0.1, 0.3), "a": (0.5, 1.5)}, 4, 20),
    "linear response": spec({"x": "a + 2*b"}, {"x": 0}, {"a": (0, 1), "b": (0, 1)}, 2, 1),
    "decayed to nothing": spec({"x": "-k*x"}, {"x": 1}, {"k": (1, 2)}, 5, 100),
    "settled to one state": spec({"x": "r*x*(1 - x)"}, {"x": 0.1}, {"r": (1, 2)}, 5, 100),
}


@pytest.mark.parametrize("document", UNCONVERGED.values(), ids=UNCONVERGED)
def test_all_three_answers_say_when_the_expansion_has_not_converged(document):
    for answer in answers(sask.solve(document), centre(document)):
        with pytest.warns(sask.SolveWarning, match=r"has not converged.*Raise sweep\.level"):
            assert answer()["converged"] is False


@pytest.mark.parametrize("document", CONVERGED.values(), ids=CONVERGED)
def test_well_behaved_problems_are_not_flagged(document):
    found = sask.solve(document).sensitivity()
    assert (found["converged"], found["warning"]) == (True, None)


def test_the_warning_names_the_first_output_that_has_not_converged():
    document = spec({"a": "k", "b": "if(t > 0.45, sign(k - 0.3), 0)"}, {"a": 0, "b": 0}, {"k": (0, 1)}, level=5, end=1)
    with pytest.warns(sask.SolveWarning, match=r"6 of 22 outputs, first b at t = 0\.5"):
        sask.solve(document).summary()


@pytest.mark.parametrize("reference", ["sample", "none"])
@pytest.mark.parametrize("solver", [{"method": "dop853"}, {"method": "sask"}, {"method": "rk4", "steps": 400}], ids=str)
def test_indices_are_null_where_only_the_solvers_error_varies(solver, reference):
    equations, initial = SIR[0] | {"wave": "cos(t)"}, SIR[1] | {"wave": 0}
    observables = {"everyone": "S + I + R", "nobody": "S + I + R - 1"}
    document = spec(equations, initial, {"b": (1, 2), "g": (0.4, 0.6)}, 4, "2*pi", 9, solver, observables=observables)
    found = sask.solve(document | {"reference": reference}).sensitivity()
    varies = np.zeros((2, 9, 6), bool)
    varies[:, 1:, :3] = True
    np.testing.assert_array_equal(~np.isnan(found["first_order"]), varies)
    np.testing.assert_array_equal(~np.isnan(found["total"]), varies)
    assert found["converged"]


def test_a_conserved_energy_is_null_although_the_solver_lets_it_drift():
    observables = {"energy": "v^2 + k*x^2"}
    document = spec({"x": "v", "v": "-k*x"}, {"x": 0, "v": 1}, {"k": (1, 2)}, 5, 10, observables=observables)
    total = sask.solve(document).sensitivity()["total"][0, 1:]
    np.testing.assert_allclose(total, np.tile([1, 1, np.nan], (10, 1)))


def test_a_small_but_real_variation_has_indices():
    document = spec({"x": "1e-6*(a + 2*b)"}, {"x": 1}, {"a": (0, 1), "b": (0, 1)}, 2, 1)
    np.testing.assert_allclose(sask.solve(document).sensitivity()["total"][:, -1, 0], [0.2, 0.8], rtol=1e-6)


def test_a_constant_is_summarised_exactly():
    summary = sask.solve(spec({"x": "-k*x"}, {"x": 0.1}, {"k": (1, 2)}, 3, 1)).summary()
    assert [summary[name][0, 0] for name in ("mean", "sd", "min", "max")] == [0.1, 0, 0.1, 0.1]


def test_an_output_that_is_undefined_for_some_member_is_null_alone():
    observables = {"root": "sqrt(a - 2)", "pole": "k/t"}
    with pytest.warns(sask.SolveWarning, match="no finite value for 12 of 33 outputs, first root at t = 0,"):
        total = sask.solve(decay(observables=observables)).sensitivity()["total"][0]
    np.testing.assert_array_equal(np.isnan(total), [[False, True, True]] + [[False, True, False]] * 10)


def test_doubtful_members_make_doubtful_answers():
    document = spec({"x": "-k*x^2"}, {"x": 1}, {"k": (1, 2)}, 4, 1, solver={"method": "sask", "checkpoints": 1})
    with pytest.warns(sask.SolveWarning):
        result = sask.solve(document)
    with pytest.warns(sask.SolveWarning, match=r"members that may be inaccurate.*member 0 \(k = 1\.5\)"):
        result.summary()


def test_a_failed_member_is_refused_with_its_reason():
    with pytest.warns(sask.SolveWarning):
        result = sask.solve(spec({"x": "k*x^2"}, {"x": 1}, {"k": (0, 1.1)}, 2, 1))
    for answer in answers(result, {"k": 0.5}):
        with pytest.raises(UnavailableError, match=r"1 of 5 failed.*member 2 \(k = 1\.1\).*blows up near t = 0\.909"):
            answer()


def test_a_member_that_stopped_early_is_refused():
    for answer in answers(sask.solve(decay(stop="x < 0.2")), {"k": 1, "a": 2}):
        with pytest.raises(UnavailableError, match=r"stopped early.*stop condition was met"):
            answer()


def test_an_unfinished_sweep_is_refused():
    plan = make_plan(decay(level=2))
    with pytest.raises(UnavailableError, match="13 of 13 are still pending"):
        Surrogate(plan, np.full(plan.shape, np.nan), Outcomes.pending(plan.members, plan.sample_shape))


def test_other_designs_are_refused():
    result = sask.solve(decay() | {"sweep": {"vary": {"k": [1, 2]}}})
    for answer in answers(result, {"k": 1})[1:]:
        with pytest.raises(RequestError, match=r"Set sweep\.design to sparse_grid"):
            answer()


@pytest.fixture(scope="module")
def solved_decay():
    return sask.solve(decay())


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"k": [1, 2.0001], "a": 2}, r"values\.k: 2\.0001 is outside the swept range, 0\.5 to 2"),
        ({"k": 1, "a": np.nan}, r"values\.a: nan is outside"),
        ({"k": 1}, "a missing"),
        ({"k": 1, "a": 2, "b": 3}, "'b' is not varied"),
        ({"k": [1, 1], "a": [2, 2, 2]}, "k has 2, a has 3"),
        *(({"k": bad, "a": 2}, r"values\.k: give a number") for bad in ([], "1", True, None, [[1]], [1, [1]])),
        ([1, 2], "not a mapping"),
    ],
)
def test_bad_points_are_refused(solved_decay, values, reason):
    with pytest.raises(RequestError, match=reason):
        solved_decay.predict(values)


def test_too_large_a_prediction_is_refused(solved_decay):
    plan = make_plan(decay())
    outcomes = Outcomes.pending(plan.members, plan.sample_shape)
    outcomes.ending[:] = Ending.FINISHED
    surrogate, five_points = Surrogate(plan, solved_decay.y, outcomes), 5 * 2 * 11 * 8
    assert surrogate.predict({"k": [1] * 5, "a": 2}, five_points)["y"].shape == (5, 11, 1)
    with pytest.raises(RequestError, match="at most 5 at a time"):
        surrogate.predict({"k": [1] * 6, "a": 2}, five_points)
