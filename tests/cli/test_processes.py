"""`sask run` as a process: on a terminal, interrupted, and with a service of its own."""

import json
import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import solved
from support.commands import SASK, environment, run_process, sask
from support.services import DEADLINE, Program, dask, free_port, is_alive, wait_until


def test_a_terminal_gets_a_bar_with_the_time_left_and_ctrl_c_leaves_the_job(write, url):
    screen, terminal = pty.openpty()
    command = [*SASK, "run", write(solved.ENDLESS | {"labels": {"on": "terminal"}}), "--url", url]
    env = environment(TERM="xterm", COLUMNS=100, NO_COLOR=1)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=env) as process:
        os.close(terminal)
        shown = b""
        try:
            while not re.search(rb"\d+%.*\d\d:\d\d\S* left", shown):
                shown += os.read(screen, 4096)
        finally:
            process.send_signal(signal.SIGINT)
        while b"sask cancel" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    (job,) = sask("jobs", "--label", "on=terminal", "--json").json["items"]
    sask("delete", job["id"])
    assert (process.returncode, job["status"]) == (130, "running")
    assert b"Traceback" not in shown


def test_its_own_service_is_private_and_leaves_nothing_when_terminated(write, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [*SASK, "run", write(solved.ENDLESS), "--workers", 1]
    with Program(command, tmp_path / "run.log", TMPDIR=scratch, SASK_LOG_LEVEL="info") as run:
        own_url = run.await_log(r"Serving at (\S+)")[1]
        refused = sask("jobs", "--url", own_url)
        wait_until(lambda: any(child.children() for child in psutil.Process(run.pid).children()), "a worker")
        family = run.descendants()
        assert run.stop(signal.SIGTERM) == 130
    assert (refused.code, "SASK_TOKEN" in refused.err) == (3, True)
    wait_until(lambda: not any(map(is_alive, family)), "the workers to end", DEADLINE)
    assert list(scratch.iterdir()) == []
    assert "Traceback" not in run.log


def test_a_batch_run_on_the_users_scheduler(write, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    quiet = ("--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    with (
        dask(tmp_path, "scheduler", "scheduler", "--host", address, *quiet),
        dask(tmp_path, "worker", "worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", 1, *quiet),
    ):
        arguments = [
            "run",
            "-",
            write(solved.HEAT),
            "--scheduler",
            address,
            "--out",
            "y.npy",
            "--data",
            "kept",
            "--json",
        ]
        ran = run_process([*SASK, *arguments], input=json.dumps(solved.DECAY))
    assert (ran.code, [job["status"] for job in ran.json]) == (0, ["succeeded"] * 2), ran.err
    assert np.load("y-stdin.npy")[0, -1, 0] == pytest.approx(np.exp(-1))
    assert any(Path("kept").iterdir())
