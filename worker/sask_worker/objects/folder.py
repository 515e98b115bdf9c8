"""Objects as files. Not through obstore, whose files would not be on the disk when the database names them."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sask_worker.objects.base import Damaged, Unreachable


class Folder:
    """It never makes its root, which is missing where a shared disk is not mounted."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._root = Path(url)
        self._synced_group: Path | None = None

    def put(self, name: str, pieces: Sequence[bytes]) -> None:
        path = self._root / name
        with self._explained():
            path.parent.mkdir(exist_ok=True)
            if path.parent != self._synced_group:  # whoever made it may have died before it was on the disk
                _sync_folder(self._root)
                self._synced_group = path.parent
            try:
                with path.open("xb") as file:
                    file.writelines(pieces)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError:
                path.unlink(missing_ok=True)  # or each try would take what room a full disk has regained
                raise
            _sync_folder(path.parent)

    def get(self, name: str, offset: int, length: int) -> bytes:
        with self._explained():
            try:
                with (self._root / name).open("rb") as file:
                    file.seek(offset)
                    return file.read(length)
            except FileNotFoundError:
                self._root.stat()
                raise Damaged("is missing") from None

    def names(self, group: str) -> list[str]:
        with self._explained():
            try:
                return [f"{group}/{name}" for name in os.listdir(self._root / group)]
            except FileNotFoundError:
                self._root.stat()
                return []

    def delete(self, names: Sequence[str]) -> None:
        with self._explained():
            for name in names:
                (self._root / name).unlink(missing_ok=True)

    def delete_group(self, group: str) -> None:
        self.delete(self.names(group))
        with suppress(OSError):  # it is gone, or a late slice has just written to it
            (self._root / group).rmdir()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cause = f"its disk is full ({error.strerror})" if full else error.strerror or str(error)
            raise Unreachable(self.url, cause) from error


def _sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems have no need of it
            raise
    finally:
        os.close(descriptor)
