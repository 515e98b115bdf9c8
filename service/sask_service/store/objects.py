"""Opening the folder or bucket of `--results` as the service starts."""

from contextlib import suppress
from pathlib import Path

from sask_service.settings import StartupError
from sask_worker.objects import Damaged, Objects, Unreachable, open_objects
from sask_worker.objects.probes import GROUP, put_probe


def checked_objects(url: str) -> Objects:
    """It has been written, read, listed and deleted from, which also clears away the probes that a crash has left."""
    try:
        if not url.startswith("s3://"):
            Path(url).mkdir(mode=0o700, parents=True, exist_ok=True)
        objects = open_objects(url)
        probe = put_probe(objects)
        with suppress(Damaged):  # another replica is starting too
            objects.get(probe, 0, 1)
        objects.delete(objects.names(GROUP))
    except OSError as error:
        raise StartupError(f"Cannot keep results in {url}: {error.strerror}. Choose another --results.") from error
    except Unreachable as error:
        raise StartupError(f"{error} Mend that, or choose another --results.") from error
    return objects
