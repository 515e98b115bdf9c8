"""Memory, and growth with the number of members and of workers."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import sask
from benchmarks.support import Row, best_seconds, side_by_side
from benchmarks.support.service import Caller, lorenz, started


def run(quick: bool) -> Iterator[Row]:
    large, budget = (20_000, 0) if quick else (1_000_000, 45)
    with started(workers=2) as caller:
        yield from _growth(caller, large // 10, large)
        with started(workers=1) as lone:
            yield _second_worker(caller, lone, 200 if quick else 8192, {"method": "sask"}, budget)
            yield _second_worker(caller, lone, 2048 if quick else 20_480, {"method": "rk4", "steps": 50_000}, budget)


def _second_worker(pair: Caller, lone: Caller, members: int, solver: dict[str, Any], budget: float) -> Row:
    """Two virtual cores may share one core's vector units, so bare threads show what there is to gain."""
    whole, half = (lorenz(count, end=10, **solver) | {"reference": "none"} for count in (members, members // 2))
    with ThreadPoolExecutor(2) as threads:
        two, one, two_threads, one_thread = side_by_side(
            partial(pair.solve, whole),
            partial(lone.solve, whole),
            lambda: list(threads.map(partial(sask.solve, workers=1), [half, half])),
            partial(sask.solve, whole, workers=1),
            budget=budget,
        )
    note = f"a second thread, with no service, gains {one_thread / two_threads:.2f}×"
    return Row(
        f"a compute-bound sweep by {solver['method']}, two workers", two, "one worker", one, at_least=1.7, note=note
    )


def _growth(caller: Caller, small: int, large: int) -> Iterator[Row]:
    jobs: dict[int, str] = {}
    sizes: dict[int, int] = {}

    def solve_and_download(members: int) -> None:
        jobs[members] = caller.solve(lorenz(members, outputs=101))
        sizes[members] = caller.fetch(jobs[members])

    solve_and_download(small)  # compiles the equations
    less, more = side_by_side(partial(solve_and_download, small), partial(solve_and_download, large), budget=0)
    what = f"{large:,} members with 101 outputs ({sizes[large] / 1e9:.2g} GB)"
    yield Row(f"{what}, solved and downloaded", more, f"{small:,} members", less, at_most=10)
    yield Row(f"{what}: the service's peak memory", _peak_bytes(caller.service.pid), unit="B", at_most=1e9)
    workers = max(_peak_bytes(worker.pid) for worker in caller.service.workers())
    yield Row(f"{what}: a worker's peak memory", workers, unit="B", at_most=1e9)

    for read, route in (("a page of members", "members?offset={0}"), ("one solution", "solution?members={0}:{1}")):
        less, more = (
            best_seconds(partial(caller.fetch, jobs[members], route.format(members // 2, members // 2 + 1)))
            for members in (small, large)
        )
        yield Row(f"{read} out of {large:,}", more, f"out of {small:,}", less, at_most=1.5)


def _peak_bytes(pid: int) -> float:
    """The high-water mark of resident memory, which Linux keeps."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(found[1]) if found else float("nan")
