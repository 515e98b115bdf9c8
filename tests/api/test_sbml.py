"""SBML over HTTP and through the client."""

import pytest
from numpy.testing import assert_allclose

import sask
from sask.spec.sbml import isolation
from support.api import problem
from support.sbml import DECAYED, Model, decay

SPEC = "problem: {sbml: model.xml}\ntime: {end: 2, outputs: 9}\n"


def form(**models):
    return [("spec", ("spec.yaml", SPEC)), *(("file", (f"{name}.xml", model.text)) for name, model in models.items())]


def test_a_form_brings_the_model_and_its_submodels(service, http):
    reply = http.post("/v1/jobs", files=form(model=Model().submodel("part", "inner.xml"), inner=decay()))
    assert reply.json()["variables"] == ["part__A", "part__B"]
    assert_allclose(service.y(service.finish(reply.json()["id"])["id"])[0, :, 0], DECAYED, rtol=1e-7)


def test_the_client_sends_the_equations(service, tmp_path):
    decay().save(tmp_path / "model.xml")
    (tmp_path / "spec.yaml").write_text(SPEC)
    with sask.Client(service.url) as client:
        assert_allclose(client.submit(tmp_path / "spec.yaml").result().y[0, :, 0], DECAYED, rtol=1e-7)


def test_the_service_opens_no_file(idle, tmp_path, monkeypatch):
    path = decay().save(tmp_path / "inner.xml")
    monkeypatch.chdir(tmp_path)
    for request in (
        {"json": {"problem": {"sbml": str(path)}, "time": {"end": 1}}},
        {"files": form(model=Model().submodel("part", "inner.xml"))},
    ):
        assert "opens no paths" in problem(idle.post("/v1/validate", **request), 422)


def test_a_refusal_has_its_line(idle):
    (fault,) = idle.post("/v1/validate", files=form(model=decay().rules(k="delay(A, 1)"))).json()["faults"]
    assert (fault["field"], fault["line"], "Delay equations" in fault["message"]) == ("problem.sbml", 1, True)


@pytest.mark.parametrize(("setting", "words"), [("MOST_SECONDS", "took longer"), ("__name__", "reader failed")])
def test_a_reader_that_hangs_or_dies_leaves_the_service_up(idle, monkeypatch, setting, words):
    monkeypatch.setattr(isolation, setting, 0 if setting == "MOST_SECONDS" else "no_such_module")
    assert words in problem(idle.post("/v1/validate", files=form(model=decay(7))), 422)
    assert idle.get("/healthz").status_code == 200
