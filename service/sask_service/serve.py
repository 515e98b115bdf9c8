"""Running the whole service: the checks before it starts, the HTTP server, and an orderly end."""

import gc
import logging
import resource
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from sask_service.cluster.processes import WorkerProcesses
from sask_service.logs import logging_for
from sask_service.settings import Settings, StartupError
from sask_worker.memory import reuse_freed_blocks

logger = logging.getLogger(__name__)

_BACKLOG = 2048
_SWITCH_SECONDS = 0.001  # a small job changes thread dozens of times, and waits this long each time behind a busy one
_SPARE_FILES = 4096
_DRAIN_SECONDS = 2  # for replies under way at a shutdown


def serve(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C. Unfinished jobs go on at the next start."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), running(settings):
        while True:
            time.sleep(1)  # not for longer, in case the signal goes to another thread


@contextmanager
def running(settings: Settings) -> Iterator[str]:
    """The service in background threads. Yields its URL once it answers; its workers may still be starting."""
    if not (settings.on_loopback or settings.token or settings.allow_anonymous or _has_personal_tokens(settings)):
        raise StartupError(
            f"Refusing to listen on {settings.host} without a token: anyone who can reach it could submit, read and "
            "delete jobs. Set SASK_TOKEN, make personal ones with `sask token create`, "
            "or pass --allow-anonymous if the network is trusted."
        )
    _tune_process(settings)
    with ExitStack() as stack:
        stack.enter_context(logging_for(settings))
        listener = stack.enter_context(_listen(settings))
        processes = stack.enter_context(WorkerProcesses(settings))
        with _without_collections():
            stack.enter_context(_answering(settings, listener, processes))
        url = _url(listener)
        logger.info("Serving at %s", url)
        stack.callback(logger.info, "Shutting down")
        yield url


def _has_personal_tokens(settings: Settings) -> bool:
    from sask_service.store.database import Database
    from sask_service.store.schema import upgrade
    from sask_service.store.tokens import TokenStore

    with closing(Database(settings, visiting=True)) as database:
        upgrade(database)
        return TokenStore(database).ever_used()


@contextmanager
def _answering(settings: Settings, listener: socket.socket, processes: WorkerProcesses) -> Iterator[None]:
    # These take seconds to import, in which the workers load too.
    import uvicorn

    from sask_service.api import BoundedHttpProtocol, create_app
    from sask_service.backend import Backend

    with Backend(settings, processes) as backend:
        config = uvicorn.Config(
            create_app(backend),
            http=BoundedHttpProtocol,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            backlog=_BACKLOG,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        config.load()
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener.dup()],), name="sask-http", daemon=True)
        thread.start()
        try:
            yield
        finally:
            backend.release_waiters()
            server.should_exit = True
            thread.join()


@contextmanager
def _without_collections() -> Iterator[None]:
    """What is made at the start lives to the end. Walking it would slow the start, and stall requests later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _tune_process(settings: Settings) -> None:
    reuse_freed_blocks()
    sys.setswitchinterval(_SWITCH_SECONDS)
    # The usual limit of 1,024 open files would be reached before that on open streams.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = settings.max_open_streams + _SPARE_FILES
    if 0 < soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard))


def _listen(settings: Settings) -> socket.socket:
    """From here on connections queue until they can be answered."""
    try:
        addresses = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise StartupError(
            f"Cannot listen on {settings.host} port {settings.port}: {cause}. Choose another --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
