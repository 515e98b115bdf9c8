"""A stored job, as the reports read it."""

from collections.abc import Iterator
from dataclasses import dataclass

from sask.formula.evaluate import Array
from sask.outcomes import Outcomes
from sask.plan import Plan
from sask_service.store import Job, StoredResults


@dataclass(frozen=True, eq=False)
class StoredSource:
    """`job` was read first, so the results hold at least what it counts."""

    job: Job
    plan: Plan
    results: StoredResults

    def y_blocks(self, start: int, stop: int) -> Iterator[Array]:
        return (self.results.y(*span) for span in self.results.spans(start, stop))

    def outcome_blocks(self, start: int, stop: int) -> Iterator[Outcomes]:
        return (self.results.outcomes(*span) for span in self.results.spans(start, stop))

    def reference_history(self, index: int) -> Array | None:
        return self.results.reference_history(index)
