"""Objects on S3, or on a server that speaks its protocol."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta

from obstore.exceptions import BaseError
from obstore.store import S3Store

from sask_worker.objects.base import Damaged, Unreachable

_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_CODE = re.compile(r"<Code>(\w{1,60})</Code>")
_STATUS = re.compile(r"status code: (\d{3}[A-Za-z ]{0,40})")


class Bucket:
    def __init__(self, url: str) -> None:
        self.url = url
        bucket, _, prefix = url.removeprefix("s3://").partition("/")
        plain = any(os.environ.get(name, "").startswith("http://") for name in _ENDPOINT_VARIABLES)
        with self._explained():
            self._store = S3Store(
                bucket,
                prefix=prefix or None,
                client_options={"allow_http": plain, "connect_timeout": "5s", "timeout": "120s", "read_timeout": "20s"},
                # The default is to keep trying for minutes, in which nobody is told why nothing moves.
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )

    def put(self, name: str, pieces: Sequence[bytes]) -> None:
        with self._explained():
            # The parts of an upload that broke off could not be listed and swept up.
            self._store.put(name, b"".join(pieces), use_multipart=False)

    def get(self, name: str, offset: int, length: int) -> bytes:
        with self._explained():
            try:
                return bytes(self._store.get_range(name, start=offset, length=length))
            except FileNotFoundError:
                raise Damaged("is missing") from None
            except BaseError as error:
                if "416" in _cause(error) or "InvalidRange" in _cause(error):
                    return b""
                raise

    def names(self, group: str) -> list[str]:
        with self._explained():
            return [entry["path"] for page in self._store.list(group, chunk_size=1000) for entry in page]

    def delete(self, names: Sequence[str]) -> None:
        if names:
            with self._explained(), suppress(FileNotFoundError):
                self._store.delete(list(names))

    def delete_group(self, group: str) -> None:
        self.delete(self.names(group))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError, ValueError) as error:
            raise Unreachable(self.url, _cause(error)) from None


def _cause(error: Exception) -> str:
    """In our own words, since a server's refusal may quote the key and the signed request."""
    if found := _CODE.search(str(error)) or _STATUS.search(str(error)):
        return f"the server answered {found[1].strip()}. Check the bucket, its room, and the AWS_* variables"
    return "the server does not answer, or no credentials were found. Check it, and the AWS_* variables"
