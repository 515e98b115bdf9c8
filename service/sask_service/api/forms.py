"""A spec posted as a form together with the files that it names. They are held in memory, and never written."""

from contextlib import suppress
from typing import Any

from python_multipart.multipart import FormParser, parse_options_header

from sask_service.api.problems import Refusal, quoted

FORM = "multipart/form-data"
MOST_PARTS = 100
_EXPECTED = (
    f"A form has the spec as its one part `spec`, and up to {MOST_PARTS - 1} files under their own names. "
    "Without files, send the document itself as application/json, application/yaml or application/toml."
)


def read_form(content_type: str, body: bytes) -> tuple[bytes, dict[str, bytes]]:
    """The spec, and the files by name."""
    parts: dict[str | None, bytes] = {}
    ended: list[bool] = []

    def add(field: bytes | None, file_name: bytes | None, content: bytes) -> None:
        name = None if field == b"spec" else (file_name or field or b"").decode(errors="replace")
        if name in parts:
            raise Refusal(422, f"The form has {quoted(name or 'spec')} twice. Send it once.")
        parts[name] = content

    def add_field(field: Any) -> None:
        add(field.field_name, None, field.value or b"")

    def add_file(file: Any) -> None:
        add(file.field_name, file.file_name, file.file_object.getvalue())

    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if boundary and body.count(b"--" + boundary) <= MOST_PARTS + 1:
        with suppress(ValueError):  # all that the parser raises
            config: Any = {"MAX_MEMORY_FILE_SIZE": len(body)}
            parser = FormParser(FORM, add_field, add_file, lambda: ended.append(True), boundary, config=config)
            parser.write(body)
            parser.finalize()
    if not ended or None not in parts:
        raise Refusal(415, _EXPECTED)
    return parts[None], {name: content for name, content in parts.items() if name is not None}
