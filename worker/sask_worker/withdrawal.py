"""Seeing out a task that was withdrawn. Dask cannot stop its thread, and one step of a solver may take minutes."""

import asyncio
import os
import time
from typing import Any

GRACE_SECONDS = 1.5  # in which a usual slice ends by itself
_LOOK_SECONDS = 0.02


async def see_out(key: str, replaceable: bool, dask_worker: Any) -> None:
    """Returns once the task has left its thread. A worker that will be replaced ends itself rather than wait long."""
    deadline = time.monotonic() + GRACE_SECONDS
    while key in dask_worker.active_keys:
        if replaceable and time.monotonic() > deadline:
            os._exit(0)
        await asyncio.sleep(_LOOK_SECONDS)


def not_begun(keys: list[str], dask_worker: Any) -> list[str]:
    tasks = dask_worker.state.tasks
    return [key for key in keys if key not in tasks or tasks[key].state not in ("executing", "memory", "error")]
