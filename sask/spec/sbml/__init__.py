"""SBML models as ordinary problems: document → flat document → model → problem → text."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sask.limits import default_limits
from sask.spec.columns import DataError
from sask.spec.document import refuse
from sask.spec.files.sources import Folder, shown_path
from sask.spec.sbml.importing import Imported


def from_sbml(path: str | os.PathLike[str], observables: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The `problem` of an SBML file, as a dict of plain spec keys. Raises `SpecError` for a model that cannot be run.

    `observables` maps names to what they should show: `amount(ID)`, `concentration(ID)`, or any `ID` with its SBML
    meaning. Without it, they are whatever changes in the model and is not a state.
    """
    return import_file(path, observables).problem


def import_file(path: str | os.PathLike[str], observables: Mapping[str, str] | None = None) -> Imported:
    from sask.spec.sbml.isolation import import_safely  # also run as a program, so not imported with the package

    if not isinstance(path, str | os.PathLike):
        refuse(f"Expected the path of an SBML file, not a {type(path).__name__}.")
    if observables is not None and not (
        isinstance(observables, Mapping) and all(isinstance(text, str) for pair in observables.items() for text in pair)
    ):
        refuse("`observables` maps names to texts, as in {'total': 'amount(S1)'}.")
    name, folder, limits = os.fsdecode(path), Folder(Path()), default_limits()
    try:
        content = folder.read(name, limits)
        imported = import_safely(content, folder.around(name), limits, observables or {}, observables is None)
        imported.require_values({})
    except DataError as error:
        refuse(f"{shown_path(name)}: {error}")
    return imported
