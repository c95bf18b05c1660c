import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it only tunes glibc")

# This frees ten frames at once and takes them again, and counts the fresh pages for that.
PROGRAM = """
import resource
from mctfcodec.cli.allocator import keep_freed_memory
keep_freed_memory()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    [b"x" * 1_000_000 for _ in range(10)]
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def fresh_pages(**settings):
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("MALLOC_", "GLIBC_"))}
    return int(subprocess.check_output([sys.executable, "-c", PROGRAM], env=plain | settings))


def test_freed_frames_are_reused_unless_the_user_has_tuned_the_allocator():
    assert 10 * fresh_pages() < fresh_pages(MALLOC_PERTURB_="0")
