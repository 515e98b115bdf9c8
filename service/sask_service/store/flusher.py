"""Copying SQLite's write-ahead log into the database, in the background.

SQLite would do it inside whichever commit fills the log, and every job would wait for the disk meanwhile.
"""

import logging
import sqlite3
import threading
from contextlib import closing

logger = logging.getLogger(__name__)

LOG_BYTES = 64 << 20
_PAUSE_SECONDS = 0.25


class Flusher(threading.Thread):
    def __init__(self, path: str, writer: threading.Lock) -> None:
        super().__init__(name="sask-flusher", daemon=True)
        self.written = threading.Event()
        self._path = path
        self._writer = writer
        self._flushing = threading.Lock()
        self._stopping = threading.Event()

    def run(self) -> None:
        while self.written.wait() and not self._stopping.wait(_PAUSE_SECONDS):
            self.written.clear()
            self.flush()

    def stop(self) -> None:
        self._stopping.set()
        self.written.set()
        self.join()

    def flush(self, truncate: bool = False) -> None:
        try:
            with self._flushing, closing(sqlite3.connect(self._path, timeout=_PAUSE_SECONDS)) as connection:
                _busy, pages, _copied = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
                (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
                if truncate or pages * page_bytes > LOG_BYTES:
                    # The log starts again only once it is all copied, which takes a pause in the writing.
                    with self._writer:
                        mode = "TRUNCATE" if truncate else "PASSIVE"
                        connection.execute(f"PRAGMA wal_checkpoint({mode})").fetchone()
        except sqlite3.Error as error:  # nothing is lost: it stays in the log
            logger.debug("Cannot flush the write-ahead log: %s", error)
