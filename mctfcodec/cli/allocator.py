"""Tunes the C library's allocator for a process that frees and allocates frames all the time."""

import os
from contextlib import suppress

# These are the parameters of glibc's `mallopt`. 32 MB is the most that it takes for the second.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_SETTINGS = {_TRIM_THRESHOLD: 1 << 30, _MMAP_THRESHOLD: 32 << 20, _ARENA_MAX: 1}


def keep_freed_memory() -> None:
    """Have glibc reuse freed frames, in any thread, rather than fetch fresh pages for new ones.

    The system must clear each fresh page, which costs about as much as a lifting step does. This
    does nothing with another C library, or if the user has tuned the allocator.
    """
    if any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ):
        return
    with suppress(AttributeError, OSError, ValueError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            import ctypes

            for parameter, value in _SETTINGS.items():
                ctypes.CDLL(None).mallopt(parameter, value)
