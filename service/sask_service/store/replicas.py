"""Hearing of the changes that other replicas make to a shared Postgres database."""

import logging
import threading
import time
from contextlib import closing

import psycopg

from sask_service.store.errors import JobNotFound, StoreUnavailable
from sask_service.store.jobs import CHANNEL, JobStore

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 0.2  # how soon a request to stop is seen
_RECONNECT_SECONDS = 1.0
_REFRESH_SECONDS = 5.0


class ReplicaListener(threading.Thread):
    """Publishes other replicas' changes in this one's `Changes`."""

    def __init__(self, store: JobStore) -> None:
        super().__init__(name="sask-replicas", daemon=True)
        self._store = store
        self._stopping = threading.Event()

    def stop(self) -> None:
        self._stopping.set()
        self.join(2 * _CHECK_SECONDS)

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._listen()
            except (psycopg.Error, StoreUnavailable) as error:
                logger.debug("Not hearing from other replicas: %s", error)
                self._stopping.wait(_RECONNECT_SECONDS)

    def _listen(self) -> None:
        engine = self._store.database.engine
        _, options = engine.dialect.create_connect_args(engine.url)
        with closing(psycopg.connect(**options, autocommit=True)) as connection:
            connection.execute(f"LISTEN {CHANNEL}")
            refresh_at = 0.0
            while not self._stopping.is_set():
                changed = set()
                # Notices are lost while the connection is down, and some connection poolers pass none on.
                if time.monotonic() >= refresh_at:
                    changed.update(self._store.changes.watched())
                    refresh_at = time.monotonic() + _REFRESH_SECONDS
                for notice in connection.notifies(timeout=_CHECK_SECONDS, stop_after=1):
                    replica, _, job_id = notice.payload.partition(" ")
                    if replica != self._store.replica:
                        changed.add(job_id)
                for job_id in changed:
                    self._refresh(job_id)

    def _refresh(self, job_id: str) -> None:
        try:
            self._store.changes.publish(job_id, self._store.get(job_id))
        except JobNotFound:
            self._store.changes.publish(job_id, None)
