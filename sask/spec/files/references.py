"""Replaces each reference to a file by the file's values."""

import os
import pathlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from sask.errors import Fault
from sask.limits import Limits, default_limits
from sask.spec.columns import DataError
from sask.spec.document import MOST_FAULTS, Document, Path, field_name, line_of, refuse_all
from sask.spec.files.sources import Files, Folder, shown_path
from sask.spec.reading import read_file

ANY = "*"
# The keys that name a file, in the order of reading, where ANY stands for every key. Each has a module, imported only
# when a spec needs it, whose `inline` takes a `Reference` and returns the new spec, or raises `DataError`.
# The planner must refuse each of these keys.
REFERENCES = {
    ("problem", "sbml"): "sask.spec.sbml.reference",
    ("sweep", "file"): "sask.spec.files.members",
    ("problem", "tables", ANY, "file"): "sask.spec.files.curves",
}


@dataclass(frozen=True)
class Reference:
    name: str | None  # None where an object stands in place of a path
    content: Any  # the file's bytes, or that object
    entries: dict[str, Any]  # the others of the mapping that holds the key
    path: Path  # of that mapping
    spec: Mapping[str, Any]
    files: Files
    limits: Limits

    def replaced(self, entries: dict[str, Any]) -> Mapping[str, Any]:
        """The spec with these entries for the mapping's."""
        return with_entry(self.spec, self.path, entries)


def load_spec(spec: Mapping[str, Any] | str | os.PathLike[str], limits: Limits | None = None) -> Mapping[str, Any]:
    """A spec, or the one in a file, with the values of the files that it names."""
    if not isinstance(spec, str | os.PathLike):
        return with_values(spec, Folder(), limits)
    return with_values(read_file(spec, limits), Folder(pathlib.Path(os.path.expanduser(spec)).parent), limits)


def values_or_path(
    path: pathlib.Path, folder: pathlib.Path, limits: Limits | None = None
) -> Mapping[str, Any] | pathlib.Path:
    """For sending: as `load_spec`, with the files in `folder`, but a spec's file that names none stays a path."""
    try:
        if not (path.is_file() and _may_name_files(path.read_bytes())):
            return path
        document = read_file(path, limits)
    except (OSError, ValueError):
        return path  # whoever reads it next says what is wrong, perhaps under other limits
    resolved = with_values(document, Folder(folder), limits)
    return path if resolved is document else resolved


def _may_name_files(text: bytes) -> bool:
    """Spares parsing a long spec twice."""
    letters = text.replace(b"\0", b"")  # as in UTF-16
    return any(pattern[-1].encode() in letters for pattern in REFERENCES)


def with_values(spec: Mapping[str, Any], files: Files, limits: Limits | None = None) -> Mapping[str, Any]:
    """The spec itself if it names no file, and otherwise a copy."""
    for pattern, module in REFERENCES.items():
        faults = []
        for path, section in list(_sections(spec, pattern)):
            entries = dict(section)
            content = entries.pop(pattern[-1])
            name = os.fsdecode(content) if isinstance(content, str | os.PathLike) else None
            limits = limits or default_limits()
            try:
                content = content if name is None else files.read(name, limits)
                spec = import_module(module).inline(Reference(name, content, entries, path, spec, files, limits))
            except DataError as error:
                place, prefix = (*path, pattern[-1]), "" if name is None else f"{shown_path(name)}: "
                faults += [Fault(field_name(place), prefix + text, line_of(spec, place)) for text in error.args]
        if faults:
            refuse_all(faults[:MOST_FAULTS])
    return spec


def with_entry(spec: Mapping[str, Any], path: Path, value: dict[str, Any]) -> Mapping[str, Any]:
    """A copy, which keeps the lines of the text that the spec was read from."""
    changed = _replaced(spec, path, value)
    if isinstance(spec, Document):
        changed = Document(changed)
        changed.lines = spec.lines
    return changed


def _sections(section: Any, pattern: tuple[str, ...], path: Path = ()) -> Iterator[tuple[Path, Mapping[str, Any]]]:
    """The mappings in which the pattern's last key has a value."""
    if not isinstance(section, dict | Mapping):
        return
    if len(pattern) > 1:
        for key in section if pattern[0] == ANY else pattern[:1]:
            yield from _sections(section.get(key), pattern[1:], (*path, key))
    elif section.get(pattern[0]) is not None:
        yield path, section


def _replaced(section: Any, path: Path, values: dict[str, Any]) -> dict[Any, Any]:
    return {**section, path[0]: _replaced(section.get(path[0]), path[1:], values)} if path else values
