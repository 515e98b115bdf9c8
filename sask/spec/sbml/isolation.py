"""Reads a model that was sent to the service in a process of its own.

libSBML is native code that holds the GIL, so a hard or broken model would otherwise stall or end the service.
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
from sask.spec.files.sources import Uploads
from sask.spec.sbml.importing import Imported, import_model

MOST_SECONDS = 60
MOST_BYTES = 4 << 30
_LONGEST_KEPT = 8 << 20
_ON_YOUR_SIDE = "Run `sask import` on it, and send the spec that this prints."


def import_apart(content: bytes, files: Uploads, limits: Limits, observables: Mapping[str, str]) -> Imported:
    others = {name: _packed(data) for name, data in files.contents.items() if data is not content}
    request = json.dumps([_packed(content), others, limits, observables]).encode()
    reply = json.loads((_kept if len(request) <= _LONGEST_KEPT else _reply)(request))
    if isinstance(reply, str):
        raise DataError(reply)
    return Imported(*reply)


def _reply(request: bytes) -> bytes:
    path = os.pathsep.join([str(Path(sask.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])])
    settings = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__]
    try:
        ended = subprocess.run(command, input=request, capture_output=True, timeout=MOST_SECONDS, env=settings)
    except subprocess.TimeoutExpired:
        raise DataError(f"Reading it took longer than the limit of {MOST_SECONDS} s. {_ON_YOUR_SIDE}") from None
    if ended.returncode:
        raise DataError(f"The SBML reader failed on it, perhaps for want of memory. {_ON_YOUR_SIDE}")
    return ended.stdout.splitlines()[-1]  # libSBML may print too


_kept = lru_cache(4)(_reply)  # the web page sends the model again with each edit of the spec


def _packed(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _answer() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    content, others, limits, observables = json.load(sys.stdin.buffer)
    files = Uploads({name: base64.b64decode(data) for name, data in others.items()})
    reply: Imported | str
    try:
        reply = import_model(base64.b64decode(content), files, Limits(*limits), observables, True)
    except DataError as error:
        reply = str(error)
    print(f"\n{json.dumps(reply)}")


if __name__ == "__main__":
    _answer()
