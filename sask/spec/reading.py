"""Reads a spec's bytes. The encoding and the format are told from the content, whatever the file is called."""

import codecs
import os
import re
from typing import Any

from sask.limits import Limits, default_limits
from sask.spec.document import Document, refuse
from sask.spec.values import too_many_values
from sask.text import printable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIRST_LINE = re.compile(r"(?:\s++|#.*+)*+(.{0,200})")
_TOML_LINE = re.compile(r"""\[+[\w\s."'-]+\]+\s*(#.*)?$|[\w."' \t-]+=""")
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
# Bytes that it leaves undefined, common letters in a UTF-8 file that has been damaged, and words in other scripts.
_NOT_WINDOWS_1252 = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\xbf]{2}|[\xc0-\xff]{4}|[\xa1-\xff]{6}"
)
_FENCED = re.compile(r"(\s{0,9})```\w*+ *+(\n.*\n)```\s*+", re.DOTALL)
_BLOCK = 1 << 20  # read or searched at once, so that other threads get their turn
_WIDE_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")


class NotText(Exception):
    """The line at which no encoding fits."""


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """Reading stops soon after `most` bytes, as a device or a pipe may have no end."""
    with open(os.path.expanduser(path), "rb") as file:
        data = bytearray()
        while len(data) <= most and (block := file.read(_BLOCK)):
            data += block
    return bytes(data)


def read_file(path: str | os.PathLike[str], limits: Limits | None = None) -> dict[str, Any]:
    limits = limits or default_limits()
    try:
        data = read_bytes(path, limits.max_body_bytes)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        name = printable(os.fsdecode(path)[:300])
        refuse(f"Cannot read the spec file '{name}': {reason}. Give the path of a JSON, YAML or TOML file.")
    return read_document(data, None, limits)


def read_document(data: bytes | str, format: str | None = None, limits: Limits | None = None) -> dict[str, Any]:
    """The mapping in a JSON, YAML or TOML text. `format` counts only where the text leaves doubt."""
    limits = limits or default_limits()
    if len(data) > limits.max_body_bytes:
        refuse(limits.exceeded("max_body_bytes", "The spec is too large", "Write long lists as {from, to, count}"))
    try:
        text = _normalised(data if isinstance(data, str) else decoded(data))
    except NotText as error:
        refuse("This is not text in UTF-8, UTF-16 or Windows-1252. Save the spec as plain text in UTF-8.", *error.args)
    _check_size(text, limits)
    value, lines = _parsed(text, format, limits)
    if value is None:
        refuse("The spec is empty. It needs at least `problem`; `sask presets lorenz` prints one to start from.")
    if not isinstance(value, dict):
        refuse("A spec is a mapping with keys such as `problem` and `time`, in JSON, YAML or TOML. This text is not.")
    document = Document(value)
    document.lines = lines
    return document


def _check_size(text: str, limits: Limits) -> None:
    """Counting the marks that values need spares parsing what is far too large."""
    if max(text.count(",") + text.count("["), text.count("\n")) > limits.max_values:
        refuse(too_many_values(limits))
    if (
        max(text.count("{") + text.count("["), text.count(":"), text.count("="), text.count('"') // 2)
        > limits.max_entries
    ):
        what = "The spec holds too many keys, texts, lists or mappings"
        refuse(limits.exceeded("max_entries", what, "Write numbers without quotes, and nest less"))


def _parsed(text: str, format: str | None, limits: Limits) -> tuple[Any, Any]:
    from sask.spec.json_text import NotJson, read_json

    match = _FIRST_LINE.match(text.lstrip())
    first_line = match[1] if match else ""
    if first_line.startswith(("{", "//", "/*")) or (format == "json" and first_line.startswith("[")):
        try:
            return read_json(text, limits)
        except NotJson as error:
            is_yaml = format == "yaml" or text.lstrip().startswith("#") or re.match(r"\s*\{\s*[A-Za-z'#]", text)
            if format == "json" or not is_yaml:
                refuse(*error.args)
    elif _TOML_LINE.match(first_line) or (format == "toml" and ":" not in first_line and first_line != "---"):
        from sask.spec.toml_text import read_toml

        return read_toml(text, limits)
    from sask.spec.yaml_text import read_yaml

    return read_yaml(text, limits)


def decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding or _NOT_WINDOWS_1252.search(data):
        raise NotText(line)
    return data.decode("cp1252")


def _unmarked_utf16(data: bytes) -> str | None:
    """A spec or a table starts with ASCII, whose every other byte is then zero."""
    if len(data) < 4 or len(data) % 2:
        return None
    if data[1] == data[3] == 0 and data[0]:
        return "utf-16-le"
    return "utf-16-be" if data[0] == data[2] == 0 and data[1] else None


def _normalised(text: str) -> str:
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    searches = (_CONTROL.search(text, start, start + _BLOCK) for start in range(0, len(text), _BLOCK))
    if found := next(filter(None, searches), None):
        name = "A NUL character" if found[0] == "\0" else f"The character U+{ord(found[0]):04X}"
        refuse(
            f"{name} is refused. Remove it, and save the spec as plain text.", text.count("\n", 0, found.start()) + 1
        )
    if fenced := _FENCED.fullmatch(text):  # copied with its Markdown fence
        text = fenced[1] + fenced[2]
    # Web pages and PDFs indent with no-break spaces, which none of the formats takes for space.
    return text if text.isascii() else _WIDE_SPACE.sub(" ", text)
