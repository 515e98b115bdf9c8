"""What a request may bring, and what it gets back."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.api import DECAY, SMALL, problem

YAML = "name: Café\nproblem:\n  equations: {x: -x}\n  initial: {x: 1}\ntime: {end: 1e-1}\n"
TOML = 'name = "Café"\n[problem]\nequations = {x = "-x"}\ninitial = {x = 1}\n[time]\nend = 0.1\n'
JSON = json.dumps(SMALL | {"name": "Café", "time": {"end": 0.1}}, ensure_ascii=False)


def post(http, body, media_type="application/json", path="/v1/jobs"):
    return http.post(path, content=body, headers={"Content-Type": media_type})


def job_ids(http):
    return [job["id"] for job in http.get("/v1/jobs", params={"limit": 1000}).json()["items"]]


def test_a_job_is_created_at_its_location(idle):
    reply = idle.post("/v1/jobs", json=DECAY)
    job = reply.json()
    assert reply.status_code == 201
    assert (job["name"], job["status"], job["progress"]) == ("Decay", "queued", 0)
    assert job["members"] == {"total": 7, "succeeded": 0, "failed": 0}
    assert (job["shape"], job["variables"], job["targets"]) == ([7, 5, 3], ["x", "z", "total"], ["k"])
    found = idle.get(reply.headers["location"]).json()
    assert (found["id"], found["spec"]) == (job["id"], job["spec"])


def test_wait_holds_the_reply_until_the_job_ends(http):
    job = http.post("/v1/jobs", params={"wait": 200}, json=DECAY).json()
    assert (job["status"], job["progress"], job["members"]["succeeded"]) == ("succeeded", 1, 7)


def test_a_wait_that_runs_out_gives_the_job_and_why_it_waits(idle):
    reply = idle.post("/v1/jobs", params={"wait": 0.05}, json=SMALL)
    job = idle.get(reply.headers["location"], params={"wait": 0.05}).json()
    assert (reply.status_code, job["status"]) == (201, "queued")
    assert "worker" in job["message"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "media_type"), [(JSON, "json"), (YAML, "yaml"), (TOML, "toml")], ids=["json", "yaml", "toml"]
)
def test_every_format_in_every_encoding(idle, text, media_type, encoding):
    body = text.replace("\n", "\r\n").encode(encoding)
    for label in (f"application/{media_type}; charset={encoding}", "application/x-www-form-urlencoded"):
        spec = post(idle, body, label, "/v1/validate").json()["spec"]
        assert (spec["name"], spec["time"]["end"]) == ("Café", 0.1)


def test_validation_fills_in_defaults_and_stores_nothing(idle):
    before = job_ids(idle)
    checked = idle.post("/v1/validate", json=DECAY).json()
    assert (checked["members"], checked["result_bytes"]) == (7, 7 * 5 * 3 * 8)
    assert checked["spec"]["reference"] == "sample"
    assert job_ids(idle) == before


def test_a_bad_spec_gets_all_its_faults_with_their_lines_and_stores_nothing(idle):
    before = job_ids(idle)
    text = "problem:\n  equations:\n    x: -kk*x\n  parameters: {k: 1}\n  initial: {x: 1}\ntime: {end: 1}\nsolvr: {}\n"
    reply = post(idle, text, "application/yaml")
    detail = problem(reply, 422)
    assert {(fault["field"], fault["line"]) for fault in reply.json()["faults"]} == {
        ("problem.equations.x", 3),
        ("solvr", 7),
    }
    assert "kk" in detail
    assert "solver" in detail
    assert job_ids(idle) == before


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b"null",
        b"\xff\xfe\x00",
        b"[" * 100_000,
        b'{"\\ud800": 1}',
        JSON.replace("Café", "\\ud800").encode(),
        JSON.replace("Café", "a\\u0000b").encode(),
        JSON.replace('"name"', '"time": {"end": 1}, "name"').encode(),
        *(JSON.replace("0.1", end).encode() for end in ("NaN", "1e999", "-Infinity", '"9^9^9^9"', "1" + "0" * 5000)),
    ],
    ids=lambda body: repr(body[-30:]),
)
def test_a_broken_body_is_refused(idle, body):
    assert problem(post(idle, body), 422)


def test_a_body_of_another_kind_is_refused(idle):
    assert "application/yaml" in problem(post(idle, JSON, "multipart/form-data; boundary=x"), 415)
    assert "compressed" in problem(idle.post("/v1/jobs", json=SMALL, headers={"Content-Encoding": "gzip"}), 415)


def test_racing_retries_make_one_job_and_another_spec_is_refused(idle):
    before, headers = job_ids(idle), {"Idempotency-Key": "first try"}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: idle.post("/v1/jobs", json=SMALL, headers=headers), range(8)))
    assert {reply.status_code for reply in replies} == {201}
    (job_id,) = {reply.json()["id"] for reply in replies}
    assert "Idempotency-Key" in problem(idle.post("/v1/jobs", json=DECAY, headers=headers), 422)
    assert job_ids(idle) == [job_id, *before]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("wait=-1", "wait:"),
        ("wait=nan", "wait:"),
        ("wait=soon", "wait:"),
        ("wiat=1", "Did you mean 'wait'"),
        ("wait=1&wait=2", "more than once"),
    ],
)
def test_a_bad_query_is_refused_and_stores_nothing(idle, query, words):
    before = job_ids(idle)
    assert words in problem(idle.post(f"/v1/jobs?{query}", json=SMALL), 422)
    assert job_ids(idle) == before


def test_every_preset_is_a_valid_spec_in_both_forms(idle):
    presets = {preset["name"]: preset for preset in idle.get("/v1/presets").json()["items"]}
    assert {"advection", "heat", "kdv", "burgers", "lorenz", "pendulum"} <= set(presets)
    for preset in presets.values():
        from_text = post(idle, preset["text"], "application/yaml", "/v1/validate").raise_for_status()
        assert from_text.json() == idle.post("/v1/validate", json=preset["spec"]).json()
