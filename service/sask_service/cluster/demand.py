"""Showing a scheduler the work that waits, so that a cluster which scales on demand starts workers for it.

Dask sizes such a cluster from the tasks that its scheduler holds, but a slice is cut only once a worker has room for
it. So tasks that can never run stand in for the rest. They go when this client does.
"""

import math
import secrets
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client

_UNOBTAINABLE = {"sask-stand-in": 1}  # a resource that no worker has
_GROWTH = 32  # threads, beyond twice the present ones; it bounds the tasks on a cluster that never grows


def horizon() -> float:
    """Dask asks for a thread for each this many seconds of waiting work."""
    return parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))


class Demand:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._stand_ins: list[Any] = []

    def show(self, wanted: int, present: int, placed_seconds: float) -> None:
        """`wanted` and `present` count threads. The scheduler already knows of the slices that were placed."""
        each = parse_timedelta(dask.config.get("distributed.scheduler.unknown-task-duration"))
        seconds = (min(wanted, 2 * present + _GROWTH) - 0.5) * horizon() - placed_seconds
        count = max(math.ceil(seconds / each), 0 if placed_seconds else 1) if wanted else 0
        # A scheduler with a no-workers-timeout fails them. Dropping a future withdraws its task.
        self._stand_ins = [future for future in self._stand_ins if future.status == "pending"][:count]
        if keys := [f"sask-demand-{secrets.token_hex(8)}" for _ in range(count - len(self._stand_ins))]:
            self._stand_ins += self._client.map(int, [0] * len(keys), key=keys, resources=_UNOBTAINABLE)
