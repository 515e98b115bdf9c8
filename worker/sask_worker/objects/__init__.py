"""Results beside the database: objects in a folder or on S3, each written once under a name of its own."""

from functools import cache

from sask_worker.objects.base import Damaged, Objects, Unreachable

__all__ = ["Damaged", "Objects", "Unreachable", "open_objects"]


@cache
def open_objects(url: str) -> Objects:
    """`url` is `s3://BUCKET/PREFIX` or a folder's absolute path. Credentials come from this process's environment."""
    if not url.startswith("s3://"):
        from sask_worker.objects.folder import Folder

        return Folder(url)
    try:
        from sask_worker.objects.s3 import Bucket
    except ImportError as error:
        raise Unreachable(url, f"{error}. Install sask with its extra s3") from error
    return Bucket(url)
