"""The embedded cluster's worker processes. Imports little, so that they can load while the service does."""

import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, Self

from sask_service.settings import Settings

logger = logging.getLogger(__name__)

_EXIT_SECONDS = 5.0
_SECRET_VARIABLES = ("SASK_TOKEN", "SASK_DATABASE", "PGPASSWORD")
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerProcesses:
    """Runs `sask_worker.pool` while it is entered; nothing, where the settings ask for no embedded workers."""

    def __init__(self, settings: Settings) -> None:
        self.count = 0 if settings.scheduler else _cores() if settings.workers is None else settings.workers
        self._process: subprocess.Popen[bytes] | None = None
        self._invitation = b""

    def __enter__(self) -> Self:
        if self.count:
            self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def invite(self, **invitation: Any) -> None:
        """Tell the workers how to join. By a pipe, because the keys must not show in a command line."""
        self._invitation = json.dumps(invitation).encode() + b"\n"
        self._send_invitation()

    def revive(self) -> None:
        if self._process is not None and (code := self._process.poll()) is not None:
            logger.warning("The workers' parent process ended with status %s; starting it again", code)
            self.stop()
            self._start()
            self._send_invitation()

    def _start(self) -> None:
        inherited = {name: value for name, value in os.environ.items() if name.upper() not in _SECRET_VARIABLES}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sask_worker.pool", str(self.count)],  # -P: never import from the cwd
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=_ONE_THREAD | inherited,
            start_new_session=True,  # Ctrl-C is for the service alone
        )

    def _send_invitation(self) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(BrokenPipeError):  # `revive` will notice
                self._process.stdin.write(self._invitation)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is None or process.stdin is None:
            return
        process.stdin.close()
        try:
            process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and a container's quota

    return CPU_COUNT
