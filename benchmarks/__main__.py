"""Run benchmarks and print one table. The exit code is 1 if one broke, or missed a target at full size."""

import argparse
import os
import pkgutil
import sys
import time
import traceback
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from benchmarks.support import Row
from benchmarks.support.table import describe_machine, format_table

ROOT = Path(__file__).parent.parent
BROKEN = "broke: see the traceback"


def available() -> list[str]:
    modules = pkgutil.iter_modules([str(ROOT / "benchmarks")])
    return sorted(module.name for module in modules if not module.ispkg and not module.name.startswith("_"))


def rows_of(name: str, quick: bool) -> Iterator[Row]:
    started = time.perf_counter()
    print(f"{name} ...", end=" ", file=sys.stderr, flush=True)
    try:
        yield from import_module(f"benchmarks.{name}").run(quick)
    except Exception:  # the other benchmarks' figures are still worth having
        traceback.print_exc()
        yield Row(name, None, note=BROKEN)
    print(f"{time.perf_counter() - started:.0f} s", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(available())}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, only to see that everything runs")
    options = parser.parse_args()
    if unknown := set(options.names) - set(available()):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}; choose from {', '.join(available())}")

    # Set before NumPy loads: comparisons are core for core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    sys.path.append(str(ROOT / "tests"))  # for the oracle and the service launcher in tests/support
    rows = [row for name in options.names or available() for row in rows_of(name, options.quick)]
    print(format_table(rows), describe_machine(), sep="\n\n")
    if options.quick:
        print("These are the quick sizes. The targets are for the full ones.")
    return int(any(row.note == BROKEN or (row.met is False and not options.quick) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
