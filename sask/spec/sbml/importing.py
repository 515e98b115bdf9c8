"""From the bytes of a file to its problem."""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.files.sources import Files

SHOWN = re.compile(r"\s*(amount|concentration)\s*\(\s*(\w+)\s*\)\s*")
_NAMES_SHOWN = 10


class Imported(NamedTuple):
    title: str
    problem: dict[str, Any]
    missing: list[list[str]]  # the section and name of each value that is needed, but that the model leaves open
    shared_starts: dict[str, str]  # the states whose initial value others are worked out from, and its parameter
    atol: float | None  # where the states are too small for the default

    def require_values(self, given: Mapping[str, Any]) -> None:
        if missing := [quoted(name) for section, name in self.missing if name not in (given.get(section) or ())]:
            listed = ", ".join(missing[:_NAMES_SHOWN]) + ", ..." * (len(missing) > _NAMES_SHOWN)
            raise DataError(
                f"The model gives no value for {listed}. "
                "Set it there, or under `parameters` or `initial` beside `sbml` in a spec."
            )


def import_model(
    content: bytes, files: Files, limits: Limits, observables: Mapping[str, str], with_defaults: bool
) -> Imported:
    """`files` are those that the model may take submodels from. Raises `DataError`."""
    try:
        import_module("libsbml")
    except ImportError:
        raise DataError("Reading SBML needs python-libsbml. Install it with: pip install 'sask[sbml]'") from None
    from sask.spec.sbml.composition import flat_document
    from sask.spec.sbml.model import read_model
    from sask.spec.sbml.translation import Translation
    from sask.spec.sbml.writing import write_problem

    document = flat_document(content, files, limits)
    model = read_model(document.getModel(), limits)
    return write_problem(Translation(model), observables, with_defaults, limits)
