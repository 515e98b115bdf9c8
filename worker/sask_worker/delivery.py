"""Short answers go to the service as events, which spares everyone the round trip to fetch them."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_SHORT_BYTES = 64 << 10  # the scheduler remembers the last thousand

_running = threading.local()


@dataclass(frozen=True)
class Announced:
    """A task's body. Dask would search a partial's arguments, but leaves these alone."""

    topic: str
    key: str
    call: Callable[[], Any]

    def __call__(self) -> Any:
        _running.task = self
        try:
            answer = self.call()
        finally:
            _running.task = None
        self.announce("answer", answer)
        return answer

    def announce(self, kind: str, value: Any) -> bool:
        from distributed import get_worker

        if short := len(pickled := pickle.dumps(value)) <= _SHORT_BYTES:
            get_worker().log_event(self.topic, {"key": self.key, kind: pickled})
        return short


def report_and_go_on(news: Any) -> bool:
    """Send news from within a task. False, with nothing sent, if it is long or the task should make way."""
    from distributed import Status, get_worker

    if (task := getattr(_running, "task", None)) is None:
        return False
    worker = get_worker()
    state = worker.state
    still_wanted = getattr(state.tasks.get(task.key), "state", None) == "executing"
    unhindered = worker.status == Status.running and not (state.ready or state.constrained)
    return still_wanted and unhindered and task.announce("news", news)
