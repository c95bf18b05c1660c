"""Caches the kernels' machine code on disk, each in a file that appears whole or not at all.

Numba's own cache misses a change to a callee in another file, drops everything when a file is
touched, has an index that two processes can cross, and cannot be read without numba. This one also
reads a folder that it cannot write, such as one in a container image.
"""

import functools
import logging
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from mctfcodec.native.kernel_digest import digest_of, hashed

log = logging.getLogger("mctfcodec")

before_compiling: list[Callable[[], object]] = []
"""These are called when a kernel is not on disk, to wait for whoever may be compiling it."""

files_in_use: set[Path] = set()
"""These are the files of the kernels that this process has loaded, or has tried to save."""

# These are the settings of numba's that change the machine code, besides the CPU's name.
_SETTINGS = "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK", "NUMBA_OPT"


class KernelCache:
    """A `KernelCache` keeps a file for each variant of one kernel.

    A file is named by the digest of the kernel's code, and guarded by a CRC.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    @functools.cached_property
    def folder(self) -> Path | None:
        """Return the folder that new files go to, or None if none is writable."""
        return next(filter(_is_writable, self._choices()), None)

    def is_missing(self) -> bool:
        """Return whether the cache is writable, yet has no file of this code for any types."""
        pattern = self._name("*", digest_of(self._function))
        return not any(any(each.glob(pattern)) for each in self._folders()) and bool(self.folder)

    def load(self, signature: str) -> bytes | None:
        """Return the machine code for a signature, or None if it has to be compiled here."""
        if found := self._read(signature):
            return found
        for wait in before_compiling:
            wait()
        if not self.folder:
            announce("no folder is writable: set NUMBA_CACHE_DIR to keep them")
            return None
        announce()
        return self._read(signature)

    def save(self, signature: str, machine_code: bytes) -> None:
        """Write a compiled kernel atomically, and remove the files of its outdated code."""
        if not self.folder:
            return
        variant = _variant(signature)
        files_in_use.add(path := self.folder / self._name(variant, digest_of(self._function)))
        draft = path.with_suffix(f".{os.urandom(4).hex()}.part")
        try:
            for outdated in set(self.folder.glob(self._name(variant, "*"))) - {path}:
                outdated.unlink(missing_ok=True)
            draft.write_bytes(zlib.crc32(machine_code).to_bytes(4) + machine_code)
            os.replace(draft, path)
        except OSError as error:
            _tell_once(f"the compiled kernels cannot be kept: {error.strerror}")
            with suppress(OSError):
                draft.unlink()

    def _read(self, signature: str) -> bytes | None:
        name = self._name(_variant(signature), digest_of(self._function))
        for path in (folder / name for folder in self._folders()):
            with suppress(OSError):
                checksum, machine_code = (whole := path.read_bytes())[:4], whole[4:]
                if checksum == zlib.crc32(machine_code).to_bytes(4) and machine_code:
                    files_in_use.add(path)
                    return machine_code
        return None

    def _folders(self) -> Iterator[Path]:
        """Yield the folders to read: each choice in turn, up to the first that is writable."""
        for folder in self._choices():
            yield folder
            if folder == self.folder:
                return

    def _choices(self) -> Iterator[Path]:
        """Yield a folder under NUMBA_CACHE_DIR, one beside the source, and one of the user's."""
        source = Path(self._function.__code__.co_filename).absolute().parent
        own = f"{source.name}_{hashed(ascii(str(source)))}"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            yield Path(chosen, own)
        yield source / "__pycache__"
        yield _user_cache() / "numba" / own

    def _name(self, variant: str, digest: str) -> str:
        module = self._function.__module__.rpartition(".")[2]
        return f"{module}.{self._function.__name__}-{variant}-{digest}.kernel"


def cpu_name() -> str:
    """Return LLVM's name for the CPU that kernels are compiled for."""
    return os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()


def announce(consequence: str = "this takes some seconds, once") -> None:
    """Tell the user, once, that kernels are being compiled."""
    _tell_once(f"compiling kernels for this machine; {consequence}")


@functools.cache
def _tell_once(message: str) -> None:
    log.info("%s", message)


def _is_writable(folder: Path) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _user_cache() -> Path:
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get(variable) or os.path.expanduser(usual))


def _variant(signature: str) -> str:
    """Return a digest of all but the code: the arguments' types, the CPU, and the compiler."""
    return hashed(signature + _target())


@functools.cache
def _target() -> str:
    settings, features = [os.environ.get(name) for name in _SETTINGS], ""
    if "NUMBA_CPU_FEATURES" not in os.environ and cpu_name() != "generic":
        with suppress(RuntimeError):  # LLVM cannot list them on every system.
            features = llvm.get_host_cpu_features().flatten()
    versions = llvmlite.__version__, sys.implementation.cache_tag, object.__basicsize__
    return repr((llvm.get_process_triple(), cpu_name(), features, settings, versions))
