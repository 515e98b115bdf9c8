"""Specs and checks shared by the tests of the HTTP interface and of its client."""

import json
import socket
from contextlib import contextmanager

import httpx
import numpy as np

from sask_service.serve import running
from sask_service.settings import Settings
from support.services import DEADLINE

RATES = np.linspace(0.5, 2, 7)
TIMES = np.linspace(0, 2, 5)
SMALL = {"problem": {"equations": {"x": "-x"}, "initial": {"x": 1}}, "time": {"end": 1, "outputs": 3}}
DECAY = {
    "name": "Decay",
    "problem": {
        "equations": {"x": "-k*x", "z": "k*x"},
        "parameters": {"k": 1},
        "initial": {"x": 1, "z": 0},
        "observables": {"total": "x + z"},
        "exact": {"x": "exp(-k*t)", "z": "1 - exp(-k*t)"},
    },
    "time": {"end": 2, "outputs": len(TIMES)},
    "solver": {"method": "rk4", "steps": 400},
    "sweep": {"vary": {"k": RATES.tolist()}},
}
# x = 1/(1/x0 - t): members 1 and 3 blow up, at t = 0.4 and t = 0.25.
BLOW_UP = {
    "problem": {"equations": {"x": "x^2"}, "initial": {"x": 1}},
    "time": {"end": 1, "outputs": 4},
    "solver": {"method": "dop853"},
    "sweep": {"vary": {"initial.x": [0.5, 2.5, 0.25, 4]}},
}
HEAT = {
    "problem": {
        "equations": {"u": "u_xx"},
        "initial": {"u": "sin(x)"},
        "domain": {"x": {"interval": [0, "2*pi"], "points": 8}},
    },
    "time": {"end": 1, "outputs": 3},
    "solver": {"method": "rk4", "steps": 200},
}
# x = a t + b t^2, which a sparse grid of level 3 represents exactly.
SPARSE = {
    "problem": {"equations": {"x": "a + 2*b*t"}, "parameters": {"a": 0, "b": 0}, "initial": {"x": 0}},
    "time": {"end": 1, "outputs": 3},
    "solver": {"method": "rk4", "steps": 10},
    "sweep": {"design": "sparse_grid", "level": 3, "vary": {"a": {"from": 0, "to": 1}, "b": {"from": 0, "to": 2}}},
}


def decay_truth():
    x = np.exp(-np.outer(RATES, TIMES))
    return np.stack([x, 1 - x, np.ones_like(x)], axis=-1)


def oscillator(outputs):
    """x = cos t, with 200,000 steps from one whole output time to the next."""
    return {
        "problem": {"equations": {"x": "v", "v": "-x"}, "initial": {"x": 1, "v": 0}},
        "time": {"end": outputs - 1, "outputs": outputs},
        "solver": {"method": "rk4", "steps": (outputs - 1) * 200_000},
        "reference": "none",
    }


ENDLESS = oscillator(100_001)
# 32 MB, which is more than sockets buffer.
LARGE = SMALL | {
    "time": {"end": 1, "outputs": 200},
    "solver": {"method": "rk4", "steps": 199},
    "sweep": {"vary": {"initial.x": {"from": 1, "to": 2, "count": 20_000}}},
    "reference": "none",
}


def problem(reply, status):
    """The `detail` of a reply that must be a problem with this status."""
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), reply.text
    assert reply.json()["status"] == status
    return reply.json()["detail"]


def events(reply):
    """The id, name and data of each server-sent event."""
    assert reply.headers["content-type"].startswith("text/event-stream")
    fields = {}
    for line in reply.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        elif "data" in fields:
            yield fields["id"], fields["event"], json.loads(fields.pop("data"))


def open_request(url, target):
    """A socket that has sent a GET, and reads nothing unless told to."""
    address = httpx.URL(url)
    connection = socket.create_connection((address.host, address.port), DEADLINE)
    connection.sendall(f"GET {target} HTTP/1.1\r\nHost: {address.host}\r\n\r\n".encode())
    return connection


@contextmanager
def idle_service(folder, **settings):
    """A client of a service in this process. It has no worker, so its jobs stay queued."""
    with (
        running(Settings(data=folder, port=0, workers=0, **settings)) as url,
        httpx.Client(base_url=url, timeout=DEADLINE, trust_env=False) as http,
    ):
        yield http
