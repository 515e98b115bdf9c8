"""Server-sent events."""

import math

import pytest

from support.api import SMALL, events, oscillator, problem


def read_all(http, path, headers=None, **query):
    with http.stream("GET", f"{path}/events", params=query, headers=headers) as reply:
        return list(events(reply))


def test_checkpoints_arrive_while_the_job_runs(http, endless):
    with http.stream("GET", f"{endless}/events") as reply:
        stream = events(reply)
        checkpoints = (data for _, name, data in stream if name == "checkpoint")
        for index, checkpoint in zip(range(3), checkpoints, strict=False):
            assert (checkpoint["member"], checkpoint["index"], checkpoint["t"]) == (0, index, index)
            assert checkpoint["state"]["x"] == pytest.approx(math.cos(index), abs=1e-9)
        assert 0 < next(data["progress"] for _, name, data in stream if name == "progress") < 1
        http.post(f"{endless}/cancel")
        *_, (_, name, data) = stream
    assert (name, data["status"]) == ("status", "cancelled")


def test_a_client_that_reconnects_after_every_event_misses_and_repeats_nothing(service, http):
    path = f"/v1/jobs/{service.submit(oscillator(20))}"
    seen, headers = [], {}
    while not seen or seen[-1].get("status") != "succeeded":
        with http.stream("GET", f"{path}/events", headers=headers) as reply:
            headers["Last-Event-ID"], _, data = next(events(reply))
        seen.append(data)
    assert [data["index"] for data in seen if "index" in data] == list(range(20))


def test_a_finished_job_is_replayed_from_any_event(http, decay):
    whole = read_all(http, decay, member=3)
    assert [name for _, name, _ in whole] == ["checkpoint"] * 5 + ["progress", "status"]
    for place, (last, _, _) in enumerate(whole[:-1]):
        assert read_all(http, decay, {"Last-Event-ID": last}, member=3) == whole[place + 1 :]
    assert http.get(f"{decay}/events", headers={"Last-Event-ID": whole[-1][0]}).status_code == 204


def test_checkpoints_can_be_skipped(http, decay):
    assert [data["index"] for _, name, data in read_all(http, decay, after=2) if name == "checkpoint"] == [3, 4]
    assert [name for _, name, _ in read_all(http, decay, checkpoints=False)] == ["progress", "status"]


def test_a_job_that_ends_again_says_so_again(idle):
    path = idle.post("/v1/jobs", json=SMALL).headers["location"]
    idle.post(f"{path}/cancel")
    last = read_all(idle, path)[-1][0]
    idle.post(f"{path}/resume")
    idle.post(f"{path}/cancel")
    assert read_all(idle, path, {"Last-Event-ID": last})[-1][2]["status"] == "cancelled"


def test_a_quiet_stream_is_kept_alive(idle, monkeypatch):
    monkeypatch.setattr("sask_service.api.events.KEEP_ALIVE_SECONDS", 0.01)
    path = idle.post("/v1/jobs", json=SMALL).headers["location"]
    with idle.stream("GET", f"{path}/events") as reply:
        assert any(line.startswith(":") for line in reply.iter_lines())


def test_deleting_the_job_ends_its_stream(idle):
    path = idle.post("/v1/jobs", json=SMALL).headers["location"]
    with idle.stream("GET", f"{path}/events") as reply:
        idle.delete(path)
        assert {data["status"] for _, name, data in events(reply) if name == "status"} <= {"queued"}
    assert problem(idle.get(f"{path}/events"), 404)


def test_a_foreign_id_is_refused(http, decay):
    assert "Last-Event-ID" in problem(http.get(f"{decay}/events", headers={"Last-Event-ID": "yesterday"}), 422)
