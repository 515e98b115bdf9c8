"""Whose turn it is. Workers' time is shared equally between people, and each person's between their jobs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sask_service.dispatch.run import Run


@dataclass
class _Account:
    served: float = 0.0  # seconds of work, on the clock by which people take turns
    clock: float = 0.0  # the most that one of the person's jobs had been served when it got a turn


class Accounts:
    """Jobs that came with the service's own token, or with none, count as one person's."""

    def __init__(self, head_start: float) -> None:
        self._head_start = head_start
        self._accounts: dict[str | None, _Account] = defaultdict(_Account)
        self._clock = 0.0  # the most that a person had been served at a turn

    def admit(self, run: Run) -> None:
        """A new job goes first among its person's. Neither it nor they have a claim to the time that went unused."""
        account = self._accounts[run.job.person]
        account.served = max(account.served, self._clock - self._head_start)
        run.served = account.clock - self._head_start

    def first(self, runs: Iterable[Run]) -> Run | None:
        return min(runs, key=lambda run: (self._accounts[run.job.person].served, run.served), default=None)

    def take_turn(self, run: Run, seconds: float) -> None:
        account = self._accounts[run.job.person]
        self._clock, account.clock = max(self._clock, account.served), max(account.clock, run.served)
        self.charge(run, seconds)

    def charge(self, run: Run, seconds: float) -> None:
        run.served += seconds
        self._accounts[run.job.person].served += seconds
