"""The OpenAPI document tells the truth."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode, checks

from support.api import DECAY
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
    document = http.get("/openapi.json").json()
    for route in READS:
        reply = http.get(path + route.format(index=-1))
        assert reply.status_code in ((200, 409) if route == "/spectrum" else (200,))
        described["/v1/jobs/{id}" + route]["GET"].validate_response(reply)
        answer = document["paths"]["/v1/jobs/{id}" + route]["get"]["responses"][str(reply.status_code)]
        model = answer["content"][reply.headers["content-type"]]["schema"]["$ref"].rpartition("/")[2]
        assert set(reply.json()) <= set(document["components"]["schemas"][model]["properties"])


def test_the_examples_run(service, http):
    content = http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]
    as_yaml = http.post("/v1/jobs", content=content["application/yaml"]["example"]).json()["id"]
    for job_id in (as_yaml, service.submit(content["application/json"]["example"])):
        assert service.finish(job_id)["status"] == "succeeded"
