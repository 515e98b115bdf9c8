"""A real service to measure, and a client that adds as little as it can."""

import http.client
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from support.services import Service


@contextmanager
def started(workers: int, database: str | None = None) -> Iterator["Caller"]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, database, workers=workers) as service:
        yield Caller(service)


def lorenz(members: int, outputs: int = 1, end: float = 1, **solver: Any) -> dict[str, Any]:
    return {
        "problem": {"preset": "lorenz", "initial": {"x": 1, "y": 0, "z": 0}},
        "time": {"end": end, "outputs": outputs},
        "solver": solver,
        "sweep": {"vary": {"rho": {"from": 0, "to": 21, "count": members}}},
    }


class Caller:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._connection = http.client.HTTPConnection(service.url.removeprefix("http://"))
        self._buffer = bytearray(1 << 20)

    def solve(self, spec: dict[str, Any]) -> str:
        """The job's id, once it has succeeded."""
        job = json.load(self._ask("POST", "/v1/jobs?wait=60", json.dumps(spec).encode()))
        while job["status"] in ("queued", "running"):
            job = json.load(self._ask("GET", f"/v1/jobs/{job['id']}?wait=60"))
        if job["status"] != "succeeded":
            raise RuntimeError(f"The job ended as {job['status']}: {job['message']}")
        return job["id"]

    def fetch(self, job_id: str, route: str = "solution?format=npy") -> int:
        """Read the reply to its last byte, and count them."""
        reply, size = self._ask("GET", f"/v1/jobs/{job_id}/{route}"), 0
        while count := reply.readinto(self._buffer):
            size += count
        return size

    def delete(self, job_id: str) -> None:
        self._ask("DELETE", f"/v1/jobs/{job_id}").read()

    def _ask(self, method: str, path: str, body: bytes | None = None) -> http.client.HTTPResponse:
        try:
            self._connection.request(method, path, body, {"Content-Type": "application/json"})
            reply = self._connection.getresponse()
        except ConnectionError:  # the service closes a connection that has been idle
            self._connection.close()
            self._connection.request(method, path, body, {"Content-Type": "application/json"})
            reply = self._connection.getresponse()
        if reply.status >= 400:
            raise RuntimeError(reply.read().decode())
        return reply


def cpu_seconds(*processes: psutil.Process) -> float:
    """With that of their children that have ended."""
    return sum(sum(process.cpu_times()[:4]) for process in processes)
