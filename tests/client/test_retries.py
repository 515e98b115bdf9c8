"""The client when the service, or the way to it, fails."""

import socket
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sask
from support.api import DECAY, ENDLESS, SMALL, decay_truth
from support.services import Service


def test_streams_waits_and_submissions_outlast_a_restart(tmp_path):
    with Service(tmp_path, SASK_SLICE_SECONDS=0.1) as service, sask.Client(service.url) as client:
        job = client.submit(ENDLESS)
        checkpoints = job.checkpoints()
        seen = [next(checkpoints)]
        with ThreadPoolExecutor(2) as pool:
            try:
                waiting = pool.submit(job.wait)
                service.kill()
                submitting = pool.submit(client.submit, DECAY)
                service.start()
                stored = service.http.get(f"/v1/jobs/{job.id}/checkpoints").json()["items"]
                while len(seen) < len(stored) + 3:
                    seen.append(next(checkpoints))
                assert_allclose(submitting.result().result().y, decay_truth(), atol=1e-9)
            finally:
                job.cancel()
        assert waiting.result().info["status"] == "cancelled"
        assert [checkpoint["index"] for checkpoint in seen] == list(range(len(seen)))
        assert len(client.jobs()) == 2


class Proxy(BaseHTTPRequestHandler):
    """Passes requests on to the service, and spoils replies as `server.faults` lists."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        reply = self.server.upstream.request(self.command, self.path, content=body, headers=headers)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "lost":
            return
        self.send_response(502 if fault == "gateway" else reply.status_code)
        self.send_header("Content-Type", "text/html" if fault else reply.headers.get("content-type", ""))
        self.send_header("Content-Length", len(reply.content))
        self.end_headers()
        self.wfile.write(reply.content[: len(reply.content) // 2] if fault == "cut" else reply.content)

    do_GET = do_POST = do_DELETE = relay

    def log_message(self, *arguments):
        pass


@pytest.fixture
def proxy(service):
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        server.upstream, server.faults, server.url = service.http, [], f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def client(proxy):
    with sask.Client(proxy.url) as connected:
        connected.validate(SMALL)
        yield connected


@pytest.mark.parametrize("fault", ["lost", "cut", "gateway"])
def test_a_spoilt_reply_is_asked_for_again_and_makes_no_second_job(proxy, client, fault, tmp_path):
    def spoilt(action):
        proxy.faults = [fault]
        outcome = action()
        assert not proxy.faults
        return outcome

    job = spoilt(lambda: client.submit(DECAY | {"labels": {"fault": fault}})).wait()
    assert [found.id for found in client.jobs(label=f"fault={fault}")] == [job.id]
    assert_allclose(spoilt(job.result).y, decay_truth(), atol=1e-9)
    assert_allclose(np.load(spoilt(lambda: job.download(tmp_path / "y.npy"))), decay_truth(), atol=1e-9)
    assert [checkpoint["index"] for checkpoint in spoilt(lambda: list(job.checkpoints()))] == [0, 1, 2, 3, 4]
    spoilt(job.delete)
    assert client.jobs(label=f"fault={fault}") == []


def test_the_client_gives_up_on_a_lasting_outage(proxy):
    with sask.Client(proxy.url, retry_seconds=0.2) as client:
        client.validate(SMALL)
        proxy.faults = ["gateway"] * 100
        with pytest.raises(sask.ServiceError, match="Gave up") as error:
            client.jobs()
    assert error.value.status == 502


def test_a_service_that_never_answered_is_reported_at_once():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(sask.ServiceError, match="sask serve"):
            sask.Client(f"http://127.0.0.1:{closed.getsockname()[1]}").jobs()


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://me:secret@127.0.0.1", "127.0.0.1?token=secret"])
def test_a_bad_address_is_refused_without_repeating_it(url):
    with pytest.raises(sask.ServiceError) as error:
        sask.Client(url)
    assert "secret" not in str(error.value)
