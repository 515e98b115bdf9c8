"""Keeps on disk the code that serves all equations, under a digest of all that it is made from."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from secrets import token_hex

import platformdirs

from sask.compiler.jit import object_code
from sask.compiler.target import Target


def cached_object_code(text: str, target: Target) -> bytes:
    import llvmlite

    folder = Path(os.environ.get("SASK_CACHE_DIR") or platformdirs.user_cache_dir("sask"))
    path = folder / f"{hashlib.sha256(f'{llvmlite.__version__} {target} {text}'.encode()).hexdigest()[:32]}.o"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():  # a damaged file must never be run
            return stored[32:]
    code, partial = object_code(text, target, True), path.with_suffix(f".{token_hex(6)}")
    with suppress(OSError):  # a full or read-only disk only costs a later compilation
        folder.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return code
