"""Solve a differential equation over many parameter values, and know how far to trust each answer.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sask.client import Client, Job, ServiceError
    from sask.errors import SolveWarning, SpecError
    from sask.local import solve
    from sask.results.result import Result
    from sask.scipy_solver import SASK
    from sask.spec.sbml import from_sbml

__version__ = "0.1.0"
__all__ = ["SASK", "Client", "Job", "Result", "ServiceError", "SolveWarning", "SpecError", "from_sbml", "solve"]

# Imported on first use, so that the command line and the client start without loading the compiler.
_HOMES = {
    "Client": "client",
    "Job": "client",
    "Result": "results.result",
    "SASK": "scipy_solver",
    "ServiceError": "client",
    "SolveWarning": "errors",
    "SpecError": "errors",
    "from_sbml": "spec.sbml",
    "solve": "local",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sask' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"sask.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
