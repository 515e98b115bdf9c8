"""Who is let in, and that users' text stays text."""

import asyncio
import hmac
import json
import re

import httpx
import pytest
from starlette.responses import Response

from sask_service.api.guard import Guard
from support.api import SMALL, idle_service, problem
from support.services import Service

TOKEN = "correct-horse-battery"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
ELSEWHERE = "elsewhere.invalid"  # only ever a header's value


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with idle_service(tmp_path_factory.mktemp("locked"), token=TOKEN) as http:
        yield http


def test_every_route_but_the_health_checks_needs_the_token(locked):
    job_id = locked.post("/v1/jobs", json=SMALL, headers=BEARER).json()["id"]
    paths = locked.get("/openapi.json", headers=BEARER).json()["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if path not in ("/healthz", "/readyz")]
    assert len(routes) == 21
    for method, path in [*routes, *(("get", path) for path in ("/openapi.json", "/docs", "/v1/jobs/{id}/archive"))]:
        reply = locked.request(method, path.format(id=job_id, index=0))
        assert "token" in problem(reply, 401)
        assert reply.headers["www-authenticate"].startswith("Bearer")
    assert locked.get(f"/v1/jobs/{job_id}", headers=BEARER).json()["status"] == "queued"


def test_health_checks_and_static_files_are_open(locked):
    for path in ("/healthz", "/", "/static/app.js", "/static/swagger/swagger-ui.css"):
        assert locked.get(path).status_code == 200
    assert problem(locked.get("/readyz"), 503) == "No worker is ready. The service's log says why."


@pytest.mark.parametrize("path", ["/static/%2e%2e/settings.py", "/static/..%2fv1/jobs", "/static/docs/%2e%2e/app.py"])
def test_static_paths_lead_nowhere_else(locked, path):
    assert problem(locked.get(path), 404)


@pytest.mark.parametrize(
    "value", [TOKEN, f"Basic {TOKEN}", "Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é"]
)
def test_nothing_but_the_token_will_do(locked, value):
    assert problem(locked.get("/v1/jobs", headers={"Authorization": value.encode()}), 401)


def test_the_token_is_compared_in_constant_time_whatever_its_length(locked, monkeypatch):
    compared, compare = [], hmac.compare_digest
    monkeypatch.setattr(hmac, "compare_digest", lambda *pair: compared.append(pair) or compare(*pair))
    locked.get("/v1/jobs", headers={"Authorization": "Bearer x"})
    ((given, expected),) = compared
    assert len(given) == len(expected)


def test_the_token_is_taken_from_no_url_and_reaches_no_log(tmp_path):
    with Service(tmp_path, workers=0, SASK_TOKEN=TOKEN, SASK_LOG_LEVEL="debug") as service:
        service.submit(SMALL)
        for name in ("token", "access_token"):
            reply = service.http.get("/v1/jobs", params={name: TOKEN}, headers={"Authorization": ""})
            assert TOKEN not in problem(reply, 401)
    assert "Serving at" in service.log
    assert TOKEN not in service.log


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": ELSEWHERE},
        {"Host": f"localhost.{ELSEWHERE}"},
        {"Host": f"127.0.0.1@{ELSEWHERE}"},
        {"Host": ELSEWHERE, "Origin": f"http://{ELSEWHERE}"},
        {"Origin": f"https://{ELSEWHERE}"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "navigate"},
    ],
    ids=str,
)
def test_another_site_cannot_submit_cancel_or_read(idle, headers):
    job = idle.post("/v1/jobs", json=SMALL).json()
    path = f"/v1/jobs/{job['id']}"
    for method, url in (("POST", "/v1/jobs"), ("POST", f"{path}/cancel"), ("GET", path), ("OPTIONS", path)):
        reply = idle.request(method, url, json=SMALL, headers=headers)
        assert problem(reply, 403)
        assert "access-control-allow-origin" not in reply.headers
    newest = idle.get("/v1/jobs").json()["items"][0]
    assert (newest["id"], newest["status"]) == (job["id"], "queued")


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:8000", "[::1]:8000", "LOCALHOST"])
def test_the_services_own_page_is_let_in_also_through_a_tunnel(idle, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert idle.post("/v1/jobs", json=SMALL, headers=headers).status_code == 201


def guarded_status(token, listening_on, headers):
    """Without a socket."""
    transport = httpx.ASGITransport(Guard(Response(), token, listening_on, ()))
    request = httpx.Request("GET", "http://localhost/v1/jobs", headers=headers)
    return asyncio.run(transport.handle_async_request(request)).status_code


def test_an_open_service_on_a_network_answers_to_addresses_but_not_to_other_names():
    assert guarded_status(None, "0.0.0.0", {"Host": "192.0.2.1:8000"}) == 200
    assert guarded_status(None, "0.0.0.0", {"Host": ELSEWHERE}) == 403
    assert guarded_status(None, "127.0.0.1", {"Host": "192.0.2.1:8000"}) == 403


def test_space_around_the_token_is_ignored_but_is_no_token():
    assert guarded_status(f"{TOKEN}\n", "127.0.0.1", BEARER) == 200
    assert guarded_status(" ", "127.0.0.1", {"Authorization": "Bearer  "}) == 401


def test_a_link_from_elsewhere_opens_the_page(idle):
    assert idle.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}).status_code == 200


def test_a_listed_host_or_a_token_lets_a_proxy_in(tmp_path, locked):
    with idle_service(tmp_path, allowed_hosts="Sask.invalid") as http:
        assert http.get("/v1/jobs", headers={"Host": "sask.invalid", "Origin": "https://sask.invalid"}).is_success
    assert locked.get("/v1/jobs", headers={"Host": "sask.invalid"} | BEARER).is_success


@pytest.mark.parametrize("path", ["/", "/docs", "/static/app.js", "/v1/jobs", "/missing"])
def test_every_reply_forbids_foreign_and_inline_content(idle, path):
    headers = idle.get(path).headers
    policy = headers["content-security-policy"]
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ('a"; filename="b.exe', "a-filename-b-exe"),
        ("../../Été 2", "Ete-2"),
        ("-rf $(x)%0d%0aX: 1", "rf-x-0d-0aX-1"),
        ("振動", "sask"),
        ("long" * 40, "long" * 15),
    ],
)
def test_a_jobs_name_is_inert_in_file_names(idle, name, stem):
    path = idle.post("/v1/jobs", json=SMALL | {"name": name}).headers["location"]
    for route, ending in (("solution?format=npy", ".npy"), ("members?format=csv", "-members.csv")):
        disposition = idle.get(f"{path}/{route}").headers["content-disposition"]
        assert re.fullmatch(f'attachment; filename="{stem}-[0-9a-f]{{8}}{ending}"', disposition)


def test_quoted_input_is_inert_in_messages(idle):
    for url in ("/%1b[2J%0a", "/v1/jobs?%1b[2J%0a=1"):
        assert idle.get(url).json()["detail"].isprintable()
    assert "NUL" in problem(idle.get("/v1/jobs?label=%00"), 400)


@pytest.mark.parametrize(
    "body",
    [
        '"{file}"',
        "problem: {{preset: '{file}'}}",
        "problem: {{preset: '../../../../../../../../../..{stem}'}}",
        "problem: {{preset: 'file://{file}'}}",
        "problem: !include {file}",
        "$ref: {file}",
    ],
)
def test_a_spec_cannot_name_a_file(idle, tmp_path, body):
    """The file holds a sound spec, so reading it would succeed."""
    file = tmp_path / "spec.yaml"
    file.write_text(json.dumps(SMALL))
    assert idle.post("/v1/validate", content=file.read_text()).status_code == 200
    assert problem(idle.post("/v1/validate", content=body.format(file=file, stem=file.with_suffix(""))), 422)
