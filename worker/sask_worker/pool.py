"""The workers of the embedded cluster: `python -m sask_worker.pool COUNT`.

This process loads the solvers once, then starts the workers as its children and replaces any that die. The service
writes one line of JSON to its standard input, with the scheduler's address and the keys. When that input closes, as
it does however the service ends, every process here ends at once: a worker holds nothing that cannot be lost.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import wait
from typing import Any, NoReturn

_RESTART_SECONDS = 0.2  # keeps workers that cannot start from using a whole core
_STDIN = 0

# What Dask does in the background for a dashboard, or to share data between tasks, costs time and serves nothing here.
DASK_CONFIG = {
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "60s",
    "distributed.comm.compression": False,
    "distributed.comm.timeouts.connect": "10s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def main(count: int) -> NoReturn:
    invitation: Future[dict[str, Any]] = Future()
    starting = threading.Lock()

    def end_all() -> NoReturn:
        starting.acquire()
        for child in multiprocessing.active_children():
            child.kill()
            child.join()
        if invitation.done():
            shutil.rmtree(invitation.result()["folder"], ignore_errors=True)
        os._exit(0)

    _follow_service(lambda line: invitation.set_result(json.loads(line)), end_all)
    _load()
    # A fork shares the loaded solvers and starts in milliseconds, but is unsafe with the system libraries of macOS.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    arguments = (invitation.result(),)
    while True:
        with starting:
            for _ in range(count - len(multiprocessing.active_children())):
                context.Process(target=_work, args=arguments).start()
            sentinels = [child.sentinel for child in multiprocessing.active_children()]
        if len(sentinels) == count:
            wait(sentinels)
        time.sleep(_RESTART_SECONDS)


def _follow_service(on_line: Callable[[bytes], object], on_end: Callable[[], object]) -> None:
    def follow() -> None:
        # Unbuffered: a fork would inherit a buffer's lock as held.
        received = b""
        while data := os.read(_STDIN, 1 << 16):
            received += data
            if received.endswith(b"\n"):
                on_line(received)
        on_end()

    threading.Thread(target=follow, name="sask-lifeline", daemon=True).start()


def _load() -> None:
    gc.disable()
    import dask

    dask.config.set(DASK_CONFIG)
    import distributed  # noqa: F401

    from sask_worker.task import prepare

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # the service logs what becomes of its workers
    try:
        prepare()
    except Exception:  # the workers start anyway, so that the service meets the same error and can show it
        logging.exception("Cannot load the solvers")
    gc.freeze()  # so that collections neither walk nor copy the pages that the workers share
    gc.enable()


def _work(invitation: dict[str, Any]) -> NoReturn:
    _follow_service(lambda _line: None, lambda: os._exit(0))
    if "distributed" not in sys.modules:
        _load()
    asyncio.run(_serve(**invitation))
    os._exit(0)


async def _serve(scheduler: str, security: dict[str, Any], folder: str) -> None:
    from distributed import Security, Worker

    from sask_worker import handover

    worker = await Worker(
        scheduler,
        security=Security(**security),
        protocol="tls",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        nthreads=1,
        memory_limit=0,
        data={},  # never spilled to disk
        local_directory=folder,
    )
    worker.http_server.stop()  # Dask opens it even with no dashboard, and it asks for no key
    handover.folder = worker.local_directory
    await worker.finished()


if __name__ == "__main__":
    main(int(sys.argv[1]))
