"""The build that a service and its workers must share: the library's solvers, and this package."""

from pathlib import Path

import sask
from sask.build import fingerprint

# Taken on import, since the files may be replaced while this process runs.
BUILD = f"{sask.__version__}+{fingerprint(Path(sask.__file__).parent, Path(__file__).parent)}"
