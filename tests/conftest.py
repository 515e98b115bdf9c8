import os

# Test processes share the cores, where BLAS threads only spin against each other. It must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["support.service_fixtures"]
