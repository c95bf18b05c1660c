"""Caches compiled kernels on disk, each in a file that appears whole or not at all.

Numba's own cache misses a change to a callee in another file, drops everything when a file is
touched, and has an index that two processes can cross. This keeps only its folders and its pickles.
Unlike numba, it also reads a folder that it cannot write, such as one in a container image.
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
from itertools import takewhile
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import caching, compiler, serialize

from mctfcodec.native.kernel_digest import described_type, digest_of, hashed

log = logging.getLogger("mctfcodec")

before_compiling: list[Callable[[], object]] = []
"""These are called when a kernel is not on disk, to wait for whoever may be compiling it."""

files_in_use: set[Path] = set()
"""These are the files of the kernels that this process has loaded, or has tried to save."""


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

    @cached_property
    def folder(self) -> Path | None:
        """Return the folder that new files go to, or None if none is writable."""
        return Path(self._store.locator.get_cache_path()) if self._store else None

    @cached_property
    def _folders(self) -> list[Path]:
        """Return the folders to read: numba's choices in turn, up to the first that is writable."""
        # They are under NUMBA_CACHE_DIR if that is set, beside the source, and in the user's cache.
        kinds = caching.CompileResultCacheImpl._locator_classes[not numba.config.CACHE_DIR : 3]
        source = self._function.__code__.co_filename
        folders = (Path(kind(self._function, source).get_cache_path()) for kind in kinds)
        preferred = list(takewhile(lambda folder: folder != self.folder, folders))
        return [*preferred, self.folder] if self.folder else preferred

    def is_missing(self) -> bool:
        """Return whether the cache is writable, yet has no file of this code for any types."""
        pattern = self._name("*", digest_of(self._function))
        return bool(self.folder) and not any(any(each.glob(pattern)) for each in self._folders)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached kernel for these types, or None to make numba compile it."""
        if (found := self._load(signature, context)) is not None:
            return found
        for wait in before_compiling:
            wait()
        if not self.folder:
            announce("no folder is writable: set NUMBA_CACHE_DIR to keep them")
            return None
        announce()
        return self._load(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write a compiled kernel atomically, and remove the files of its outdated code."""
        if not self.folder or not self._store.check_cachable(result):
            return
        # The last item is the callees' environments. Only code that calls Python uses those, and
        # to unpickle them would import much of numba's compiler.
        data = serialize.dumps((*self._store.reduce(result)[:-1], ()))
        variant = _variant(signature, result.codegen)
        files_in_use.add(path := self.folder / self._name(variant, digest_of(self._function)))
        draft = path.with_suffix(f".{os.urandom(4).hex()}.part")
        try:
            for outdated in set(self.folder.glob(self._name(variant, "*"))) - {path}:
                outdated.unlink(missing_ok=True)
            draft.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            os.replace(draft, path)
        except OSError as error:
            _tell_once(f"the compiled kernels cannot be kept: {error.strerror}")
            with suppress(OSError):
                draft.unlink()

    def _load(self, signature: Any, context: Any) -> Any:
        name = self._name(_variant(signature, context.codegen()), digest_of(self._function))
        for path in (folder / name for folder in self._folders):
            # The file may be missing, or its pickle may name something that no longer exists.
            with suppress(OSError, AttributeError, ImportError):
                checksum, data = (whole := path.read_bytes())[:4], whole[4:]
                if checksum == zlib.crc32(data).to_bytes(4) and data:
                    result = _rebuilt(context, *pickle.loads(data))
                    files_in_use.add(path)
                    return result
        return None

    def _name(self, variant: str, digest: str) -> str:
        module = self._function.__module__.rpartition(".")[2]
        return f"{module}.{self._function.__name__}-{variant}-{digest}.nbc"


def _rebuilt(context: Any, library: Any, descriptor: Any, *rest: Any) -> Any:
    """Load a kernel's machine code, but parse its LLVM bitcode only if a caller is compiled.

    Until then, all that numba wants from the bitcode is the name of the entry point.
    """
    name, kind, (machine_code, bitcode) = library
    outline = llvm.parse_assembly(f'@"{descriptor.llvm_cpython_wrapper_name}" = global i8 0')
    library = name, kind, (machine_code, outline.as_bitcode())
    result = compiler.CompileResult._rebuild(context, library, descriptor, *rest)
    result.library._get_module_for_linking = functools.partial(llvm.parse_bitcode, bitcode)
    return result


def cpu_name() -> str:
    """Return LLVM's name for the CPU that kernels are compiled for."""
    return numba.config.CPU_NAME or llvm.get_host_cpu_name()


def announce(consequence: str = "this takes some seconds, once") -> None:
    """Tell the user, once, that kernels are being compiled."""
    _tell_once(f"compiling kernels for this machine; {consequence}")


@functools.cache
def _tell_once(message: str) -> None:
    log.info("%s", message)


def _variant(signature: Any, codegen: Any) -> str:
    """Return a digest of all but the code: the arguments' types, the CPU, and the compiler."""
    versions = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK
    return hashed(repr(([*map(described_type, signature)], codegen.magic_tuple(), versions)))
