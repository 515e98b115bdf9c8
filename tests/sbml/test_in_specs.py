"""`problem: {sbml: FILE}`."""

import pandas
import pytest
from numpy.testing import assert_allclose

import sask
from support.sbml import DECAYED, TIMES, Model, decay


def spec(path, sections=None, **problem):
    return {"problem": {"sbml": path, **problem}, "time": {"end": 2, "outputs": TIMES}} | (sections or {})


def test_the_file_lies_beside_the_spec_and_the_result_holds_the_equations(save, tmp_path):
    path = save(decay())
    (tmp_path / "spec.yaml").write_text("problem: {sbml: model.xml}\ntime: {end: 2, outputs: 9}\n")
    result = sask.solve(tmp_path / "spec.yaml")
    assert_allclose(result.y[0, :, 0], DECAYED, rtol=1e-7)
    assert result.spec["problem"] == sask.from_sbml(path)


def test_keys_beside_it_override_the_models(save):
    shown = {"moles": "amount(A)", "sum": "2*A + B"}
    result = sask.solve(spec(save(decay()), parameters={"k": 1}, initial={"A(0)": 9}, observables=shown))
    assert list(result.variables) == ["A", "B", "moles", "sum"]
    assert_allclose(result.y[0, :, 2], 2 * DECAYED**2, rtol=1e-7)
    assert_allclose(result.y[0, :, 3], 18)


def test_they_may_give_what_the_model_leaves_open(save):
    path = save(Model().species("A").parameters(k=None).reaction("r", {"A": 1}, {}, "k * A"))
    assert_allclose(sask.solve(spec(path, parameters={"k": 0.5}, initial={"A": 3})).y[0, :, 0], DECAYED, rtol=1e-7)
    with pytest.raises(sask.SpecError, match="no value for 'A'"):
        sask.solve(spec(path, parameters={"k": 0.5}))


def test_rows_find_the_models_parameters(save):
    result = sask.solve(spec(save(decay()), {"sweep": {"file": pandas.DataFrame({"K": [0, 0.5]})}}))
    assert_allclose(result.y[:, -1, 0], [3, DECAYED[-1]], rtol=1e-7)


@pytest.mark.parametrize("solver", [None, "dop853", {"method": "rk4", "steps": 200}])
def test_tiny_amounts_get_a_tolerance_to_match(save, solver):
    model = Model().species("A", 3e-18).reaction("r", {"A": 1}, {}, "10 * A")
    result = sask.solve(spec(save(model), {"solver": solver}))
    assert_allclose(result.y[0, :3, 0] / 3e-18, (DECAYED[:3] / 3) ** 20, rtol=1e-5)


@pytest.mark.parametrize(
    ("sections", "problem", "words"),
    [
        ({}, {"parameters": {"K": 1}}, "problem.parameters.K: The model has no parameter 'K'.*Did you mean 'k'"),
        ({}, {"preset": "sir"}, "not both"),
        ({}, {"intial": {}}, "Did you mean 'initial'"),
        ({}, {"initial": {"A": 1}}, "Set the parameter 'A_0'"),
        ({"sweep": {"vary": {"initial.A": [1, 2]}}}, {}, "Vary the parameter 'A_0'"),
        ({"sweep": {"file": pandas.DataFrame({"initial.A": [1, 2]})}}, {}, "Vary the parameter 'A_0'"),
    ],
)
def test_an_override_that_would_mislead_is_refused(save, sections, problem, words):
    with pytest.raises(sask.SpecError, match=words):
        sask.solve(spec(save(decay().starts(B="10 - A")), sections, **problem))
