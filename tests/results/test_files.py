"""Each format, opened with the library that users would open it with."""

import csv
import io
import json

import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_array_equal

import sask
from sask.results import files
from sask.results.report import MEMBER_FORMATS, SOLUTION_FORMATS, Selection, arrow, npy_size
from support import solved

SPECS = {
    "sweep": solved.DECAY,
    "single": solved.single(solved.DECAY) | {"time": {"end": 1, "outputs": 1}},
    "failures": solved.BLOW_UP,
    "field": solved.HEAT,
    "own times": solved.swept(solved.DECAY, time__end=[1, 2, 4]),
    "solvers": solved.swept(solved.DECAY, solver=[{"method": "rk4", "steps": 100}, {"method": "dop853"}]),
}


@pytest.fixture(scope="module", params=SPECS)
def result(request):
    return solved.solve_quietly(SPECS[request.param])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Every file is then joined from several blocks, as a large job's is."""
    monkeypatch.setattr("sask.results.report.source.BLOCK_BYTES", 100)
    monkeypatch.setattr("sask.results.report.arrow.TABLE_CELLS", 40)


@pytest.fixture
def saved(result, tmp_path):
    def save(name):
        result.save(tmp_path / name)
        return tmp_path / name

    return save


def test_npy(result, saved):
    path = saved("y.npy")
    assert_array_equal(np.load(path), result.y, strict=True)
    assert path.stat().st_size == npy_size(Selection.parse(result._plan))


def test_npz(result, saved):
    with np.load(saved("y.npz"), allow_pickle=False) as arrays:
        expected = {"y": result.y, "t": result.t, "variables": result.variables, "status": result.status}
        expected |= {f"values.{target}": values for target, values in result.values.items()}
        for name, values in expected.items():
            assert_array_equal(arrays[name], values)
        assert_array_equal(arrays.get("x"), result.x)


def test_json_is_strict(result, saved):
    document = json.loads(saved("y.json").read_text(), parse_constant=pytest.fail)
    assert_array_equal(np.array(document["y"], float), result.y)
    assert (document["t"], document["variables"]) == (result.t.tolist(), result.variables)


def test_csv_loses_no_digit(result, saved):
    frame = pandas.read_csv(saved("y.csv"))
    pandas.testing.assert_frame_equal(frame, result.to_pandas(), check_dtype=False, check_exact=True)
    assert_array_equal(frame[result.variables[0]], result.y[:, :, 0].ravel())


def test_netcdf(result, saved):
    with xarray.open_dataset(saved("y.NC")) as dataset:
        xarray.testing.assert_identical(dataset, result.to_xarray())
        assert_array_equal(dataset[result.variables[-1]], result.y[:, :, -1])


def test_parquet(result, saved):
    table = pandas.read_parquet(saved("members.parquet"))
    assert table["status"].tolist() == result.status.tolist()
    name = result.variables[0]
    for index, row in table.iterrows():
        assert_array_equal(row[f"final.{name}"], result.member(index)["final"][name])


def members_file(result, format, rows):
    return io.BytesIO(b"".join(MEMBER_FORMATS[format].encode(result._source, np.array(rows, int))))


def test_members_csv_keeps_the_order_asked_for(blown_up):
    table = pandas.read_csv(members_file(blown_up, "csv", [3, 0, 1]))
    assert table["values.initial.x"].tolist() == [2.5, 0.5, 1.25]
    assert table["message"][0] == blown_up.member(3)["message"]


def test_members_csv_gives_each_point_a_column(heat):
    table = pandas.read_csv(members_file(heat, "csv", [0, 1]))
    assert_array_equal(table["final.u[2]"], heat.y[:, -1, 0, 2])


@pytest.mark.parametrize(("format", "read"), [("csv", pandas.read_csv), ("parquet", pandas.read_parquet)])
def test_a_table_without_rows_has_its_columns(decay, format, read):
    table = read(members_file(decay, format, []))
    assert (len(table), list(table)) == (0, ["index", *decay.members])


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_csv_text_is_inert_in_a_spreadsheet(text):
    columns = {text: np.array([text, 'a,"b"\n=1', None], object), "number": np.array([-1.5, 0, np.nan])}
    rows = list(csv.reader(io.StringIO(b"".join(arrow.encode_csv([columns])).decode(), newline="")))
    assert rows == [[f"'{text}", "number"], [f"'{text}", "-1.5"], ['a,"b"\n=1', "0"], ["", ""]]


def test_netcdf_spells_out_greek_names(tmp_path):
    problem = {"equations": {"θ": "λ", "theta": 2}, "parameters": {"λ": 1}, "initial": {"θ": 0, "theta": 0}}
    spec = {"name": "Größe", "problem": problem, "time": {"end": 1}, "sweep": {"vary": {"λ": [3, 4]}}}
    sask.solve(spec).save(tmp_path / "y.nc")
    with xarray.open_dataset(tmp_path / "y.nc") as dataset:
        assert (dataset.title, dataset["theta_"].long_name, dataset["lambda"].long_name) == ("Größe", "θ", "λ")
        assert dataset["theta_"][:, -1].values == pytest.approx([3, 4])
        assert dataset["theta"][:, -1].values == pytest.approx([2, 2])


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_an_encoder_hands_on_each_block_before_it_reads_the_next(decay, format):
    steps = []

    class Watched:
        plan, outcome_blocks = decay._plan, decay._source.outcome_blocks

        def y_blocks(self, start, stop):
            for member in range(start, stop):
                steps.append("r")
                yield decay.y[member : member + 1]

    for piece in SOLUTION_FORMATS[format].encode(Watched(), Selection.parse(decay._plan)):
        steps.append("w" if piece else "")
    assert steps.count("r") == 4
    assert "rr" not in "".join(steps)


def test_an_unknown_extension_lists_the_known_ones(decay, tmp_path):
    with pytest.raises(ValueError, match=r"'y\.xlsx'.*\.csv"):
        decay.save(tmp_path / "y.xlsx")


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    def pieces():
        yield b"half"
        raise OSError(28, "No space left on device")

    (path := tmp_path / "y.npy").write_bytes(b"earlier")
    with pytest.raises(OSError, match=r"No space.*y\.npy"):
        files.write_whole(path, pieces())
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("y.npy", b"earlier")]


def test_a_netcdf_file_with_several_texts_can_be_saved_again(tmp_path):
    spec = {"problem": {"preset": "logistic"}, "sweep": {"vary": {"solver.method": ["auto", "implicit"]}}}
    sask.solve(spec).save(tmp_path / "first.nc")
    with xarray.open_dataset(tmp_path / "first.nc", engine="scipy") as first:
        first.to_netcdf(tmp_path / "second.nc", engine="scipy")
    with xarray.open_dataset(tmp_path / "second.nc", engine="scipy") as second:
        assert second["solver.method"].values.tolist() == ["auto", "implicit"]
