import gc
import os

import pytest

# Test processes share the cores, where BLAS threads only spin against each other. It must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["support.service_fixtures"]

SLOWEST_FIRST = ["faults", "api", "solvers", "docs", "web", "models", "local", "store", "compiler", "grids"]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported lives to the end, so the collector need never walk it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share services and compiled programs, so one process takes them all."""
    places = {folder: place for place, folder in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
