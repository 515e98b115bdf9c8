"""One file for each method. Importing a file registers its method."""

from sask.methods import auto, dop853, implicit, paper, rk4, sask_by_tolerance  # noqa: F401
from sask.methods.paper import PAPER
from sask.stepping.method import REGISTRY

__all__ = ["PAPER", "REGISTRY", "form_of"]


def form_of(method: str, has_checkpoints: bool) -> str:
    """The key in the registry."""
    return PAPER if method == "sask" and has_checkpoints else method
