"""Exit codes, and the user's mistakes as messages rather than tracebacks."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from sask.errors import SpecError


class ExitCode(IntEnum):
    OK = 0
    JOB_UNSUCCESSFUL = 1  # members failed, or the job was cancelled
    BAD_INPUT = 2  # as for a usage error
    NO_SERVICE = 3


class Mistake(Exception):
    """The command cannot do what it was asked. The message names the cause and the remedy."""


def explain(error: Exception) -> ExitCode:
    """Print an expected error and give its exit code. Any other is a bug, and is raised again."""
    from sask_service.cli.terminal import complain

    code = _exit_code(error)
    if code is None:
        raise error
    if isinstance(error, OSError) and error.filename:
        complain(f"{error.filename}: {error.strerror}.")
    else:
        complain(str(error))
    return code


def _exit_code(error: Exception) -> ExitCode | None:
    if isinstance(error, Mistake | SpecError | OSError):
        return ExitCode.BAD_INPUT

    from sask.client import ServiceError

    if isinstance(error, ServiceError):
        return ExitCode.BAD_INPUT if error.status in (400, 404, 409, 413, 414, 422) else ExitCode.NO_SERVICE

    from sask_service.settings import StartupError

    return ExitCode.NO_SERVICE if isinstance(error, StartupError) else None


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise SystemExit(explain(error)) from None
