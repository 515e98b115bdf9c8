"""The memory that level-1 SASK takes for Burgers on a fine grid, above that of the idle process."""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from typing import Any

import psutil

import sask
from benchmarks.support import Row
from benchmarks.support.single import PAPER_SOLVERS


def run(quick: bool) -> Iterator[Row]:
    points = 256 if quick else 4096
    sask.solve(_spec(64))  # fills the disk cache, so that the measured process holds no compiler's leavings
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        growth, seconds, error = fresh.submit(_measure, points).result()
    note = f"{seconds:.2g} s; error {error:.1e} against the exact solution"
    yield Row(f"memory for Burgers on {points:,} points, above idle", growth, unit="B", at_most=200e6, note=note)


def _spec(points: int) -> dict[str, Any]:
    problem = {"preset": "burgers", "domain": {"x": {"interval": [0, 1], "points": points}}}
    return {"problem": problem, "solver": PAPER_SOLVERS["burgers"], "reference": "none"}


def _measure(points: int) -> tuple[int, float, float]:
    process = psutil.Process()
    sask.solve(_spec(64))
    idle = peak = process.memory_info().rss
    started = time.perf_counter()
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(sask.solve, _spec(points))
        while wait([solving], timeout=0.001).not_done:
            peak = max(peak, process.memory_info().rss)
    seconds = time.perf_counter() - started
    return peak - idle, seconds, solving.result().member(0)["errors"]["exact"]["linf"]
