"""Which code wrote a solver's state. The version number alone does not say: the solvers may change under it."""

import hashlib
from functools import cache
from pathlib import Path

import sask

# Listed this way round so that a new module counts until it is known not to.
_NOT_SOLVING = ("client", "results")


def fingerprint(*packages: Path) -> str:
    """Of the sources that have a say in a member's numbers or state. It imports none of them."""
    digest = hashlib.sha256()
    for package in packages:
        for parts in sorted(source.relative_to(package).parts for source in package.rglob("*.py")):
            # An editor's lock files and a notebook's copies are not modules.
            if parts[0] not in _NOT_SOLVING and not any(part.startswith(".") for part in parts):
                digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def library_build() -> str:
    return f"{sask.__version__}+{fingerprint(Path(sask.__file__).parent)}"
