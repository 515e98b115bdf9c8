"""Parses one SBML file. The XML is screened first, as libSBML would expand entities and recurse without bound."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from sask.formula.spelling import quoted
from sask.spec.columns import DataError
from sask.spec.reading import NotText, decoded
from sask.text import printable

DEEPEST = 300
MOST_OPERANDS = 5000  # libSBML nests them, one level for each
FLUX_BALANCE = "Flux balance models are not supported: they are optimised, not integrated. Use a tool such as COBRApy."

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
# What the last two add to a model's behaviour is refused where it is met.
_UNDERSTOOD = ("comp", "l3v2extendedmath", "distrib", "fbc")
_OF_FLUX_BALANCE = ("objective", "fluxBound", "lowerFluxBound", "upperFluxBound")
_ENDED_EARLY = ("no element found", "unclosed token", "partial character", "unclosed CDATA section")
_REMARKS = re.compile("notes|annotation|sbo ?term|rdf|history", re.IGNORECASE)


def read_document(content: bytes) -> Any:
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b", b"BZh")):
        raise DataError("This is an archive, not SBML. Unpack it, and give the model's own file.")
    try:
        text = decoded(content)
    except NotText:
        text = content.decode("latin-1")  # ids are ASCII, so only titles and notes can suffer
    text = _DECLARATION.sub(r"\1", text.lstrip("\ufeff"))
    _Screen().check(text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    if document.getLevel() == 1:
        raise DataError("This is SBML Level 1. Save the model as Level 2 or 3.")
    refuse_errors(document, "This is not valid SBML")
    return document


def refuse_errors(document: Any, what: str) -> None:
    """But for those in notes and annotations, which many published models have and no result depends on."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_serious = (error.isError() or error.isFatal()) and error.getErrorId() != libsbml.CompModelFlatteningFailed
        if is_serious and error.getPackage() in ("core", "comp") and not _REMARKS.search(error.getShortMessage()):
            # A message quotes the rule, and its last line then says how this file breaks it.
            detail = error.getMessage().strip().splitlines()[-1].strip()
            detail = "" if detail.startswith("Reference:") else f" {printable(detail[:400])}"
            place = f" in line {error.getLine()}" if error.getLine() else ""
            raise DataError(f"{what}{place}: {error.getShortMessage().rstrip('.')}.{detail} Correct the model.")


class _Screen:
    def __init__(self) -> None:
        self._open: list[str] = []
        self._children = [0]

    def check(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            if not self._children[0]:
                raise DataError("This is not SBML, which is XML with an <sbml> element. Export it as SBML.") from None
            if reason in _ENDED_EARLY:
                raise DataError(f"The file is cut short in line {error.lineno}. Save or download it again.") from None
            raise DataError(f"The XML is damaged in line {error.lineno}: {reason}. Correct it there.") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise DataError("This declares a document type or entities, which SBML never does. Remove the <!DOCTYPE>.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        package, tag = _split(name)
        if not self._open:
            _check_root(tag, attributes)
        if "annotation" not in self._open and any(
            (owner or package) == "fbc" and word in _OF_FLUX_BALANCE for owner, word in map(_split, [name, *attributes])
        ):
            raise DataError(FLUX_BALANCE)
        self._children[-1] += 1
        if len(self._open) >= DEEPEST:
            raise DataError(f"The XML is nested deeper than the limit of {DEEPEST}. Split long formulas into rules.")
        if self._open[-1:] == ["apply"] and self._children[-1] > MOST_OPERANDS + 1:
            raise DataError(f"A formula has more operands than the limit of {MOST_OPERANDS:,}. Split it into rules.")
        self._open.append(tag)
        self._children.append(0)

    def _end(self, name: str) -> None:
        self._open.pop()
        self._children.pop()


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise DataError(f"This is XML of {quoted(tag)}, not SBML. Export the model as SBML.")
    for name, value in attributes.items():
        package, word = _split(name)
        if word == "required" and value.strip() in ("true", "1") and package not in _UNDERSTOOD:
            raise DataError(
                f"The model needs the SBML package {quoted(package or name)}, which is not supported. "
                "Export it as core SBML, with or without comp."
            )


def _split(name: str) -> tuple[str, str]:
    """The package of an element or attribute, if it is of one, and its own name."""
    namespace, _, word = name.rpartition(" ")
    package = _PACKAGE.fullmatch(namespace)
    return package[1] if package else "", word
