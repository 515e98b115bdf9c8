"""Members from a file, over HTTP and through the client."""

import io

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import sask
from support.api import problem
from support.patients import COLUMNS, CSV, FINALS, IDS, ROWS, SPEC, study, workbook


@pytest.mark.parametrize("content", [CSV.encode("utf-16"), workbook(Data=ROWS)], ids=["text", "workbook"])
def test_a_form_brings_the_file(service, http, content):
    reply = http.post("/v1/jobs", files={"spec": ("study.yaml", SPEC), "file": ("patients.csv", content)})
    assert reply.json()["spec"]["sweep"]["columns"] == COLUMNS
    path = f"/v1/jobs/{service.finish(reply.json()['id'])['id']}"
    members = http.get(f"{path}/members").json()["items"]
    assert [member["id"] for member in members] == IDS
    assert_allclose([member["final"]["x"] for member in members], FINALS, rtol=1e-7)
    assert [member["id"] for member in http.get(f"{path}/members?sort=-id").json()["items"]] == sorted(IDS)[::-1]
    assert http.get(f"{path}/solution?members=2:").json()["id"] == IDS[2:]
    table = pandas.read_csv(io.BytesIO(http.get(f"{path}/members?format=csv").content), dtype=str)
    assert table["id"][:2].tolist() == ["007", "'=1+1"]


def test_the_service_opens_no_path(http, tmp_path):
    (file := tmp_path / "patients.csv").write_text(CSV, encoding="utf-8")
    assert "opens no paths" in problem(http.post("/v1/validate", json=study(str(file))), 422)
    form = {"spec": ("study.yaml", SPEC.replace("patients.csv", str(file)))}
    assert "opens no paths" in problem(http.post("/v1/validate", files=form), 422)


def test_a_bad_cell_has_its_place_in_the_file_and_in_the_spec(http):
    form = {"spec": ("study.yaml", SPEC), "file": ("patients.csv", CSV.replace("1.5", "?"))}
    (fault,) = http.post("/v1/validate", files=form).json()["faults"]
    assert (fault["field"], fault["line"]) == ("sweep.file", 7)
    assert "Row 3, column 'k'" in fault["message"]


def test_a_form_needs_a_spec(http):
    assert "`spec`" in problem(http.post("/v1/validate", files={"file": ("patients.csv", CSV)}), 415)


def test_the_client_sends_a_long_frame_and_gets_it_back(service):
    frame = pandas.DataFrame({"patient": [f"{row:05}" for row in range(5000)], "k": np.linspace(0, 1, 5000)})
    with sask.Client(service.url) as client:
        job = client.submit(study(frame))
        result = client.job(job.id).result()
    assert job.info["spec"]["sweep"]["columns"] == {"patient": None, "k": None}
    assert result.members["id"].tolist() == frame["patient"].tolist()
    assert_allclose(result.y[:, -1, 0], np.exp(-frame["k"]), rtol=1e-7)


def test_the_client_keeps_the_lines_of_a_spec_that_names_a_file(service, tmp_path):
    (tmp_path / "patients.csv").write_text(CSV, encoding="utf-8")
    (tmp_path / "study.yaml").write_text(SPEC.replace("-k*x", "-q*x"))
    with sask.Client(service.url) as client, pytest.raises(sask.SpecError, match=r"line 2, problem\.equations\.x"):
        client.submit(tmp_path / "study.yaml")
