"""Getting tasks to their workers and the answers back, for as little of this process's time as Dask allows.

Most of a task's cost is that of its submission and of fetching its result. So tasks are submitted together, and short
answers come by themselves.
"""

import asyncio
import math
import operator
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
from distributed import Client

from sask_worker.delivery import Announced


@dataclass
class _Errand:
    body: Announced
    address: str
    priority: int
    answer: asyncio.Future[Any]
    on_news: Callable[[Any], object]
    task: Any = None  # Dask's future, once it is submitted
    heard: bytes | None = None


class Courier:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._errands: dict[str, _Errand] = {}
        self._unsent: dict[str, _Errand] = {}
        self._due, self._timer = math.inf, asyncio.get_running_loop().call_later(0, self._submit)
        self._fetches: set[asyncio.Task[None]] = set()
        client.subscribe_topic(client.id, self._hear)  # the one topic that the scheduler forgets with the client

    def send(
        self,
        key: str,
        call: Callable[[], Any],
        address: str,
        priority: int,
        linger: float,
        on_news: Callable[[Any], object],
    ) -> asyncio.Future[Any]:
        """The answer to come. The task may wait `linger` seconds for others. Each key must be released."""
        loop = asyncio.get_running_loop()
        errand = _Errand(Announced(self.client.id, key, call), address, priority, loop.create_future(), on_news)
        self._errands[key] = self._unsent[key] = errand
        if loop.time() + linger < self._due:
            self._timer.cancel()
            self._due, self._timer = loop.time() + linger, loop.call_later(linger, self._submit)
        return errand.answer

    def release(self, key: str) -> None:
        """Withdraws the task, unless it has begun."""
        self._unsent.pop(key, None)
        errand = self._errands.pop(key)
        errand.answer.cancel()
        if errand.task is not None:
            errand.task.release()

    def _submit(self) -> None:
        batch, self._unsent, self._due = self._unsent, {}, math.inf
        if not batch:
            return
        addresses = {key: errand.address for key, errand in batch.items()}
        priorities = {key: errand.priority for key, errand in batch.items()}
        try:
            with dask.annotate(workers=addresses.__getitem__, priority=priorities.__getitem__):
                tasks = self.client.map(operator.call, [errand.body for errand in batch.values()], key=list(batch))
        except Exception as error:
            for errand in batch.values():
                errand.answer.set_exception(error if self.client.status == "running" else ConnectionError())
            return
        for errand, task in zip(batch.values(), tasks, strict=True):
            errand.task = task
            # Never cancelled: Dask fetches several results in one call, and would drop them all.
            self._fetches.add(fetch := asyncio.create_task(self._fetch(errand)))
            fetch.add_done_callback(self._fetches.discard)

    def _hear(self, event: tuple[float, Any]) -> None:
        _time, message = event
        if errand := self._errands.get(message.get("key")):
            if "news" in message:
                errand.on_news(pickle.loads(message["news"]))
            errand.heard = message.get("answer")

    async def _fetch(self, errand: _Errand) -> None:
        answer = errand.answer
        try:
            await errand.task.exception()  # only to wait for its end
            if not answer.done():
                value = pickle.loads(errand.heard) if errand.heard else await errand.task.result()
                if not answer.done():
                    answer.set_result(value)
        except asyncio.CancelledError:  # Dask raises its own
            answer.cancel()
        except Exception as error:
            if not answer.done():
                answer.set_exception(error)
