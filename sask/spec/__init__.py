"""From a user's document to a checked `Plan`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sask.spec.planning import make_plan, restore_plan
    from sask.spec.reading import read_document, read_file
    from sask.spec.schema import spec_schema
    from sask.spec.values import plain

__all__ = ["make_plan", "plain", "read_document", "read_file", "restore_plan", "spec_schema"]

# Imported on first use: reading a file needs neither NumPy nor the grammar.
_HOMES = {
    "make_plan": "planning",
    "plain": "values",
    "read_document": "reading",
    "read_file": "reading",
    "restore_plan": "planning",
    "spec_schema": "schema",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sask.spec' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"sask.spec.{_HOMES[name]}"), name)
    return value
