"""Members, checkpoints and what is worked out from them, against closed forms."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from support.api import DECAY, RATES, SMALL, SPARSE, TIMES, decay_truth, problem


def indices(http, path, **query):
    page = http.get(f"{path}/members", params=query).json()
    return [member["index"] for member in page["items"]], page["total"]


def test_members_are_paged_filtered_and_sorted(http, blow_up):
    assert http.get(blow_up).json()["status"] == "partial"
    assert indices(http, blow_up) == ([0, 1, 2, 3], 4)
    assert indices(http, blow_up, offset=1, limit=2) == ([1, 2], 4)
    assert indices(http, blow_up, offset=9) == ([], 4)
    assert indices(http, blow_up, status="failed") == ([1, 3], 2)
    assert indices(http, blow_up, status="failed", offset=1) == ([3], 2)
    assert indices(http, blow_up, status="pending") == ([], 0)
    assert indices(http, blow_up, status="succeeded", sort="final.x") == ([2, 0], 2)
    assert indices(http, blow_up, sort="-values.initial.x", limit=3) == ([3, 1, 0], 4)


def test_a_failed_member_has_its_last_good_time_and_a_message(http, blow_up):
    member = http.get(f"{blow_up}/members/1").json()
    assert (member["status"], member["values"]) == ("failed", {"initial.x": 2.5})
    assert member["t"] == pytest.approx(0.4, rel=1e-3)
    assert member["message"]
    stored = http.get(f"{blow_up}/checkpoints", params={"member": 1}).json()
    assert ([item["index"] for item in stored["items"]], stored["done"]) == ([0, 1], True)


def test_a_member_has_its_errors_at_every_output_time(http, decay):
    member = http.get(f"{decay}/members/-1").json()
    y = np.array(http.get(f"{decay}/solution").json()["y"])
    assert (member["index"], member["error_history"]["t"]) == (6, TIMES.tolist())
    expected = np.abs(y - decay_truth())[6, :, :2].max(axis=1)
    assert_allclose(member["error_history"]["exact"]["linf"], expected, atol=1e-15)
    assert_allclose(member["error_history"]["reference"]["linf"], expected, atol=1e-11)


def test_checkpoints_after_an_index(http, decay):
    page = http.get(f"{decay}/checkpoints", params={"member": 2, "after": 2}).json()
    assert [(item["index"], item["t"]) for item in page["items"]] == [(3, 1.5), (4, 2)]
    assert_allclose([list(item["state"].values()) for item in page["items"]], decay_truth()[2, 3:], atol=1e-9)
    assert page["done"]


def test_a_long_run_of_checkpoints_comes_in_pages(service, http):
    spec = SMALL | {"time": {"end": 1, "outputs": 70_000}, "solver": {"method": "dop853"}, "reference": "none"}
    url = f"/v1/jobs/{service.finish(service.submit(spec))['id']}/checkpoints"
    first = http.get(url).json()
    second = http.get(url, params={"after": first["items"][-1]["index"]}).json()
    assert (first["done"], second["done"]) == (False, True)
    assert [item["index"] for item in first["items"] + second["items"]] == list(range(70_000))


def test_a_queued_job_answers_with_what_it_has(idle):
    path = idle.post("/v1/jobs", json=DECAY).headers["location"]
    assert indices(idle, path, status="pending", limit=2) == ([0, 1], 7)
    assert idle.get(f"{path}/members/0").json()["final"] == {"x": None, "z": None, "total": None}
    assert idle.get(f"{path}/checkpoints").json() == {"items": [], "done": False}
    assert idle.get(f"{path}/solution?members=0&times=0").json()["y"] == [[[None] * 3]]
    assert idle.get(f"{path}/summary").json()["count"] == [[0] * 3] * 5
    assert idle.get(f"{path}/metrics").json()["members"]["pending"] == 7
    assert "not reached" in problem(idle.get(f"{path}/spectrum"), 409)
    sparse = idle.post("/v1/jobs", json=SPARSE).headers["location"]
    assert "pending" in problem(idle.get(f"{sparse}/sensitivity"), 409)


def test_metrics_name_the_worst_member(http, decay):
    errors = [member["errors"]["exact"]["linf"] for member in http.get(f"{decay}/members").json()["items"]]
    spread = http.get(f"{decay}/metrics").json()["errors"]["exact"]["linf"]
    assert spread == {"count": 7, "median": np.median(errors), "worst": max(errors), "worst_member": np.argmax(errors)}


def test_summary(http, decay):
    summary = http.get(f"{decay}/summary").json()
    assert_allclose(summary["mean"], decay_truth().mean(axis=0), atol=1e-9)
    assert_allclose(summary["quantiles"]["0.5"], np.median(decay_truth(), axis=0), atol=1e-9)


def test_the_spectrum_holds_the_rate_of_decay(http, decay):
    pairs = np.array(http.get(f"{decay}/spectrum", params={"member": 4, "time": 1}).json()["eigenvalues"])
    assert np.abs(pairs @ [1, 1j] + RATES[4]).min() < 1e-8


def test_sensitivities_and_predictions_of_a_sparse_grid(http, sparse):
    sensitivity = http.get(f"{sparse}/sensitivity").json()
    assert sensitivity["targets"] == ["a", "b"]
    assert [target[0] for target in sensitivity["total"]] == [[None], [None]]
    assert_allclose([target[1:] for target in sensitivity["first_order"]], [[[0.5], [0.2]], [[0.5], [0.8]]])
    prediction = http.post(f"{sparse}/predict", json={"values": {"a": [0.1, 0.9], "b": 1.5}}).json()
    assert_allclose(np.array(prediction["y"])[:, -1, 0], [1.6, 2.4])
    assert np.max(prediction["error_estimate"]) < 1e-12


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"values": {"a": 2, "b": 1}}, "outside"),
        ({"values": {"a": 1}}, "missing"),
        ({"a": 1}, "values"),
        ([], "values"),
    ],
)
def test_a_bad_prediction_is_refused(http, sparse, body, words):
    assert words in problem(http.post(f"{sparse}/predict", json=body), 422)


def test_plots_are_png_or_svg(http, decay):
    assert imread(io.BytesIO(http.get(f"{decay}/plot").content)).std() > 0
    reply = http.get(f"{decay}/plot", params={"kind": "error"}, headers={"Accept": "image/svg+xml"})
    assert reply.headers["content-type"] == "image/svg+xml"
    assert ElementTree.fromstring(reply.content).tag.endswith("svg")


@pytest.mark.parametrize(
    ("route", "status", "words"),
    [
        ("members/7", 404, "0 to 6"),
        ("members/first", 422, "index"),
        ("members?sort=final.xx", 422, "final.x"),
        ("members?offset=-1", 422, "offset"),
        ("members?format=xlsx", 422, "parquet"),
        ("checkpoints?member=7", 422, "0 to 6"),
        ("events?member=7", 422, "0 to 6"),
        ("solution?members=a:b", 422, "members"),
        ("solution?member=0", 422, "Did you mean 'members'"),
        ("solution?variables=y&format=npy", 422, "x, z, total"),
        ("spectrum?time=5", 422, "0 to 4"),
        ("sensitivity", 422, "sparse_grid"),
        ("plot?kind=field", 422, "domain"),
    ],
)
def test_a_bad_request_names_its_cause_and_remedy(http, decay, route, status, words):
    assert words in problem(http.get(f"{decay}/{route}"), status)
