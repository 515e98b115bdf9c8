"""The functions that a dispatcher submits to Dask. They need no database.

The scheduler and the service import this module too, so it loads the solvers only when it runs them.
"""

import threading
import time
import traceback
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import orjson

from sask.run.probes import probe_plan
from sask.spec import restore_plan
from sask.spec.plan import Plan
from sask_worker import handover
from sask_worker.build import BUILD
from sask_worker.delivery import report_and_go_on
from sask_worker.memory import reuse_freed_blocks
from sask_worker.objects import Unreachable, open_objects
from sask_worker.objects.places import put_away
from sask_worker.packing import PackedSlice, pack, unpack_resume


@dataclass(frozen=True)
class Order:
    """One slice of work: go on with members `start` to `stop` for about `seconds`.

    A range past the last member is of a sparse grid's probes.
    """

    job_id: str
    spec: str | None  # JSON; left out where it is large and the worker may have it already
    start: int
    stop: int
    resume: bytes | None
    seconds: float
    results: str | None = None  # where to put the arrays, if not into the answer
    epoch: int = 0  # of the job


@dataclass(frozen=True)
class SpecNeeded:
    """The order came without its spec, and this worker does not have it."""


@dataclass(frozen=True)
class Failure:
    """An exception, as text. Were it raised, Dask would log the task's arguments."""

    summary: str
    traceback: str


@dataclass(frozen=True)
class NotStored:
    """The arrays could not be put where the order says, which is no fault of the slice's."""

    reason: str
    size: int


Answer = PackedSlice | handover.Parcel | SpecNeeded | NotStored | Failure


@dataclass(frozen=True)
class Turn:
    number: int  # within its task
    answers: list[Answer]  # for the first few of the task's chunks


class PlanCache:
    """The plans of the jobs that were used last. Safe from any thread."""

    def __init__(self, size: int = 32) -> None:
        self._size = size
        self._plans: OrderedDict[str, Plan] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, job_id: str) -> Plan | None:
        with self._lock:
            if job_id in self._plans:
                self._plans.move_to_end(job_id)
            return self._plans.get(job_id)

    def put(self, job_id: str, plan: Plan) -> Plan:
        with self._lock:
            self._plans[job_id] = plan
            if len(self._plans) > self._size:
                self._plans.popitem(last=False)
        return plan

    def load(self, job_id: str, spec: str) -> Plan:
        return self.put(job_id, restore_plan(orjson.loads(spec)))

    def forget(self, job_id: str) -> None:
        with self._lock:
            self._plans.pop(job_id, None)


_plans = PlanCache()


@cache
def prepare() -> str:
    """Load or compile the solvers, so that no slice has to. Returns their build."""
    from sask.run import engine

    reuse_freed_blocks()
    engine.warm_up()
    return BUILD


def run_slices(order: Order, further: Sequence[tuple[int, int]] = (), turns: int = 1) -> Turn:
    """The order's slice, and while its time lasts, those of further chunks that have not been begun.

    While nothing else wants the worker, a lone chunk takes more turns, and only the last is returned.
    """
    deadline, turn = time.perf_counter() + order.seconds, Turn(0, [run_slice(order)])
    for start, stop in further:
        if (left := deadline - time.perf_counter()) <= 0 or not isinstance(turn.answers[-1], PackedSlice):
            break
        seconds = max(left, order.seconds / 2)  # what a chunk is cut to take; one left unfinished costs another task
        turn.answers.append(run_slice(replace(order, start=start, stop=stop, resume=None, seconds=seconds)))
    for number in range(1, 1 if further else turns):
        (piece,) = turn.answers
        if not (isinstance(piece, PackedSlice) and piece.resume and report_and_go_on(turn)):
            break
        turn = Turn(number, [run_slice(replace(order, resume=piece.resume))])
    return turn


def run_slice(order: Order) -> Answer:
    from sask.run import engine

    try:
        if (plan := _plans.get(order.job_id)) is None:
            if order.spec is None:
                return SpecNeeded()
            plan = _plans.load(order.job_id, order.spec)
        began = time.perf_counter()
        resume = None if order.resume is None else unpack_resume(order.resume)
        start, stop = order.start, order.stop
        if start >= plan.members:
            plan, start, stop = probe_plan(plan), start - plan.members, stop - plan.members
        packed = pack(engine.advance(plan, start, stop, resume, seconds=order.seconds), plan.time.count)
        if order.results:
            try:
                packed = put_away(packed, open_objects(order.results), order.job_id, order.epoch, order.start)
            except Unreachable as error:
                return NotStored(str(error), packed.size)
        return handover.wrap(replace(packed, seconds=time.perf_counter() - began))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
