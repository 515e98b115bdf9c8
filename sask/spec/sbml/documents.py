"""Parses one SBML file, and refuses it if libSBML could not read all of it."""

import re
from typing import Any

import libsbml

from sask.spec.columns import DataError
from sask.spec.reading import NotText, decoded
from sask.spec.sbml.screening import screen
from sask.text import printable

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*\?>")
# Many published models have these faults, and no result depends on them.
_REMARKS = re.compile("notes|annotation|sbo ?term|rdf|history", re.IGNORECASE)
_HARMLESS = {
    libsbml.EmptyListElement,
    libsbml.EmptyListInKineticLaw,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListOfUnits,
    libsbml.InvalidMetaidSyntax,
    libsbml.InvalidUnitIdSyntax,
    libsbml.CompModelFlatteningFailed,  # it only announces the errors that follow
    libsbml.CompFlatModelNotValid,
    libsbml.CompLineNumbersUnreliable,
}


def read_document(content: bytes) -> Any:
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b", b"BZh")):
        raise DataError("This is an archive, not SBML. Unpack it, and give the model's own file.")
    try:
        text = decoded(content)
    except NotText:
        text = content.decode("latin-1")  # ids are ASCII, so only titles and notes can suffer
    text = _DECLARATION.sub(r"\1", text.lstrip("\ufeff"))
    screen(text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    if document.getLevel() == 1:
        raise DataError("This is SBML Level 1. Save the model as Level 2 or 3.")
    refuse_errors(document, "This is not valid SBML")
    return document


def refuse_errors(document: Any, what: str, packages: tuple[str, ...] = ("", "core", "comp")) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        is_serious = (error.isError() or error.isFatal()) and error.getErrorId() not in _HARMLESS
        if is_serious and error.getPackage() in packages and not _REMARKS.search(error.getShortMessage()):
            # A message quotes the rule, and its last line then says how this file breaks it.
            detail = error.getMessage().strip().splitlines()[-1].strip()
            detail = "" if detail.startswith("Reference:") else f" {printable(detail[:400])}"
            place = f" in line {error.getLine()}" if error.getLine() else ""
            raise DataError(f"{what}{place}: {error.getShortMessage().rstrip('.')}.{detail} Correct the model.")
