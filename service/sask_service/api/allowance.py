"""Limits on what all open requests may hold together."""

from collections.abc import Iterator
from contextlib import contextmanager

from sask_service.api.problems import RETRY_SOON, Refusal


class Allowance:
    """Used from the event loop only."""

    def __init__(self, limit: int, refusal: str) -> None:
        self._left = limit
        self._refusal = refusal

    @contextmanager
    def hold(self, amount: int = 1) -> Iterator[None]:
        if amount > self._left:
            raise Refusal(429, self._refusal, RETRY_SOON)
        self._left -= amount
        try:
            yield
        finally:
            self._left += amount
