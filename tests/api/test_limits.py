"""Past a limit, a 4xx names it; below, nobody starves."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from starlette.requests import ClientDisconnect

from support.api import DECAY, LARGE, SMALL, idle_service, open_request, problem
from support.services import DEADLINE, wait_until

BODY_BYTES = 200_000


@pytest.fixture
def tight(tmp_path):
    limits = {"max_body_bytes": BODY_BYTES, "max_open_streams": 2, "max_open_downloads": 1, "max_queued_jobs": 3}
    with idle_service(tmp_path, **limits) as http:
        yield http


@pytest.fixture
def queued(tight):
    return tight.post("/v1/jobs", json=LARGE).headers["location"]


def connect(http):
    return socket.create_connection((http.base_url.host, http.base_url.port), DEADLINE)


def upload(http, length, sent, target="/v1/validate"):
    connection = connect(http)
    head = f"POST {target} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + sent)
    return connection


def test_a_body_is_refused_by_its_declared_length_or_as_it_grows(tight):
    with upload(tight, 10**12, b"") as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"
    assert "max_body_bytes" in problem(tight.post("/v1/jobs", content=(b" " * 50_000 for _ in range(5))), 413)


def test_unfinished_uploads_are_bounded_together_and_small_ones_still_pass(tight):
    def padded():
        return tight.post("/v1/validate", content=b" " * BODY_BYTES)

    with ExitStack() as stack:
        uploads = 0
        while padded().status_code != 429:
            stack.enter_context(upload(tight, BODY_BYTES, b" " * (BODY_BYTES - 1)))
            uploads += 1
            assert uploads < 100
        assert tight.post("/v1/validate", json=SMALL).status_code == 200
    wait_until(lambda: padded().status_code == 422)


def test_a_body_that_never_arrives_is_given_up(tight, monkeypatch):
    monkeypatch.setattr("sask_service.api.bodies.BODY_SECONDS", 0.05)
    with upload(tight, 100, b"{") as connection:
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_a_spec_past_a_limit_names_it(tight):
    spec = DECAY | {"sweep": {"vary": {"k": {"from": 0, "to": 1, "count": 10**12}}}}
    assert "max_members" in problem(tight.post("/v1/jobs", json=spec), 422)


def test_a_long_url(tight):
    with open_request(tight.base_url, "/v1/jobs?label=" + "x" * 100_000) as connection:
        assert connection.recv(12) == b"HTTP/1.1 414"


def test_long_headers_are_refused_and_endless_ones_dropped(tight):
    assert "limit" in problem(tight.get("/v1/jobs", headers={"X-Padding": "x" * 70_000}), 431)
    with connect(tight) as connection, pytest.raises(ConnectionError):
        connection.sendall(b"GET / HTTP/1.1\r\nX-Padding: " + b"x" * (32 << 20))


def test_the_queue(tight, queued):
    for _ in range(2):
        tight.post("/v1/jobs", json=SMALL).raise_for_status()
    reply = tight.post("/v1/jobs", json=SMALL)
    assert "max_queued_jobs" in problem(reply, 429)
    assert reply.headers["retry-after"] == "1"


def test_a_page_of_members(tight, queued):
    assert "10,000" in problem(tight.get(f"{queued}/members?limit=10001"), 422)
    assert len(tight.get(f"{queued}/members?limit=10001&offset=19998").json()["items"]) == 2


def test_streams_and_waits_share_a_limit_and_free_it_by_leaving(tight, queued):
    def jobs():
        return len(tight.get("/v1/jobs").json()["items"])

    body = json.dumps(SMALL).encode()
    with tight.stream("GET", f"{queued}/events"), upload(tight, len(body), body, "/v1/jobs?wait=1000"):
        wait_until(lambda: jobs() == 2)
        assert "max_open_streams" in problem(tight.get(f"{queued}?wait=1"), 429)
        assert "max_open_streams" in problem(tight.get(f"{queued}/events"), 429)
        assert "max_open_streams" in problem(tight.post("/v1/jobs?wait=1", json=SMALL), 429)
        assert jobs() == 2

    def both_free():
        with tight.stream("GET", f"{queued}/events") as stream:
            return stream.is_success and tight.get(f"{queued}?wait=0.001").is_success

    wait_until(both_free)


def test_large_downloads_have_a_limit_that_small_ones_pass(tight, queued):
    url = f"{queued}/solution?format=npy"
    with tight.stream("GET", url):
        assert "max_open_downloads" in problem(tight.get(url), 429)
        assert tight.get(f"{url}&members=0").status_code == 200
    wait_until(lambda: tight.get(url).is_success)


def test_stalled_connections_are_dropped_but_waiting_ones_are_not(tight, queued, monkeypatch):
    monkeypatch.setattr("sask_service.api.protocol.STALL_SECONDS", 0.5)
    url = f"{queued}/solution?format=npy"
    with (
        open_request(tight.base_url, f"{queued}?wait=1000") as waiting,
        open_request(tight.base_url, url) as not_reading,
        connect(tight) as silent,
    ):
        assert not_reading.recv(12) == b"HTTP/1.1 200"
        with suppress(ConnectionResetError):
            assert silent.recv(1) == b""
        wait_until(lambda: tight.get(url).is_success)
        tight.post(f"{queued}/cancel")
        assert waiting.recv(12) == b"HTTP/1.1 200"


def test_hundreds_of_waiting_and_streaming_clients_starve_nothing(service, http, endless):
    with ExitStack() as stack:
        targets = [f"{endless}?wait=1000", f"{endless}/events"] * 150
        clients = [stack.enter_context(open_request(service.url, target)) for target in targets]
        job = http.post("/v1/jobs?wait=200", json=DECAY).json()
        assert job["status"] == "succeeded"
        assert service.y(job["id"]).shape == (7, 5, 3)
        http.post(f"{endless}/cancel")
        for client in clients:
            with client.makefile("rb") as reply:
                received = b""
                while b'"status":"cancelled"' not in received:
                    piece = reply.read1()
                    assert piece
                    received += piece


@pytest.mark.parametrize(
    ("slow_step", "route"),
    [("sask.results.report.summary", "summary"), ("sask.results.plots.render", "plot")],
    ids=["summary", "plot"],
)
def test_slow_requests_block_no_others(idle, monkeypatch, slow_step, route):
    large, small = (idle.post("/v1/jobs", json=spec).headers["location"] for spec in (LARGE, SMALL))
    began, release = threading.Event(), threading.Event()

    def slow(*arguments):
        began.set()
        release.wait(DEADLINE)
        return b"" if route == "plot" else {}

    monkeypatch.setattr(slow_step, slow)
    with ThreadPoolExecutor(50) as pool:
        held = [pool.submit(idle.get, f"{large}/{route}") for _ in range(50)]
        try:
            assert began.wait(DEADLINE)
            for path in ("/healthz", large, f"{large}/members", f"{small}/metrics", f"{small}/solution"):
                assert idle.get(path).status_code == 200
            assert idle.post("/v1/jobs", json=SMALL).status_code == 201
            assert not any(request.done() for request in held)
        finally:
            release.set()
    assert {request.result().status_code for request in held} == {200}


def test_work_stops_when_its_client_leaves(idle, monkeypatch):
    path = idle.post("/v1/jobs", json=SMALL).headers["location"]
    began, stopped = threading.Event(), threading.Event()

    def read_for_ever(source):
        began.set()
        with suppress(ClientDisconnect):
            wait_until(lambda: not list(source.y_blocks(0, 1)))
        stopped.set()
        return {}

    monkeypatch.setattr("sask.results.report.summary", read_for_ever)
    with open_request(idle.base_url, f"{path}/summary"):
        assert began.wait(DEADLINE)
    assert stopped.wait(DEADLINE)
