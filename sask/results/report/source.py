"""Where a report reads a job's results from: arrays in memory, or the service's store."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.run.outcomes import Outcomes
from sask.run.probes import Probes
from sask.spec.plan import Plan

BLOCK_BYTES = 4 << 20
_OUTCOME_BYTES = 74  # of one member, without its final state

Block = TypeVar("Block", Array, Outcomes)


class Source(Protocol):
    """A job's results. Blocks are of any length, and together cover members `start` to `stop` exactly, in order."""

    @property
    def plan(self) -> Plan: ...

    def y_blocks(self, start: int, stop: int) -> Iterable[Array]:
        """`y[member, time, variable]`, NaN where nothing is stored."""

    def outcome_blocks(self, start: int, stop: int) -> Iterable[Outcomes]:
        """Outcomes, pending where nothing is stored."""

    def reference_history(self, index: int) -> Array | None:
        """One member's `[time, (l2_rel, linf)]` against the reference solve, if it had one."""

    def probes(self) -> Probes | None:
        """A sparse grid's solves away from its nodes, unless it was solved by a version that made none."""


@dataclass(frozen=True, eq=False)
class ArraySource:
    plan: Plan
    y: Array
    gather_outcomes: Callable[[], Outcomes]
    histories: Mapping[int, Array]
    solved_probes: Probes | None = None

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.gather_outcomes().widened(len(self.plan.problem.events), len(self.plan.problem.measures))

    def y_blocks(self, start: int, stop: int) -> Iterable[Array]:
        return [self.y[start:stop]]

    def outcome_blocks(self, start: int, stop: int) -> Iterable[Outcomes]:
        return [self.outcomes[start:stop]]

    def reference_history(self, index: int) -> Array | None:
        return self.histories.get(index)

    def probes(self) -> Probes | None:
        return self.solved_probes


def read_y(source: Source, members: Indices | None = None) -> Iterator[tuple[Indices, Array]]:
    """These members (all by default) in the order given, as blocks of bounded size with their indices."""
    return _read(source.y_blocks, _or_all(source, members), source.plan.member_bytes)


def read_outcomes(source: Source, members: Indices | None = None) -> Iterator[tuple[Indices, Outcomes]]:
    """As `read_y`, for outcomes."""
    plan = source.plan
    events, measures = len(plan.problem.events), len(plan.problem.measures)
    row_bytes = _OUTCOME_BYTES + plan.member_bytes // plan.time.count + 8 * (3 * events + measures)
    blocks = _read(source.outcome_blocks, _or_all(source, members), row_bytes)
    return ((indices, block.widened(events, measures)) for indices, block in blocks)


def gather_y(source: Source, members: Indices | None = None) -> Array:
    return np.concatenate([block for _, block in read_y(source, members)])


def gather_outcomes(source: Source, members: Indices) -> Outcomes:
    """The outcomes of these members in the order given, reading the source from front to back once."""
    ascending, places = np.unique(members, return_inverse=True)
    blocks = [block for _, block in read_outcomes(source, ascending)]
    if not blocks:
        problem = source.plan.problem
        return Outcomes.pending(0, source.plan.sample_shape).widened(len(problem.events), len(problem.measures))
    return Outcomes.concatenate(blocks)[places]


def _or_all(source: Source, members: Indices | None) -> Indices:
    return np.arange(source.plan.members) if members is None else members


def _read(
    blocks: Callable[[int, int], Iterable[Block]], members: Indices, row_bytes: int
) -> Iterator[tuple[Indices, Block]]:
    if not len(members):
        return
    rows = max(1, BLOCK_BYTES // row_bytes)
    # Reading through a short gap is cheaper than starting again after it.
    gaps = np.diff(members)
    for run in np.split(members, np.flatnonzero((gaps <= 0) | (gaps > rows)) + 1):
        start = int(run[0])
        for block in blocks(start, int(run[-1]) + 1):
            low, high = np.searchsorted(run, [start, start + len(block)])
            for first in range(low, high, rows):
                indices = run[first : min(first + rows, high)]
                picks = indices - start
                consecutive = picks[-1] - picks[0] + 1 == len(picks)
                yield indices, block[picks[0] : picks[-1] + 1] if consecutive else block[picks]
            start += len(block)
