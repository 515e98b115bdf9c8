"""Rows become members, and their names reach every result."""

import csv
import json
import pickle

import numpy as np
import pandas
import pytest
import xarray
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import sask
from support.patients import COLUMNS, CSV, FINALS, IDS, RATES, SPEC, study
from support.specs import assert_refused


@pytest.fixture(scope="module")
def result():
    return sask.solve(study(columns=COLUMNS))


def test_a_file_is_found_beside_its_spec_and_is_not_needed_again(tmp_path):
    (tmp_path / "patients.csv").write_text(CSV, encoding="utf-8")
    (tmp_path / "study.yaml").write_text(SPEC)
    result = sask.solve(tmp_path / "study.yaml")
    assert_allclose(result.y[:, -1, 0], FINALS, rtol=1e-7)
    (tmp_path / "patients.csv").unlink()
    assert_array_equal(sask.solve(result.spec).y, result.y)
    with pytest.raises(sask.SpecError, match=r"line 7, sweep.file: 'patients.csv': Cannot read"):
        sask.solve(tmp_path / "study.yaml")


def test_rows_are_crossed_with_a_grid_and_change_slowest():
    result = sask.solve(study(pandas.DataFrame(COLUMNS), ignore=["initial.x"], vary={"initial.x": [1, 2, 3]}))
    assert result.members["id"].tolist() == np.repeat(IDS, 3).tolist()
    assert_allclose(result.y[:, -1, 0], np.outer(np.exp(-np.array(RATES)), [1, 2, 3]).ravel(), rtol=1e-7)
    assert "initial.x" not in result.spec["sweep"]["columns"]


def test_each_row_may_have_its_own_end_and_solver():
    frame = pandas.DataFrame({"patient": ["a", "b"], "time.end": [1, 2], "solver.steps": [1, 2]})
    result = sask.solve(study(frame, vary={"k": [1, 0]}) | {"solver": "rk4", "reference": "none"})
    assert_allclose(result.y[:, -1, 0], [0.375, 1, 0.375**2, 1], rtol=0.02)
    assert_array_equal(result.t[:, -1], [1, 1, 2, 2])


def test_a_column_named_solver_holds_methods_or_the_parameter():
    problem = {"equations": {"x": "solver"}, "parameters": {"solver": 1}, "initial": {"x": 0}}
    numbers, words = (
        sask.solve(study(pandas.DataFrame({"solver": cells}), id=None) | {"problem": problem})
        for cells in ([2, 3], ["dop853", "sask"])
    )
    assert_allclose(numbers.y[:, -1, 0], [2, 3])
    assert list(sask.solve(numbers.spec).values) == ["parameters.solver"]
    assert_allclose(words.y[:, -1, 0], [1, 1])
    assert words.member(0)["method"] == "dop853"


def test_long_columns_are_packed_without_loss():
    frame = pandas.DataFrame({"patient": [f"{row:05}" for row in range(3000)], "k": np.linspace(0, 1, 3000)})
    spec = json.loads(json.dumps(sask.solve(study(frame)).spec))
    assert {type(column) for column in spec["sweep"]["columns"].values()} == {str}
    again = pickle.loads(pickle.dumps(sask.solve(spec)))
    assert_array_equal(again.values["k"], frame["k"])
    assert again.members["id"].tolist() == frame["patient"].tolist()


def test_a_name_is_never_read_as_a_formula():
    assert sask.solve(study(columns={"patient": ["max(a, 0,5)"], "k": [1]})).member(0)["id"] == "max(a, 0,5)"


def test_names_reach_every_table_and_file(result, tmp_path):
    for kind in ("npz", "nc", "json", "parquet"):
        result.save(tmp_path / f"out.{kind}")
    with xarray.open_dataset(tmp_path / "out.nc") as dataset, np.load(tmp_path / "out.npz") as arrays:
        for names in (
            result.members["id"],
            result.to_pandas()["id"][::3],
            result.to_xarray()["id"].values,
            dataset["id"].values,
            arrays["id"],
            json.loads((tmp_path / "out.json").read_bytes())["id"],
            pandas.read_parquet(tmp_path / "out.parquet")["id"],
        ):
            assert list(names) == IDS


def test_a_spreadsheet_cannot_run_a_name(result, tmp_path):
    result.save(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)][::3] == ["007", "'=1+1", *IDS[2:]]


@pytest.mark.parametrize("kind", ["trajectory", "response"])
def test_plots_show_the_names(result, kind):
    assert {"007", "=1+1"} <= {text.get_text() for text in result.plot(kind).findobj(Text)}


def test_a_variable_named_id_keeps_its_name():
    problem = {"equations": {"id": "-k*id"}, "parameters": {"k": 1}, "initial": {"id": 5}}
    table = sask.solve(study(columns={"patient": ["a"], "k": [0]}) | {"problem": problem}).to_pandas()
    assert (table["id"][0], table["id_"][0]) == (5, "a")


def test_a_failed_member_is_named():
    with pytest.warns(sask.SolveWarning, match=r"Member 1 \(b\)"):
        sask.solve(study(columns={"patient": ["a", "b"], "k": [1, -1e4]}))


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"columns": COLUMNS, "vary": {"k": [1]}}, "as a column too"),
        ({"columns": COLUMNS, "design": "zip"}, "crossed with a grid"),
        ({"columns": COLUMNS | {"k": [1]}}, "a value for each row"),
        ({"columns": COLUMNS | {"patient": [7, 8, 9, 10]}}, "Put it in quotes"),
        ({"columns": COLUMNS | {"k": "1, 2, 3, 4"}}, "Expected a list"),
        ({"columns": {"patient": IDS}}, "No column is left"),
        ({"vary": {"k": [1]}}, "has no `file`"),
    ],
)
def test_rows_that_make_no_sweep_are_refused(sweep, words):
    assert_refused(study(**sweep), words)
