"""Compiles the kernels in other processes on a first run, while the input is being read.

The processes leave the kernels in the cache. Whatever they fail at is compiled here when it is
needed.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pkgutil import resolve_name

from mctfcodec.errors import DataError
from mctfcodec.native.kernel_cache import KernelCache, announce, before_compiling
from mctfcodec.tasks import thread_count

progress = logging.getLogger("mctfcodec.progress")

_PROGRAM = "from mctfcodec.pipeline.precompile.precompile_jobs import main; main({}, {!r})"
# These are the jobs, longest first, each with a kernel that is on disk once it has run.
_FOR_BOTH = {
    "texture": "entropy.texture:_code",
    "motion": "motion.coding.syntax:code_field",
    "lifting": "temporal.block_lifting:_lift",
    "finishing": "planes:_scale_down",
}
_FOR_ENCODING = {
    "search": "motion.search.partition:choose_trees",
    **_FOR_BOTH,
    "preparing": "spatial.downscale:_resample",
}


def warm_up(depth: int, threads: int | None, encoding: bool) -> None:
    """Start compiling the kernels that are not in the cache, and return at once.

    A kernel that is called too soon waits for the processes to finish.
    """
    if before_compiling or not _has_workers(threads):
        return
    signs = (_FOR_ENCODING if encoding else _FOR_BOTH).items()
    if cold := [n for n, sign in signs if _cache_of(sign).is_missing()]:
        announce()
        before_compiling.append(_Workers(cold, depth, "420", threads).wait)


def compile_now(depth: int, chroma: str, threads: int | None) -> None:
    """Compile the default path's kernels for one kind of frame, on all cores, and wait for it."""
    if not _cache_of(_FOR_BOTH["texture"]).folder:
        raise DataError(
            "no folder for the compiled kernels is writable: set NUMBA_CACHE_DIR to one that is"
        )
    announce()
    if _has_workers(threads):
        _Workers(list(_FOR_ENCODING), depth, chroma, threads).wait()


def _has_workers(threads: int | None) -> bool:
    return thread_count(threads) > 1 and not getattr(sys, "frozen", False)


def _cache_of(kernel: str) -> KernelCache:
    return resolve_name(f"mctfcodec.{kernel}").cache


class _Workers:
    """A few processes that work through the precompile jobs."""

    def __init__(self, names: list[str], depth: int, chroma: str, threads: int | None) -> None:
        self._pending, self._done, self._total = deque(names), list[str](), len(names)
        self._command = [sys.executable, "-P", "-c", _PROGRAM.format(depth, chroma)]
        size = min(thread_count(threads), len(names))
        self._threads = [threading.Thread(target=self._drive, daemon=True) for _ in range(size)]
        self._tell()
        for thread in self._threads:
            thread.start()

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()

    def _drive(self) -> None:
        """Start one process, and give it jobs until none is left."""
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        with (
            suppress(OSError, IndexError),  # It cannot run, or nothing is left to do.
            subprocess.Popen(
                self._command, 0, None, pipe, pipe, nowhere, env=environment
            ) as worker,
        ):
            assert worker.stdin and worker.stdout
            atexit.register(worker.kill)
            try:
                while True:
                    worker.stdin.write(f"{(name := self._pending.popleft())}\n".encode())
                    if not worker.stdout.readline():
                        return
                    self._done.append(name)
                    self._tell()
            finally:
                worker.kill()  # That is quicker than its own exit.

    def _tell(self) -> None:
        progress.debug("compiling kernels: %d of %d parts done", len(self._done), self._total)
