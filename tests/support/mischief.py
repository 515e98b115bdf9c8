"""A Dask preload that makes real workers misbehave on jobs whose labels ask for it."""

import os
import signal
import time
from pathlib import Path

from sask.run import engine
from sask_worker.objects import places


def dask_setup(worker):
    advance = engine.advance
    places.SMALLEST_BYTES = 0  # so that a small job has objects midway too

    def mischievous(plan, start, stop, resume=None, **options):
        labels = plan.spec.get("labels") or {}
        if "kill" in labels and (labels["kill"] == "all" or start <= int(labels["kill"]) < stop):
            os.kill(os.getpid(), signal.SIGKILL)
        if "raise" in labels and resume is not None:
            raise RuntimeError("bad \x1b[2J\0 luck")
        if "hold" in labels and resume is not None and stop > plan.members // 2:
            _hold(Path(labels["hold"]))
        if labels and resume is None:
            options["seconds"] = 1e-4  # so that there is a second slice, however fast the machine
        return advance(plan, start, stop, resume, **options)

    engine.advance = mischievous


def _hold(gate):
    """Stay in this task, midway through a chunk, until the test opens the gate."""
    if not (gate / "open").exists():
        (gate / f"{os.getpid()}.held").touch()
    while not (gate / "open").exists():
        time.sleep(0.01)
