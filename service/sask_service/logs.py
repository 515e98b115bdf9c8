"""The service's log: on standard error, with no secret in it and nothing that a terminal would act on."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from sask.text import printable
from sask_service.settings import Settings

_SECRET_VARIABLES = ("PGPASSWORD", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_PASSWORDS = re.compile(r"://[^:/]*:(.+)@|password=([^&]+)")


class SafeFormatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")
        self._secrets = sorted(_secrets(settings), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        # Indented, so that a line break in a user's text cannot pass for a new entry.
        return "\n    ".join(printable(line) for line in text.rstrip("\n").split("\n"))


@contextmanager
def logging_for(settings: Settings) -> Iterator[None]:
    """Enter this before Dask is imported, which would otherwise add a handler of its own."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(SafeFormatter(settings))
    handler.addFilter(lambda record: settings.log_level == "debug" or _is_notable(record))
    root = logging.getLogger()
    root.addHandler(handler)
    logging.getLogger("sask_service").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(handler)


def _is_notable(record: logging.LogRecord) -> bool:
    """Dask narrates every connection. The dispatcher reports what matters of that, with the job's id."""
    return record.name.startswith("sask") or (
        record.levelno >= logging.WARNING and not record.name.startswith("distributed")
    )


def _secrets(settings: Settings) -> set[str]:
    found = {part for match in _PASSWORDS.findall(settings.database or "") for part in match}
    found |= {unquote(password) for password in found}
    found |= {os.environ.get(name, "") for name in _SECRET_VARIABLES}
    found |= {settings.token.get_secret_value() if settings.token else ""}
    return found - {""}
