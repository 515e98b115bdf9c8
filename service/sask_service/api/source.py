"""A stored job, as the reports read it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from threading import Event

from starlette.requests import ClientDisconnect

from sask.formula.evaluate import Array
from sask.run.outcomes import Outcomes
from sask.run.probes import Probes, probe_count
from sask.spec.plan import Plan
from sask_service.store import Job, StoredResults


@dataclass(frozen=True, eq=False)
class StoredSource:
    """`job` was read first, so the results hold at least what it counts."""

    job: Job
    plan: Plan
    results: StoredResults
    abandoned: Event = field(default_factory=Event)  # once set, reading stops at the next block

    def y_blocks(self, start: int, stop: int) -> Iterator[Array]:
        return (self.results.y(*span) for span in self._spans(start, stop))

    def outcome_blocks(self, start: int, stop: int) -> Iterator[Outcomes]:
        return (self.results.outcomes(*span) for span in self._spans(start, stop))

    def reference_history(self, index: int) -> Array | None:
        return self.results.reference_history(index)

    def probes(self) -> Probes | None:
        start = self.plan.members
        if not (count := probe_count(self.plan.spec, start)):
            return None
        outcomes = self.results.outcomes(start, start + count)
        if self.job.status == "succeeded" and not outcomes.ending.all():
            return None
        return Probes(self.results.y(start, start + count), outcomes)

    def _spans(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for span in self.results.spans(start, stop):
            if self.abandoned.is_set():
                raise ClientDisconnect
            yield span
