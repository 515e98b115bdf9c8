"""Finding and steering jobs."""

import pytest

from support.api import SMALL, problem
from support.services import wait_until


def listed(http, **query):
    return [job["id"] for job in http.get("/v1/jobs", params=query).json()["items"]]


def test_pages_run_from_newest_to_oldest_whatever_is_added_meanwhile(idle):
    spec = SMALL | {"labels": {"batch": "pages"}}
    ids = [idle.post("/v1/jobs", json=spec).json()["id"] for _ in range(5)]
    seen, query = [], {"label": "batch=pages", "limit": 2}
    while query.get("cursor", "") is not None:
        page = idle.get("/v1/jobs", params=query).json()
        seen += [job["id"] for job in page["items"]]
        query["cursor"] = page["next"]
        idle.post("/v1/jobs", json=spec)
    assert seen == ids[::-1]


def test_filters_by_status_and_label(idle):
    labels = [{"lab": "a=1", "owner": "x"}, {"lab": "a=1"}, {"lab": "%"}]
    first, second, third = (idle.post("/v1/jobs", json=SMALL | {"labels": each}).json()["id"] for each in labels)
    idle.post(f"/v1/jobs/{second}/cancel")
    assert listed(idle, label="lab") == [third, second, first]
    assert listed(idle, label="lab=%") == [third]
    assert listed(idle, label=["lab=a=1", "owner"]) == [first]
    assert listed(idle, label="lab", status="cancelled") == [second]
    assert listed(idle, label="lab=a=1", status=["queued", "cancelled"]) == [second, first]


def test_a_label_may_be_written_with_a_colon(idle):
    labels = [{"site": "http://a"}, {"site:b": "c"}, {"site": "b"}]
    first, second, third = (idle.post("/v1/jobs", json=SMALL | {"labels": each}).json()["id"] for each in labels)
    assert listed(idle, label="site:http://a") == [first]
    assert listed(idle, label="site:b=c") == [second]
    assert listed(idle, label="site:b") == [third, second]


@pytest.mark.parametrize(("query", "words"), [("status=done", "succeeded"), ("cursor=x", "next"), ("limit=0", "limit")])
def test_a_bad_filter_names_the_remedy(idle, query, words):
    assert words in problem(idle.get(f"/v1/jobs?{query}"), 422)


def test_cancel_keeps_checkpoints_and_resume_goes_on(http, endless):
    def checkpoints():
        return http.get(f"{endless}/checkpoints").json()

    wait_until(lambda: checkpoints()["items"])
    assert not checkpoints()["done"]
    assert http.post(f"{endless}/cancel").json()["status"] == "cancelled"
    kept = checkpoints()
    assert kept["done"]
    assert http.get(f"{endless}/solution", params={"times": 0}).headers["Sask-Job-Status"] == "cancelled"
    assert http.post(f"{endless}/resume").json()["status"] in ("queued", "running")
    wait_until(lambda: len(checkpoints()["items"]) > len(kept["items"]))
    assert checkpoints()["items"][: len(kept["items"])] == kept["items"]


def test_a_job_that_has_ended_stays_as_it_is(http, decay):
    assert http.post(f"{decay}/cancel").json()["status"] == "succeeded"
    assert "cancelled" in problem(http.post(f"{decay}/resume"), 409)


def test_a_deleted_job_is_gone_from_every_route(idle):
    path = idle.post("/v1/jobs", json=SMALL).headers["location"]
    assert idle.delete(path).status_code == 204
    routes = idle.get("/openapi.json").json()["paths"]
    tried = [(method, route) for route in routes if "{id}" in route for method in routes[route]]
    assert len(tried) == 16
    for method, route in tried:
        body = {"values": {}} if route.endswith("predict") else None
        reply = idle.request(method, route.format(id=path.rpartition("/")[2], index=0), json=body)
        assert "no job" in problem(reply, 404)


def test_unknown_routes_and_methods_are_problems(idle):
    assert "/docs" in problem(idle.get("/v1/job"), 404)
    reply = idle.put("/v1/jobs")
    assert "PUT" in problem(reply, 405)
    assert reply.headers["allow"] == "GET, POST"


def test_health_does_not_need_a_worker_but_readiness_does(idle, http):
    assert idle.get("/healthz").status_code == idle.head("/healthz").status_code == 200
    assert "worker" in problem(idle.get("/readyz"), 503)
    assert http.get("/readyz").json() == {"status": "ok", "workers": 1}


def test_prometheus_reads_the_metrics(http):
    from prometheus_client.parser import text_string_to_metric_families

    families = {family.name: family for family in text_string_to_metric_families(http.get("/metrics").text)}
    assert families["sask_workers"].samples[0].value == 1
