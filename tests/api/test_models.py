"""Events, tables and measures, over HTTP and through the client."""

import io

import numpy as np
import pandas
import pytest

import sask
from support.api import problem
from support.cases import check_member, each, load
from support.dosing import BARREL, MEASURED, UNIT, WEATHER
from support.solving import make_spec


@each(load("models"))
def test_the_cases(service, http, case):
    if "refused" in case:
        detail = problem(http.post("/v1/jobs", json=case["spec"]), 422)
        assert all(word in detail for word in case["refused"])
    else:
        job = service.finish(service.submit(case["spec"]))
        check_member(case, http.get(f"/v1/jobs/{job['id']}/members/0").json())


def test_a_form_brings_a_table_and_measures_are_sorted_and_saved(service, http):
    reply = http.post("/v1/jobs", files={"spec": ("barrel.yaml", BARREL), "file": ("weather.csv", WEATHER)})
    path = f"/v1/jobs/{service.finish(reply.json()['id'])['id']}"
    members = http.get(f"{path}/members?sort=-measures.peak").json()["items"]
    assert [member["measures"]["peak"] for member in members] == pytest.approx([5, 2.5, 1.25])
    assert members[1]["events"] == {"draw": {"count": 0, "first": None, "last": None}}
    for name, read in (("csv", pandas.read_csv), ("parquet", pandas.read_parquet)):
        table = read(io.BytesIO(http.get(f"{path}/members?format={name}").content))
        assert table["measures.peak"].tolist() == pytest.approx([1.25, 5, 2.5])
        assert table["events.draw.count"].tolist() == [0, 1, 0]
    assert http.get(f"{path}/summary").json()["measures"]["peak"]["max"] == pytest.approx(5)
    assert http.get(f"{path}/plot?variables=peak").content.startswith(b"\x89PNG")


def test_the_service_opens_no_table(http, tmp_path):
    (file := tmp_path / "weather.csv").write_text(WEATHER, encoding="utf-8")
    spec = BARREL.replace("weather.csv", str(file))
    assert "opens no paths" in problem(
        http.post("/v1/validate", content=spec, headers={"Content-Type": "text/plain"}), 422
    )
    assert "opens no paths" in problem(http.post("/v1/validate", files={"spec": ("barrel.yaml", spec)}), 422)


def test_the_client_gets_the_librarys_result_of_a_long_table(service):
    x = np.linspace(0, 10, 3000)
    spec = make_spec(
        {"w": "f(t) - k*w"}, {"w": 0}, {"end": 10, "outputs": 1}, tables={"f": {"x": x, "y": np.sin(x)}},
        parameters={"k": 1}, events={"half": {"every": "3*k", "set": {"w": "w/2"}}},
        sweep={"k": np.linspace(1, 2, 300)},
    ) | {"measures": {"low": {"min": "w"}}}  # fmt: skip
    job = sask.Client(service.url).submit(spec)
    assert job.info["spec"]["problem"]["tables"]["f"]["x"] is None
    served, local = (result.members.drop(columns="stats.seconds") for result in (job.result(), sask.solve(spec)))
    pandas.testing.assert_frame_equal(served, local, check_exact=True)


def test_a_sparse_grid_has_the_indices_of_measures(service, http):
    spec = MEASURED | {"sweep": {"design": "sparse_grid", "level": 3, "vary": {"a": UNIT, "b": UNIT}}}
    path = f"/v1/jobs/{service.finish(service.submit(spec))['id']}"
    indices = http.get(f"{path}/sensitivity").json()["measures"]
    assert (indices["top"]["total"], indices["span"]["total"]) == (pytest.approx([0.2, 0.8]), [None, None])
    guess = http.post(f"{path}/predict", json={"values": {"a": 0.1, "b": 0.2}}).json()
    assert guess["measures"]["top"]["y"] == pytest.approx([0.5])


def test_members_that_wait_have_blanks(idle):
    job = idle.post("/v1/jobs", json=MEASURED).json()["id"]
    (member,) = idle.get(f"/v1/jobs/{job}/members?sort=measures.top").json()["items"]
    assert member["measures"] == dict.fromkeys(MEASURED["measures"])
    assert member["events"] == {"kick": {"count": 0, "first": None, "last": None}}
