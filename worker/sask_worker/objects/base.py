"""What a place for objects must do. Names are `GROUP/NAME`, and never come from a user."""

from collections.abc import Sequence
from typing import Protocol


class Unreachable(Exception):
    """The place is down, full or closed to us, which may pass. The message holds no credential."""

    def __init__(self, url: str, cause: str) -> None:
        super().__init__(url, cause)

    def __str__(self) -> str:
        return "Cannot use the results in {}: {}.".format(*self.args)


class Damaged(Exception):
    """The place answers, but not with what was written. The message is a predicate, such as `is missing`."""


class Objects(Protocol):
    """Safe from any thread. Each method may raise Unreachable."""

    url: str

    def put(self, name: str, pieces: Sequence[bytes]) -> None:
        """Once this returns, the object is whole and survives a power cut. If it raises, a part may be left."""

    def get(self, name: str, offset: int, length: int) -> bytes:
        """Fewer bytes if the object is too short. Raises Damaged if it is missing."""

    def names(self, group: str) -> list[str]: ...

    def delete(self, names: Sequence[str]) -> None:
        """Those that are gone already are no error."""

    def delete_group(self, group: str) -> None: ...
