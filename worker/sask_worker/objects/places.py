"""A slice's lasting arrays as one object, and the text by which the database finds and checks each of them.

A place is `NAME OFFSET LENGTH CRC32`. Users' databases hold this form: add another, never change it.
"""

import secrets
import zlib
from dataclasses import replace
from typing import Any

from sask_worker.objects.base import Damaged, Objects
from sask_worker.packing import PackedSlice

# Midway through a chunk, fewer bytes than this stay with the solver's state. A long solve would otherwise leave
# thousands of tiny objects, each a request to read.
SMALLEST_BYTES = 8 << 10


def put_away(piece: PackedSlice, objects: Objects, job_id: str, epoch: int, start: int) -> PackedSlice:
    """What the next slice will replace goes to the database, so that no object ever changes or is superseded."""
    lasting = ("checkpoints", "reference_history", *(("outcomes",) if piece.resume is None else ()))
    blobs = {part: blob for part in lasting if (blob := getattr(piece, part))}
    size = sum(map(len, blobs.values()))
    if piece.resume is not None and size < max(SMALLEST_BYTES, 1):
        return piece
    name, places, offset = f"{job_id}/{epoch}-{start}-{secrets.token_hex(8)}", {}, 0
    objects.put(name, list(blobs.values()))
    for part, blob in blobs.items():
        places[part] = f"{name} {offset} {len(blob)} {zlib.crc32(blob):08x}"
        offset += len(blob)
    emptied: dict[str, Any] = dict.fromkeys(blobs, b"")
    return replace(piece, **emptied, places=places, bytes_put_away=size)


def fetch(objects: Objects, place: str) -> bytes:
    """Exactly the bytes that were put there, or Damaged."""
    name, offset, length, checksum = place.split()
    blob = objects.get(name, int(offset), int(length))
    if len(blob) != int(length):
        raise Damaged("is cut short")
    if zlib.crc32(blob) != int(checksum, 16):
        raise Damaged("does not match its checksum")
    return blob


def name_of(place: str) -> str:
    return place.partition(" ")[0]


def epoch_of(name: str) -> int | None:
    """Of the claim under which the object was written. None for a file that is not ours."""
    epoch, dash, _ = name.partition("/")[2].partition("-")
    return int(epoch) if dash and epoch.isdecimal() else None
