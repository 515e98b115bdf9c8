"""Finding out whether a process can really use the objects, before any job depends on it."""

import secrets

from sask_worker.objects import Damaged, Objects, Unreachable, open_objects

GROUP = "probes"


def put_probe(objects: Objects, size: int = 1) -> str:
    objects.put(name := f"{GROUP}/{secrets.token_hex(8)}", [secrets.token_bytes(size)])
    return name


def answer_probe(url: str, name: str, size: int) -> str | None:
    """Why this worker cannot read the service's probe, or write `size` bytes beside it."""
    try:
        objects = open_objects(url)
        objects.get(name, 0, 1)
        objects.delete([put_probe(objects, size)])
    except Damaged:
        return f"It does not see what the service writes to {url}. Both must have the same disk or bucket there."
    except Unreachable as error:
        return str(error)
    return None
