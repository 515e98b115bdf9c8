"""`sask.solve` with all the cores against one thread, from a job too small to share to one of a second."""

from collections.abc import Iterator
from functools import partial

import sask
from benchmarks.support import Row, side_by_side
from benchmarks.support.service import lorenz
from sask.local.cores import usable_cores


def run(quick: bool) -> Iterator[Row]:
    for members, end in ((16, 1), (1024, 1), (32_768, 1), (1024, 100), (1_000_000, 1))[: 3 if quick else None]:
        spec = lorenz(members, end=end)
        sask.solve(spec)
        times = side_by_side(partial(sask.solve, spec), partial(sask.solve, spec, workers=1), budget=0 if quick else 4)
        yield Row(
            f"{members:,} Lorenz members to t = {end}, on {usable_cores()} cores", times[0], "one thread", times[1]
        )
