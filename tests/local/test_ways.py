"""`sask.solve` in one thread, in several, and on a Dask cluster."""

import os
import pty
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask import annotate
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import sask
from sask.local import cluster as on_cluster
from sask.local import cores, threads
from support.api import BLOW_UP, DECAY, ENDLESS, HEAT, SMALL, SPARSE
from support.faults import MISCHIEF, SPEC, undisturbed
from support.services import DEADLINE, ON_LOOPBACK, crowd, dask, free_port, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::sask.SolveWarning")

CHAOS = {
    "problem": {"preset": "lorenz", "observables": {"r": "x^2 + y^2"}, "stop": "z > 46"},
    "time": {"end": 20, "outputs": 7},
    "sweep": {"vary": {"rho": {"from": 20, "to": 30, "count": 5000}}},
}
FIELDS = HEAT | {"sweep": {"vary": {"time.end": [0.5, 1, 1.5, 2, 2.5]}}}
SPECS = {"chaos": CHAOS, "exact": DECAY, "failures": BLOW_UP, "fields": FIELDS, "probes": SPARSE, "single": SMALL}
WIDE_AND_ENDLESS = ENDLESS | {"time": {"end": 1e6, "outputs": 11}, "sweep": {"vary": {"initial.x": [1, 2, 3]}}}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("own"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        dask(
            folder,
            "scheduler",
            "scheduler",
            f"--port={port}",
            *ON_LOOPBACK,
            DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=1,
        ),
        crowd(folder, address, 8, **MISCHIEF),
        Client(address, timeout=DEADLINE, set_as_default=False) as connected,
    ):
        connected.wait_for_workers(8, DEADLINE)
        yield connected


@pytest.fixture
def finely_cut(monkeypatch):
    """However quick the job is."""
    monkeypatch.setattr(threads, "_SET_UP_SECONDS", 1e-9)
    monkeypatch.setattr(threads, "_TRIAL_SECONDS", 1e-7)
    monkeypatch.setattr(threads, "_STEP_SECONDS", 1e-3)
    monkeypatch.setattr(on_cluster, "_SLICE_SECONDS", 0.01)


def assert_left_clean(client):
    wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)), "no task")


@pytest.mark.parametrize("name", SPECS)
def test_every_way_gives_the_same_bits(client, finely_cut, name):
    alone, *others = (sask.solve(SPECS[name], **way) for way in ({"workers": 1}, {"workers": 3}, {"client": client}))
    for result in others:
        assert result.y.tobytes() == alone.y.tobytes()
        assert_frame_equal(*(each.members.drop(columns="stats.seconds") for each in (result, alone)), check_exact=True)
        np.testing.assert_equal(result.member(-1)["error_history"], alone.member(-1)["error_history"])
        if name == "probes":
            np.testing.assert_equal(*(each.predict({"a": 0.3, "b": 0.7}) for each in (result, alone)))
    assert_left_clean(client)


def test_a_long_job_takes_a_thread_for_each_core(monkeypatch, finely_cut):
    alone, seen, finish = sask.solve(SPEC, workers=1).y, set(), threads._Chunk.finish
    together = threading.Barrier(3, timeout=DEADLINE)

    def meeting(chunk):
        seen.add(threading.get_ident())
        together.wait()
        finish(chunk)

    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.setattr(threads._Chunk, "finish", meeting)
    assert sask.solve(SPEC).y.tobytes() == alone.tobytes()
    assert len(seen) == 3
    assert threading.get_ident() not in seen


def test_a_containers_quota_bounds_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_quota", cores._quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for limit, expected in (("max 100000", 64), ("250000 100000", 3)):
        (tmp_path / "cpu.max").write_text(limit)
        assert cores.usable_cores() == expected


def test_an_error_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads._Chunk, "finish", lambda chunk: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sask.solve(WIDE_AND_ENDLESS, workers=2)


@pytest.mark.parametrize("way", ["one", "two", "client"])
def test_the_time_limit_leaves_members_pending_with_what_they_reached(way, request):
    options = {"client": request.getfixturevalue("client")} if way == "client" else {"workers": 1 + (way == "two")}
    spec = ENDLESS | {"time": {"end": 1e5, "outputs": 2}, "sweep": {"vary": {"initial.x": list(range(1, 40_000))}}}
    with pytest.warns(sask.SolveWarning, match="time_limit of 0.05 s"):
        result = sask.solve(spec | {"time_limit": 0.05}, **options)
    assert set(result.status) == {"pending"}
    assert result.y[0, 0].tolist() == [1, 0]
    assert np.isnan(result.y[:, 1]).all()
    assert np.isnan(result.y[-1]).all()
    assert set(sask.solve(DECAY | {"time_limit": 600}, **options).status) == {"succeeded"}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_terminal_shows_a_bar_and_ctrl_c_ends_the_solve(workers):
    script = f"""
import sask, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    sask.solve({WIDE_AND_ENDLESS!r}, workers={workers})
except KeyboardInterrupt:
    while any(thread.name == "sask-solve" for thread in threading.enumerate()):
        time.sleep(0.01)
    print(sask.solve({SMALL!r}).status[0])
"""
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as run:
        try:
            os.close(terminal)
            shown = b""
            while b" left" not in shown:
                shown += os.read(screen, 4096)
            run.send_signal(signal.SIGINT)
            assert (run.communicate(timeout=DEADLINE)[0], run.returncode) == (b"succeeded\n", 0)
        finally:
            run.kill()
            os.close(screen)


def test_a_pipe_gets_no_bar(monkeypatch, capfd):
    monkeypatch.setattr("sask.local.watch._QUIET_SECONDS", 0)
    sask.solve(DECAY)
    assert capfd.readouterr() == ("", "")


def lose_busy_workers(client):
    for worker, keys in client.processing().items():
        if any("slice" in key for key in keys):
            client.sync(client.scheduler.unregister, address=worker, stimulus_id="killed")


def test_a_worker_is_killed_midway(client, tmp_path):
    with ThreadPoolExecutor(1) as thread, crowd(tmp_path, client.scheduler.address, 1, **MISCHIEF) as doomed:
        client.wait_for_workers(9, DEADLINE)
        spec = SPEC | {"labels": {"hold": str(tmp_path)}}
        pinned = [worker for worker, pid in client.run(os.getpid).items() if pid == doomed.pid]

        def solve():
            with annotate(workers=pinned, allow_other_workers=True):
                return sask.solve(spec, client=client)

        solving = thread.submit(solve)
        wait_until((tmp_path / f"{doomed.pid}.held").exists)
        doomed.kill()
        (tmp_path / "open").touch()
        assert solving.result().y.tobytes() == undisturbed().tobytes()
    assert_left_clean(client)


def test_ctrl_c_leaves_nothing_on_the_cluster(client, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("sask.local.watch.Watch.note", interrupt)
    with pytest.raises(KeyboardInterrupt) as kept_with_its_frames:
        sask.solve(WIDE_AND_ENDLESS, client=client)
    assert_left_clean(client)
    assert kept_with_its_frames.traceback


def test_workers_with_other_solvers_are_refused(client, monkeypatch):
    monkeypatch.setattr(on_cluster, "library_build", lambda: "0.0.1+other")
    with pytest.raises(RuntimeError, match="same source"):
        sask.solve(SMALL, client=client)
    assert_left_clean(client)


def test_a_member_that_kills_workers_fails_alone(client, tmp_path):
    """It uses up some of the cluster, and so comes last."""
    spec = SPEC | {"labels": {"hold": str(tmp_path)}, "sweep": None}
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(sask.solve, spec, client=client)
        wait_until(lambda: any(tmp_path.glob("*.held")))
        wait_until(lambda: lose_busy_workers(client) or solving.done())
    (tmp_path / "open").touch()
    assert "worker died" in solving.result().member(0)["message"]
    assert solving.result().y[0, 0].tolist() == undisturbed()[0, 0].tolist()


def test_a_cluster_that_scales_on_demand_starts_from_none():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp://",
        "processes": False,
        "memory_limit": 0,
    }
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        cluster.adapt(minimum=0, maximum=2, interval="50ms")
        assert sask.solve(DECAY, client=own).y.tobytes() == sask.solve(DECAY).y.tobytes()
        wait_until(lambda: not cluster.scheduler.workers, "the workers to retire")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 1.5}, "whole number"),
        ({"workers": 2, "client": object()}, "not both"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
    ],
)
def test_mistakes_are_explained(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sask.solve(SMALL, **options)
