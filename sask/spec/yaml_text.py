"""YAML 1.2's core schema, built from libyaml's events.

A library's own loader would expand aliases and nest without bound, and PyYAML's reads `NO` as false and `1e-8` as text.
"""

import io
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from sask.errors import Fault
from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.commas import doubt_about
from sask.spec.document import BLOCK, MOST_FAULTS, Path, duplicate, field_name, refuse, refuse_all
from sask.spec.lines import MOST_LOCATED
from sask.spec.values import DEEPEST, too_deep, too_many_values
from sask.text import printable

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<decimal>[-+]?[0-9]{1,19})|(?P<based>0o[0-7]{1,21}|0x[0-9a-fA-F]{1,16})"
    r"|(?P<real>[-+]?(?:\.[0-9]++|[0-9]++(?:\.[0-9]*+)?)(?:[eE][-+]?[0-9]++)?)|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)"
)
_CORE = "tag:yaml.org,2002:"
_TAGS = {None, "!", *(_CORE + name for name in ("str", "int", "float", "bool", "null", "map", "seq"))}
_VERBATIM = ("name", "labels")  # where 1.10 must not become 1.1
_MERGE = "<<"


@dataclass
class _Open:
    """A list or a mapping that is being filled."""

    value: Any
    path: Path
    anchor: str | None = None
    values_before: int = 0
    in_brackets: bool = False
    key: str | None = None
    written: list[str] = field(default_factory=list)  # a list in brackets: its entries, and how they are parted
    last_end: Any = None  # the mark after its latest entry

    @property
    def wants_key(self) -> bool:
        return self.key is None and isinstance(self.value, dict)

    @property
    def next_path(self) -> Path:
        return (*self.path, len(self.value) if self.key is None else self.key)

    def note_entry(self, event: Any) -> None:
        start, end = event.start_mark, self.last_end
        if end:
            self.written.append(",\n" if start.line > end.line else ", " if start.column > end.column + 1 else ",")
        is_plain = isinstance(event, yaml.ScalarEvent) and not event.style
        # A piece of a formula that was cut at its own comma gets a fault of its own.
        self.written.append(event.value if is_plain and event.value.count("(") == event.value.count(")") else "_")
        self.last_end = event.end_mark


class _Stream(io.BytesIO):
    def read(self, size: int | None = -1) -> bytes:
        """In Python, so that other threads get their turn while libyaml scans a long value."""
        return super().read(size)


def read_yaml(text: str, limits: Limits) -> tuple[Any, dict[Path, int]]:
    builder = _Builder(limits)
    try:
        for event in yaml.parse(_Stream(text.encode()), _LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # libyaml reads ahead, and may reach its own limit first
            refuse(too_deep(limits))
        _refuse_syntax(text, error)
    except (yaml.YAMLError, UnicodeError):
        refuse("Not valid YAML: the text holds a control character or a broken escape. Remove it.")
    if builder.faults:
        refuse_all(builder.faults)
    return builder.root, builder.lines


def _refuse_syntax(text: str, error: Any) -> None:
    lines = text.split("\n")
    number = min(error.problem_mark.line, len(lines) - 1)
    context = error.context or ""
    if error.context_mark and any(part in context for part in ("simple key", "quoted", "flow")):
        number = min(error.context_mark.line, number)
    written = lines[number]
    if "\t" in written[: len(written) - len(written.lstrip())]:
        hint = "Indent with spaces, not tabs."
    elif "flow" in context:
        hint = "Close each { and [, and put quotes around formulas that hold commas or brackets."
    else:
        hint = "Check the indentation, put a space after each colon, and quote formulas that start with '- ', [ or {."
    refuse(f"Not valid YAML in {quoted(written.strip())}: {printable(error.problem[:200])}. {hint}", number + 1)


def _scalar(text: str) -> Any:
    match = _NUMBER.fullmatch(text)
    if match is None:
        return _WORDS.get(text, text)
    if match.lastgroup in ("decimal", "based"):
        return int(text, 10 if match.lastgroup == "decimal" else 0)
    return float(text if match.lastgroup else text.replace(".", ""))


class _Builder:
    def __init__(self, limits: Limits) -> None:
        self.root: Any = None
        self.lines: dict[Path, int] = {}
        self.faults: list[Fault] = []
        self._limits = limits
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int]] = {}  # each value, and how many it holds
        self._values = self._aliased = 0
        self._line = 1

    def take(self, event: Any) -> None:
        self._line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionEndEvent):
            self._close()
        elif isinstance(event, yaml.NodeEvent):
            self._values += 1
            if self._values > self._limits.max_values:
                refuse(too_many_values(self._limits), self._line)
            if (tag := getattr(event, "tag", None)) not in _TAGS:
                refuse(f"The YAML tag {quoted(str(tag))} is not read. Remove it, or quote the text.", self._line)
            if self._open and self._open[-1].wants_key:
                self._take_key(event, self._open[-1])
            else:
                self._take_value(event)

    def _take_key(self, event: Any, mapping: _Open) -> None:
        if not isinstance(event, yaml.ScalarEvent):
            refuse(
                "A key must be plain text. Put quotes around a formula that holds brackets.", self._line, mapping.path
            )
        key = mapping.key = event.value
        path = mapping.next_path
        if key in mapping.value:
            self._fault(duplicate(path, self._line, self.lines.get(path)))
        if len(self.lines) < MOST_LOCATED:
            self.lines.setdefault(path, self._line)

    def _check_comma(self, mapping: _Open) -> None:
        """Inside { }, YAML cuts `max(a, b)` and `0,5` at the comma and takes the rest for a key without a value."""
        name, before = next(reversed(mapping.value.items()))
        if isinstance(before, str) and before.count("(") > before.count(")"):
            hint = "Put the formula in quotes."
        elif str(mapping.key)[:1].isdigit():
            hint = "Write decimals with a point, as in 0.5."
        else:
            return
        message = f"Inside {{ }}, YAML ends a value at the ',' before {quoted(str(mapping.key))}. {hint}"
        refuse(message, self._line, (*mapping.path, name))

    def _check_colon(self, mapping: _Open) -> None:
        """`{k:2}` and `{k = 2}` are likewise keys without a value."""
        name, *rest = re.split("[:=]", str(mapping.key), maxsplit=1)
        if rest:
            meant = quoted(f"{name.strip()}: {rest[0].strip()}")
            message = f"YAML needs a colon and a space between a key and its value. Write {meant}."
            self._fault(Fault(field_name(mapping.path), message, self._line))

    def _take_value(self, event: Any) -> None:
        if self.root is not None and getattr(event, "value", None) != "":
            refuse("The text holds more than one YAML document. Give each spec a file of its own.", self._line)
        path = self._open[-1].next_path if self._open else ()
        if path and isinstance(path[-1], int):
            if self._open[-1].in_brackets:
                self._open[-1].note_entry(event)
            elif len(self.lines) < MOST_LOCATED:
                self.lines[path] = self._line
        if isinstance(event, yaml.AliasEvent):
            self._add(self._alias(event.anchor))
        elif isinstance(event, yaml.ScalarEvent):
            self._take_scalar(event, path)
        elif len(self._open) >= min(self._limits.max_nesting, DEEPEST):
            refuse(too_deep(self._limits), self._line)
        else:
            empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Open(empty, path, event.anchor, self._values, bool(event.flow_style)))

    def _take_scalar(self, event: Any, path: Path) -> None:
        is_text = event.style if event.tag is None else event.tag in ("!", _CORE + "str")
        value = event.value if is_text else _scalar(event.value)
        if value is not None and path and path[0] in _VERBATIM:
            value = event.value
        if value is None and path and (parent := self._open[-1]).in_brackets and parent.key:
            if parent.value:
                self._check_comma(parent)
            self._check_colon(parent)
        if event.style == "|":
            self.lines[*path, BLOCK] = self._line + 1
        if event.anchor:
            self._anchors[event.anchor] = value, 1
        self._add(value)

    def _alias(self, anchor: str) -> Any:
        if anchor not in self._anchors:
            refuse(
                f"The alias {quoted('*' + anchor)} names no finished anchor. Define it earlier, or quote the text.",
                self._line,
            )
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > self._limits.max_alias_values:
            what = "YAML aliases repeat too many values"
            refuse(self._limits.exceeded("max_alias_values", what, "Use fewer aliases"), self._line)
        return value

    def _close(self) -> None:
        done = self._open.pop()
        if doubt := doubt_about("".join(done.written)):
            self._fault(Fault(field_name(done.path), doubt, self.lines.get(done.path, self._line)))
        if isinstance(done.value, dict) and _MERGE in done.value:
            sources = done.value.pop(_MERGE)
            merged: dict[str, Any] = {}
            for source in sources if isinstance(sources, list) else [sources]:
                if not isinstance(source, dict):
                    refuse("Only mappings can be merged with <<.", self._line, done.path)
                merged |= {key: value for key, value in source.items() if key not in merged}
            done.value = merged | done.value
        if done.anchor:
            self._anchors[done.anchor] = done.value, self._values - done.values_before + 1
        self._add(done.value)

    def _add(self, value: Any) -> None:
        if not self._open:
            self.root = value if self.root is None else self.root
        elif (parent := self._open[-1]).key is None:
            parent.value.append(value)
        else:
            parent.value[parent.key], parent.key = value, None

    def _fault(self, fault: Fault) -> None:
        self.faults.append(fault)
        if len(self.faults) >= MOST_FAULTS:
            refuse_all(self.faults)
