"""What the client sends, and how it reads event streams."""

import json
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from sask.errors import SpecError

Spec = Mapping[str, Any] | str | PathLike[str]

JSON = "application/json"
_MEDIA_TYPES = {".json": JSON, ".yaml": "application/yaml", ".yml": "application/yaml", ".toml": "application/toml"}


def spec_body(spec: Spec) -> tuple[bytes, str]:
    """The bytes and media type of a spec. A file goes as it is, so that its faults come back with their lines."""
    if not isinstance(spec, str | PathLike):
        try:
            return json_body(spec), JSON
        except (TypeError, ValueError, RecursionError) as error:
            raise SpecError(f"The spec cannot be sent: {error}. Use mappings, lists, numbers and text.") from None
    path = Path(spec)
    try:
        return path.read_bytes(), _MEDIA_TYPES.get(path.suffix.lower(), "application/octet-stream")
    except (OSError, ValueError) as error:
        raise SpecError(f"Cannot read the spec file: {error}.") from None


def json_body(value: Any) -> bytes:
    # Not orjson, which writes NaN as null: the service must see a NaN to refuse it.
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} has no JSON form")


def read_events(chunks: Iterable[bytes]) -> Iterator[tuple[str, str, Any]]:
    """The id, name and data of each complete event, as the service frames them."""
    unfinished = b""
    for chunk in chunks:
        *events, unfinished = (unfinished + chunk).split(b"\n\n")
        for event in events:
            fields = dict(line.partition(b": ")[::2] for line in event.split(b"\n"))
            if b"data" in fields:
                yield fields[b"id"].decode(), fields[b"event"].decode(), orjson.loads(fields[b"data"])
