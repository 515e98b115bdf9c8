"""What the client sends, and how it reads event streams."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

import orjson

from sask.errors import SpecError
from sask.spec import plain
from sask.spec.document import Document, field_name, refuse_all
from sask.spec.files import load_spec, values_or_path

Spec = Mapping[str, Any] | str | PathLike[str]

JSON = "application/json"
_MEDIA_TYPES = {".json": JSON, ".yaml": "application/yaml", ".yml": "application/yaml", ".toml": "application/toml"}


def with_file_values(spec: Spec) -> Spec:
    if not isinstance(spec, str | PathLike):
        return load_spec(spec)
    path = Path(expanduser(spec))
    return values_or_path(path, path.parent)


@contextmanager
def lines_restored(spec: Spec) -> Iterator[None]:
    """Gives faults the lines of the text that the spec was read from, where the service saw JSON in its place."""
    try:
        yield
    except SpecError as error:
        if not isinstance(spec, Document):
            raise
        lines = {field_name(path): line for path, line in spec.lines.items()}
        refuse_all(replace(fault, line=_nearest_line(fault.field, lines)) for fault in error.faults)


def _nearest_line(field: str, lines: dict[str, int]) -> int | None:
    ends = [len(field), *(end for end in reversed(range(len(field))) if field[end] in ".[")]
    return next((lines[field[:end]] for end in ends if field[:end] in lines), None)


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
