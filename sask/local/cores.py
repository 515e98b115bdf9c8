"""How many cores this process may use. Dask knows too, but takes a tenth of a second to import."""

import math
import os
from functools import cache
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """A batch system sets the affinity, and a container a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _quota() or cores)


@cache
def _quota() -> int | None:
    own = [line[4:] for line in _read(Path("/proc/self/cgroup")).splitlines() if line.startswith("0::/")]
    group = Path(own[0] if own else "")
    limits = [_read(_CGROUPS / folder / "cpu.max").split() for folder in (group, *group.parents)]
    limits.append([_read(_CGROUPS / "cpu" / f"cpu.cfs_{name}_us") for name in ("quota", "period")])  # version 1
    return min(
        (math.ceil(int(limit[0]) / int(limit[1])) for limit in limits if limit and limit[0].isdigit()), default=None
    )


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
