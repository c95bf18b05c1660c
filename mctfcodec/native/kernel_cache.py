"""Caches compiled kernels on disk, each in a file that appears whole or not at all.

Numba's own cache misses a change to a callee in another file, drops everything when a file is
touched, and has an index that two processes can cross. This keeps only its folder and its pickles.
"""

import functools
import logging
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from mctfcodec.native.kernel_digest import described_type, digest_of, hashed

log = logging.getLogger("mctfcodec")

before_compiling: list[Callable[[], object]] = []
"""These are called when a kernel is not on disk, to wait for whoever may be compiling it."""


class KernelCache(caching.NullCache):
    """A `KernelCache` takes the place of numba's cache for one kernel.

    It keeps a file for each variant, named by the digest of the code and guarded by a CRC.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _store(self) -> Any:
        """Return numba's cache folder and serialiser, or None if no folder is writable."""
        with suppress(RuntimeError):
            return caching.CompileResultCacheImpl(self._function)
        return None

    def is_missing(self) -> bool:
        """Return whether the cache is writable, yet has no file of this code for any types."""
        return bool(self._store) and not any(self._files("*", digest_of(self._function)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached kernel for these types, or None to make numba compile it."""
        if not self._store:
            announce("no folder is writable: set NUMBA_CACHE_DIR to keep them")
            return None
        if (found := self._load(signature, context)) is None:
            announce()
            for wait in before_compiling:
                wait()
            found = self._load(signature, context)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write a compiled kernel atomically, and remove the files of its outdated code."""
        if not self._store or not self._store.check_cachable(result):
            return
        variant, data = (
            _variant(signature, result.codegen),
            serialize.dumps(self._store.reduce(result)),
        )
        path = self._path(variant, digest_of(self._function))
        draft = path.with_suffix(f".{os.urandom(4).hex()}.part")
        try:
            for outdated in set(self._files(variant, "*")) - {path}:
                outdated.unlink(missing_ok=True)
            draft.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            os.replace(draft, path)
        except OSError as error:
            _tell_once(f"the compiled kernels cannot be kept: {error.strerror}")
            with suppress(OSError):
                draft.unlink()

    def _load(self, signature: Any, context: Any) -> Any:
        path = self._path(_variant(signature, context.codegen()), digest_of(self._function))
        # The file may be missing, or its pickle may name something that no longer exists.
        with suppress(OSError, AttributeError, ImportError):
            checksum, data = (whole := path.read_bytes())[:4], whole[4:]
            if checksum == zlib.crc32(data).to_bytes(4) and data:
                return self._store.rebuild(context, pickle.loads(data))
        return None

    def _path(self, variant: str, digest: str) -> Path:
        name = f"{self._function.__module__.rpartition('.')[2]}.{self._function.__name__}"
        return Path(self._store.locator.get_cache_path(), f"{name}-{variant}-{digest}.nbc")

    def _files(self, variant: str, digest: str) -> list[Path]:
        pattern = self._path(variant, digest)
        return list(pattern.parent.glob(pattern.name))


def announce(consequence: str = "this takes some seconds, once") -> None:
    """Tell the user, once, that kernels are being compiled."""
    _tell_once(f"compiling kernels for this machine; {consequence}")


@functools.cache
def _tell_once(message: str) -> None:
    log.info("%s", message)


def _variant(signature: Any, codegen: Any) -> str:
    """Return a digest of all but the code: the arguments' types, the CPU, and the compiler."""
    compiler = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK
    return hashed(repr(([*map(described_type, signature)], codegen.magic_tuple(), compiler)))
