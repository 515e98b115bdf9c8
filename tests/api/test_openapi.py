"""The OpenAPI document tells the truth, and its page works without a network."""

import shutil

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from playwright.sync_api import expect, sync_playwright
from schemathesis import GenerationMode, checks

from support.api import DECAY, idle_service
from support.services import DEADLINE

CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
EXAMPLES = 12
READS = ["", "/members", "/members/{index}", "/checkpoints", "/solution", "/metrics", "/summary", "/spectrum"]


@pytest.fixture(scope="module")
def described(service):
    return schemathesis.openapi.from_url(f"{service.url}/openapi.json", timeout=DEADLINE)


def probe(operations, mode, adjust):
    """Requests made up from each operation's schema, which fit it or not as `mode` says."""
    statuses = set()
    for operation in (found.ok() for found in operations.get_all_operations()):
        if mode == GenerationMode.NEGATIVE and not (operation.query or operation.body):
            continue  # there is nothing to get wrong

        @settings(
            max_examples=EXAMPLES,
            deadline=None,
            derandomize=True,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(operation.as_strategy(mode))
        def call(case):
            adjust(case)
            statuses.add(case.call_and_validate(checks=CHECKS, timeout=DEADLINE).status_code)

        call()
    return statuses


@pytest.mark.parametrize("mode", GenerationMode)
def test_requests_about_a_job_get_documented_replies(described, sparse, mode):
    def aim_at_the_job(case):
        case.path_parameters = {**(case.path_parameters or {}), "id": sparse.rpartition("/")[2]}

    operations = described.include(path_regex="{id}").exclude(method="DELETE")
    assert (200 if mode == GenerationMode.POSITIVE else 422) in probe(operations, mode, aim_at_the_job)


@pytest.mark.parametrize("mode", GenerationMode)
def test_other_requests_get_documented_replies(idle, mode):
    """Without a worker, as a made-up spec may well be an endless job."""

    def shorten_waits(case):
        if isinstance(case.query, dict) and case.query.get("wait"):
            case.query["wait"] = 0.001

    schema = schemathesis.openapi.from_url(str(idle.base_url.join("/openapi.json")), timeout=DEADLINE)
    operations = schema.exclude(path_regex="{id}/|readyz")  # the last is rightly 503 here
    assert 422 in probe(operations, mode, shorten_waits)


@pytest.mark.parametrize("job", ["decay", "blow_up", "heat", "sparse", "endless"])
def test_replies_about_every_kind_of_job_fit_their_schemas(request, http, described, job):
    path = request.getfixturevalue(job)
    if job == "endless":
        path = http.post("/v1/jobs", json=DECAY).headers["location"]
        http.post(f"{path}/cancel")
    for route in READS:
        reply = http.get(path + route.format(index=-1))
        assert reply.status_code in ((200, 409) if route == "/spectrum" else (200,))
        described["/v1/jobs/{id}" + route]["GET"].validate_response(reply)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_page()
        browser.close()


def run_example(page):
    page.locator("#operations-jobs-submit_job .opblock-summary-control").click()
    page.get_by_role("button", name="Execute").click()
    return page.locator(".live-responses-table tbody")


def test_the_example_in_docs_runs_offline(service, page):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.goto(f"{service.url}/docs")
    with page.expect_response(lambda reply: reply.request.method == "POST") as posted:
        expect(run_example(page)).to_contain_text("201", timeout=DEADLINE * 1000)
    assert service.finish(posted.value.json()["id"])["status"] == "succeeded"
    assert [url for url in requests if not url.startswith((service.url, "data:", "blob:"))] == []
    assert complaints == []


def test_docs_ask_for_the_token_and_never_show_it(tmp_path, page):
    with idle_service(tmp_path, token="open-sesame") as http:
        page.goto(str(http.base_url.join("/docs")))
        page.get_by_label("Token").fill("open-sesame")
        page.get_by_role("button", name="Open").click()
        expect(run_example(page)).to_contain_text("201", timeout=DEADLINE * 1000)
        assert "open-sesame" not in page.url + page.locator("#reference").inner_text()
