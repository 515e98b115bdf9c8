"""Tuning the C allocator for a process that handles one block of a few megabytes after another."""

import ctypes
import platform

# The options of glibc's mallopt.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def reuse_freed_blocks() -> None:
    """By default glibc hands each block back to the kernel, and faulting the next one in costs more than filling it."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_MMAP_THRESHOLD, 32 << 20), (_TRIM_THRESHOLD, 128 << 20), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
