"""Reads a model in a process of its own, where that is safer.

libSBML is native code that holds the GIL, and it crashes on some broken submodels. Neither may stall or end the
service, and a crash must not take a user's notebook with it.
"""

import base64
import json
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import sask
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.files.sources import Files, Folder, Uploads
from sask.spec.sbml.importing import Imported, import_model

# For a model that was sent to the service.
MOST_SECONDS = 60
MOST_BYTES = 4 << 30
_LONGEST_KEPT = 8 << 20


def import_safely(
    content: bytes, files: Files, limits: Limits, observables: Mapping[str, str], with_defaults: bool
) -> Imported:
    """As `import_model`."""

    def request(source: str | dict[str, str]) -> bytes:
        return json.dumps([_packed(content), source, limits, dict(observables), with_defaults]).encode()

    if isinstance(files, Uploads):
        sent = request({name: _packed(data) for name, data in files.contents.items()})
        reply = json.loads((_kept if len(sent) <= _LONGEST_KEPT else _reply)(sent, MOST_SECONDS))
    elif isinstance(files, Folder) and b"/comp/version" in content.replace(b"\0", b""):  # as in UTF-16
        reply = json.loads(_reply(request(str(files.path)), None))
    else:
        return import_model(content, files, limits, observables, with_defaults)
    if isinstance(reply, str):
        raise DataError(reply)
    return Imported(*reply)


def _reply(request: bytes, seconds: float | None) -> bytes:
    path = os.pathsep.join([str(Path(sask.__file__).parents[1]), *filter(None, sys.path)])
    settings = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__]
    try:
        ended = subprocess.run(command, input=request, capture_output=True, timeout=seconds, env=settings)
    except subprocess.TimeoutExpired:
        remedy = "Run `sask import` on it, and send the spec that this prints."
        raise DataError(f"Reading it took longer than the limit of {seconds} s. {remedy}") from None
    if ended.returncode:
        raise DataError(
            "The SBML reader failed on it. It may have a broken reference between submodels, or need too much memory. "
            "Check it with an SBML validator."
        )
    return ended.stdout.splitlines()[-1]  # libSBML may print too


_kept = lru_cache(4)(_reply)  # the web page sends the model again with each edit of the spec


def _packed(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _answer() -> None:
    content, source, limits, observables, with_defaults = json.load(sys.stdin.buffer)
    is_sent = isinstance(source, dict)
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if is_sent:
            resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    files: Files = (
        Uploads({name: base64.b64decode(data) for name, data in source.items()})
        if is_sent
        else Folder(Path(source), is_closed=True)
    )
    reply: Imported | str
    try:
        reply = import_model(base64.b64decode(content), files, Limits(*limits), observables, with_defaults)
    except DataError as error:
        reply = str(error)
    print(f"\n{json.dumps(reply)}")


if __name__ == "__main__":
    _answer()
