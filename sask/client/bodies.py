"""What the client sends, and how it reads event streams."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

import orjson

from sask.errors import SpecError
from sask.spec import plain

Spec = Mapping[str, Any] | str | PathLike[str]

JSON = "application/json"
_MEDIA_TYPES = {".json": JSON, ".yaml": "application/yaml", ".yml": "application/yaml", ".toml": "application/toml"}


def spec_body(spec: Spec) -> tuple[bytes, str]:
    """The bytes and media type of a spec. A file goes as it is, so that its faults come back with their lines."""
    if not isinstance(spec, str | PathLike):
        return json_body(spec), JSON
    path = Path(expanduser(spec))
    try:
        return path.read_bytes(), _MEDIA_TYPES.get(path.suffix.lower(), "application/octet-stream")
    except (OSError, ValueError) as error:
        raise SpecError(f"Cannot read the spec file: {error}. Give the path of a JSON, YAML or TOML file.") from None


def json_body(value: Any) -> bytes:
    return orjson.dumps(plain(value))


def read_events(chunks: Iterable[bytes]) -> Iterator[tuple[str, str, Any]]:
    """The id, name and data of each complete event, as the service frames them."""
    unfinished = b""
    for chunk in chunks:
        *events, unfinished = (unfinished + chunk).split(b"\n\n")
        for event in events:
            fields = dict(line.partition(b": ")[::2] for line in event.split(b"\n"))
            if b"data" in fields:
                yield fields[b"id"].decode(), fields[b"event"].decode(), orjson.loads(fields[b"data"])
