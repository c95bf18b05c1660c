"""Times every kernel that Python calls, for benchmark.py."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from mctfcodec.native.kernel_cache import KernelCache


@contextmanager
def timed_kernels() -> Iterator[Counter[str]]:
    """Nanoseconds of CPU time by kernel, for the modules that are loaded. Use one thread."""
    times: Counter[str] = Counter()

    def timed(kernel: Any) -> Callable[..., Any]:
        name = f"{kernel.py_func.__module__.removeprefix('mctfcodec.')}.{kernel.__name__}"

        def call(*arguments: Any) -> Any:
            start = time.thread_time_ns()
            result = kernel(*arguments)
            times[name] += time.thread_time_ns() - start
            return result

        return call

    with ExitStack() as patches:
        for module in [each for name, each in sys.modules.items() if name.startswith("mctfcodec.")]:
            for name, value in list(vars(module).items()):
                if isinstance(getattr(value, "_cache", None), KernelCache):
                    patches.enter_context(mock.patch.object(module, name, timed(value)))
        yield times
