"""The task that `sask.solve` submits to a user's cluster. It is pure, so Dask may run it again wherever it likes."""

from dataclasses import dataclass
from functools import lru_cache

import orjson

from sask.build import library_build
from sask.compiler.clock import working_clock
from sask.run import engine
from sask.run.probes import probe_plan
from sask.run.slices import Resume, Slice
from sask.spec import restore_plan
from sask.spec.plan import Plan


@dataclass(frozen=True)
class Advance:
    """Called with the spec, which all of a solve's tasks share."""

    build: str
    of_probes: bool
    start: int
    stop: int
    resume: Resume | None
    seconds: float

    def __call__(self, spec: bytes) -> tuple[Slice, float]:
        """The slice, and the time that it took apart from compiling."""
        if self.build != library_build():
            raise RuntimeError(
                f"A Dask worker has sask {library_build()}, whose solvers differ from this process's {self.build}. "
                "Install both from the same source and restart them."
            )
        plan, began = _plan(spec, self.of_probes), working_clock()
        return engine.advance(plan, self.start, self.stop, self.resume, seconds=self.seconds), working_clock() - began


@lru_cache(maxsize=2)
def _plan(spec: bytes, of_probes: bool) -> Plan:
    plan = restore_plan(orjson.loads(spec))
    return probe_plan(plan) if of_probes else plan
