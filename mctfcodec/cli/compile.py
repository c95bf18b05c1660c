"""`mctfcodec compile` builds the kernels ahead of time, for container images and workers."""

import logging
import os
import time
from pathlib import Path

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import say
from mctfcodec.errors import DataError

log = logging.getLogger("mctfcodec")


@click.command("compile")
@click.option(
    "--pix-fmt",
    "pix_fmts",
    multiple=True,
    default=("yuv420p", "yuv420p10le", "yuv420p16le"),
    metavar="NAME",
    help="Compile for clips like this, such as gray16le; repeatable (default: colour, any depth).",
)
@options.threads
def command(pix_fmts: tuple[str, ...], threads: int | None) -> None:
    """Compile the kernels now, so that no later run waits for them.

    They are for this kind of CPU. NUMBA_CACHE_DIR says where they go.
    """
    from mctfcodec.cli.compile_trials import compile_for
    from mctfcodec.native.kernel_cache import cpu_name, files_in_use
    from mctfcodec.video.pixels.pixel_formats import parse_pix_fmt

    began, kinds = time.monotonic(), list(map(parse_pix_fmt, pix_fmts))
    lacked = [compile_for(kind.depth, kind.chroma, threads) for kind in kinds]
    if lost := [path for path in files_in_use if not path.exists()]:
        raise DataError(
            f"cannot write all the kernels to {_folder_of(lost)}: "
            "set NUMBA_CACHE_DIR to a folder with more room"
        )
    folder, wanted = _folder_of(list(files_in_use)), os.environ.get("NUMBA_CACHE_DIR")
    if wanted and not any(path.is_relative_to(wanted) for path in files_in_use):
        log.warning("NUMBA_CACHE_DIR, %s, is not writable, and was not used", wanted)
    done = f"compiled in {time.monotonic() - began:.1f} s" if any(lacked) else "nothing to compile"
    say(f"{done}: {len(files_in_use)} kernels for this CPU ({cpu_name()}) are under {folder}")


def _folder_of(files: list[Path]) -> str:
    return os.path.commonpath([path.absolute().parent for path in files])
