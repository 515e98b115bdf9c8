"""The `sask` command, in this process for speed or as a process of its own."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest

from sask_service.cli import main
from support.services import DEADLINE

SASK = [sys.executable, "-m", "sask_service"]


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def row(self, first):
        """The cells of the first printed line that starts with these words."""
        return next(line.split() for line in self.out.splitlines() if line.lstrip().startswith(f"{first} "))


def sask(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(word) for word in arguments])
    return Ran(ended.value.code, *(stream.buffer.getvalue().decode() for stream in (out, err)))


def environment(**changes):
    """This process's, without the settings of whoever runs the tests."""
    kept = {name: value for name, value in os.environ.items() if name == "SASK_CACHE_DIR" or "SASK_" not in name}
    return kept | {name: str(value) for name, value in changes.items()}


def run_process(command, input="", cwd=None, **changes):
    words = [str(word) for word in command]
    ended = subprocess.run(
        words, input=input, capture_output=True, encoding="utf-8", cwd=cwd, env=environment(**changes), timeout=DEADLINE
    )
    return Ran(ended.returncode, ended.stdout, ended.stderr)
