"""Sharing a plan's members between threads. The steppers release the GIL, but setting up a chunk holds it."""

import math
import threading
from collections import deque
from itertools import pairwise
from time import perf_counter, thread_time

import numpy as np

from sask.compiler.clock import working_clock
from sask.local.cores import usable_cores
from sask.local.solution import Solution
from sask.local.watch import Watch
from sask.model.endings import Ending
from sask.run.solving import Run

_LARGEST_CHUNK = 1 << 15  # members, which bounds the memory for their bookkeeping
_STEP_SECONDS = 0.05  # of work between looks at the clock, the bar and the other threads
_TRIAL_MEMBERS, _WHOLE_TRIAL_MEMBERS = 1024, 4096
_TRIAL_SECONDS, _LONGEST_TRIAL_SECONDS = 0.001, 0.02
_SET_UP_SECONDS = 0.002  # of a chunk, roughly
_CHUNKS_A_THREAD = 16  # at most; more than one evens out members of different cost
# Fewer members of an ODE would leave lanes idle: their own, and those of the few reference solves among them.
_LANE_FILLING_MEMBERS = 256
_LEAVING_SECONDS = 0.5


class _Chunk:
    def __init__(self, solution: Solution, start: int, stop: int, watch: Watch) -> None:
        self.start, self.stop, self.done, self.seconds = start, stop, False, 0.0
        self._solution, self._watch = solution, watch
        self.run = Run(solution.plan, start, stop, solution.y[start:stop])

    def work(self, seconds: float) -> None:
        run, began, used = self.run, working_clock(), thread_time()
        self.done = run.work(min(seconds, max(self._watch.time_left, seconds / 100)))
        spent = working_clock() - began
        self.seconds += min(spent, thread_time() - used)  # neither compiling nor waiting for a core
        if not self.done:
            run.first_output = run.next_output.copy()  # or it would work out the earlier observables again
        self._watch.note(run.plan, self.start, (self.stop - self.start) * (1 if self.done else run.progress), spent)

    def finish(self) -> None:
        while not self.done and self._watch.may_go_on():
            self.work(_STEP_SECONDS)
        run, plan = self.run, self.run.plan
        self._solution.chunks[self.start] = outcomes = run.outcomes()
        if (outcomes.ending != Ending.FINISHED.value).any() or not isinstance(plan.time.outputs, int):
            run.y[np.arange(plan.time.count) >= run.next_output[:, None]] = np.nan
        self._solution.histories.update(run.histories)


def solve_in_threads(solution: Solution, workers: int | None, watch: Watch) -> None:
    members, start, seconds = solution.plan.members, 0, 0.0
    if members > 1 and (workers := workers or usable_cores()) > 1 and watch.may_go_on():
        start, seconds = _trial(solution, watch)
    if not (left := members - start):
        return
    threads = min(workers or 1, left, _threads_for(seconds))
    count = math.ceil(left / _LARGEST_CHUNK)
    if threads > 1:
        most = left if solution.plan.problem.domain else left / _LANE_FILLING_MEMBERS
        affordable = seconds / threads / (10 * _SET_UP_SECONDS)
        each = int(min(most / threads, affordable / threads, _CHUNKS_A_THREAD))
        count = threads * max(each, math.ceil(count / threads))
    spans = deque(pairwise(start + left * number // count for number in range(count + 1)))
    if threads > 1:
        _share(solution, spans, threads, watch)
    else:
        _work_through(solution, spans, watch)


def _threads_for(seconds: float) -> int:
    """Each thread shortens the work, but adds a set-up that no other can overlap."""
    return max(int(math.sqrt(seconds / _SET_UP_SECONDS)), 1)


def _trial(solution: Solution, watch: Watch) -> tuple[int, float]:
    """Begin in this thread, which is all that a small job needs. Returns the members done, and the others' cost."""
    members = solution.plan.members
    chunk = _Chunk(solution, 0, members if members <= _WHOLE_TRIAL_MEMBERS else _TRIAL_MEMBERS, watch)
    while not chunk.done and watch.may_go_on():
        chunk.work(_TRIAL_SECONDS)
        if not chunk.done:
            seconds = chunk.seconds / max(chunk.run.progress, 1e-9)
            if _threads_for(seconds) > 1 or chunk.seconds > _LONGEST_TRIAL_SECONDS:
                if watch.time_left > chunk.seconds:
                    return 0, seconds * members / chunk.stop  # its members are begun again
                break
    chunk.finish()
    return chunk.stop, chunk.seconds * (members / chunk.stop - 1)


def _work_through(solution: Solution, spans: deque[tuple[int, int]], watch: Watch) -> None:
    while not watch.abandoned:
        try:
            start, stop = spans.popleft()
        except IndexError:
            return
        if watch.may_go_on():
            _Chunk(solution, start, stop, watch).finish()
        else:
            solution.skip(start, stop)


def _share(solution: Solution, spans: deque[tuple[int, int]], count: int, watch: Watch) -> None:
    """This thread only watches, so that it hears Ctrl-C however long a step is."""
    errors: list[BaseException] = []
    ended = threading.Semaphore(0)

    def work() -> None:
        try:
            _work_through(solution, spans, watch)
        except BaseException as error:
            errors.append(error)
        finally:
            ended.release()

    threads = [threading.Thread(target=work, name="sask-solve", daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        while count and not errors:
            count -= ended.acquire(timeout=_STEP_SECONDS)
            watch.show()
        if errors:
            raise errors[0]
    except BaseException:
        watch.abandoned, deadline = True, perf_counter() + _LEAVING_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - perf_counter(), 0))
        raise
