"""Running jobs: cut them into slices, place those on workers, and commit what comes back."""

from sask_service.dispatch.dispatcher import Dispatcher

__all__ = ["Dispatcher"]
