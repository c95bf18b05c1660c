"""Provides the Python API: encode, decode, extract and info.

Rates are in bit/s. A source or an output is a path, "-" or a binary file, and a source may be a
URL. Notices and warnings go to the logger "mctfcodec". The codec itself is imported only when it is
needed, so that `extract` and `info` load neither NumPy nor LLVM.
"""

from __future__ import annotations

import logging
import os
import sys
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File, is_regular, open_output
from mctfcodec.region import Region
from mctfcodec.stream import operations
from mctfcodec.stream.cutting.pcrd import spell
from mctfcodec.stream.cutting.rung import Rung, plan_for
from mctfcodec.stream.description import StreamInfo
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.syntax.header import MAX_LAYER_FILES, ORDERS
from mctfcodec.usage_checks import (
    check_counts,
    check_file,
    check_integers,
    check_positive,
    check_psnr,
    check_rates,
    listed_files,
)
from mctfcodec.video_format import Frame, Video, VideoFormat

if TYPE_CHECKING:
    from mctfcodec.config.schema import Config
    from mctfcodec.video.in_memory import Clip

T = TypeVar("T")

log = logging.getLogger("mctfcodec")


def encode(
    frames: Clip,
    output: File,
    format: VideoFormat | None = None,
    *,
    bitrate: float | None = None,
    psnr: float | None = None,
    lossless: bool = False,
    tiers: bool | None = None,
    roi: Region | str | Iterable[Region | str] = (),
    config: Config | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> StreamInfo:
    """Encode a clip into one stream, from which every lower rate, size and frame rate is cut.

    `format` is needed unless `frames` is a Video, or an array of T x H x W x 3 RGB or T x H x W
    grey images. Given with such an array, it is what the images are converted to.

    One of `bitrate`, `psnr` (of luma, in dB) and `lossless` may set the top of the stream's range,
    which is otherwise visually transparent. Unless it has a bitrate or is lossless, the stream has
    tiers for its smaller sizes and lowest rates; `tiers` asks for those in any case, or for none.
    `roi` gives regions that every cut keeps sharper: each a Region, or text as `--roi` takes it.

    `scheduler` is the address of a Dask cluster to do the work. `progress` is told how many frames
    are done.
    """
    check_file("the output", output, "write")
    check_rates(bitrate)
    check_counts(1, threads=threads)
    if not (progress is None or callable(progress)):
        raise UsageError(f"progress must be a function, not {progress!r:.60}")
    if lossless and bitrate is not None:
        raise UsageError("a stream is either lossless or has a bitrate: extract cuts it later")
    check_psnr(psnr)
    if psnr is not None and (lossless or bitrate is not None):
        raise UsageError("the top is set by a PSNR, by a bitrate or by being lossless: give one")
    if (regions := _regions_of(roi)) and lossless:
        raise UsageError("a lossless stream keeps all its regions exactly, and can favour none")

    from mctfcodec.config.keys import validate
    from mctfcodec.config.schema import Config
    from mctfcodec.pipeline.encoder import encode_shots
    from mctfcodec.pipeline.job import EncodeJob
    from mctfcodec.pipeline.lookahead.segmenter import split
    from mctfcodec.pipeline.precompile.warm_up import warm_up
    from mctfcodec.pipeline.rate.rate_control import assign_slopes
    from mctfcodec.regions.roi import strengths_by_frame
    from mctfcodec.video.in_memory import checked_video

    video = checked_video(frames, format, exact=lossless)
    config = config or Config()
    validate(config)
    if tiers is None:
        tiers = config.master.tiers and bitrate is None and not lossless
    job = EncodeJob(video.format, config, bitrate, lossless, tiers, psnr, bool(regions))
    with ExitStack() as cleanup:
        strengths = strengths_by_frame(regions, video.format, cleanup) if regions else None
        masks = [region.path for region in regions if region.path]
        file = cleanup.enter_context(open_output(output, [*masks, *video.inputs]))
        warm_up(video.format.depth, threads, encoding=True)
        shots = assign_slopes(
            split(video, job, strengths), job, threads, one_slope=is_regular(file)
        )
        if scheduler is None:
            segments = encode_shots(shots, job, threads, progress)
        else:
            from mctfcodec.cluster import connect, encode_on_cluster

            client = cleanup.enter_context(connect(scheduler))
            segments = encode_on_cluster(client, shots, job, threads, progress)
        return operations.store(job.headers, _closed_with(cleanup, segments), file, bitrate, psnr)


def decode(
    source: File | Sequence[File],
    *,
    bitrate: float | None = None,
    psnr: float | None = None,
    reduce: int = 0,
    reduce_fps: int = 0,
    skip: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    salvage: bool = False,
) -> Video:
    """Decode a stream, or a base and its enhancement files. Iterate over the result for frames.

    `bitrate`, `psnr`, `reduce` and `reduce_fps` give the samples that `extract` and then `decode`
    would. `skip` and `frames` count output frames. `salvage` goes on past damage, with a warning.
    """
    check_rates(bitrate)
    check_psnr(psnr, bitrate)
    check_integers(skip=skip)
    check_counts(0, skip=skip)
    check_counts(1, frames=frames, threads=threads)
    shown = range(skip, sys.maxsize if frames is None else skip + frames)
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream(listed_files(source), salvage))
        rung = Rung(reduce, reduce_fps, () if bitrate is None else (bitrate,), psnr)
        plan = plan_for(stream, rung, cleanup)
        header = plan.header
        length = None if stream.is_pipe else operations.count_frames(plan, shown)
        if length == 0:
            raise _nothing_after(skip)

        from mctfcodec.pipeline.decoder import decode_segments
        from mctfcodec.pipeline.precompile.warm_up import warm_up

        warm_up(header.format.depth, threads, encoding=False)
        decoded = _closed_with(
            cleanup, decode_segments(header, operations.select(plan, shown), threads)
        )
        resources = cleanup.pop_all()

    def output_frames() -> Iterator[Frame]:
        with resources:
            if (first := next(decoded, None)) is None:
                raise _nothing_after(skip)
            yield first
            yield from decoded

    video = Video(header.output_format, output_frames(), length, inputs=tuple(listed_files(source)))
    weakref.finalize(video.frames, resources.close)  # The caller may never ask for a frame.
    return video


def extract(
    source: File | Sequence[File],
    output: File,
    *,
    bitrate: float | None = None,
    psnr: float | None = None,
    reduce: int = 0,
    reduce_fps: int = 0,
    order: str = "time",
    layers: Sequence[float] | None = None,
    max_bitrate: float | None = None,
    tiers: bool = False,
) -> StreamInfo:
    """Cut a stream without decoding it, or join a base and its enhancement files.

    The result holds only the tier that suits the cut. `psnr` cuts to an expected luma PSNR, in dB.
    `reduce` halves the size, and `reduce_fps` drops a temporal level, that many times. In
    `order` "quality", any prefix of the output holds the whole clip. `layers` is a rising list
    of rates: for an output "clip.mctf" it writes the base "clip.0.mctf", then "clip.1.mctf" and
    so on, and the result describes them together. `max_bitrate` caps every single segment.

    `tiers` keeps all of a master's tiers, and lowers its top: each tier's to `psnr`, or the whole
    file's rate to `bitrate`.
    """
    check_file("the output", output, "write")
    check_rates(bitrate, max_bitrate)
    layers = None if layers is None else _rates_of(layers)
    check_psnr(psnr, bitrate, layers)
    if not isinstance(order, str) or order not in ORDERS:
        raise UsageError(f"the order must be {' or '.join(ORDERS)}, not {order!r}")
    if tiers and (reduce or reduce_fps or order != "time" or layers is not None or max_bitrate):
        raise UsageError("a master that keeps its tiers can only be cut to a PSNR or a bitrate")
    sources, outputs = listed_files(source), [output]
    bitrates = [] if bitrate is None else [bitrate]
    if layers is not None:
        if bitrate is not None or order != "time":
            raise UsageError("layers cannot be combined with a bitrate or with quality order")
        outputs, bitrates = _layer_files(output, layers), list(layers)
    with ExitStack() as cleanup:
        files = [cleanup.enter_context(open_output(target, sources)) for target in outputs]
        stream = cleanup.enter_context(open_stream(sources))
        rung = Rung(reduce, reduce_fps, tuple(bitrates), psnr, max_bitrate)
        if tiers and len(stream.tiers) > 1:
            if not operations.is_a_whole_master(stream):
                raise DataError("the master ends early, so its tiers differ: extract one of them")
            return operations.copy(stream, files[0], bitrate, psnr)
        if rung == Rung() and order == "time" and operations.is_a_whole_master(stream):
            return operations.copy(stream, files[0])
        return operations.extract(plan_for(stream, rung, cleanup, order), files)


def info(source: File | Sequence[File], *, verify: bool = False) -> StreamInfo:
    """Describe a stream. `verify` also reads all its data, and raises DataError at any damage."""
    with open_stream(listed_files(source)) as stream:
        return operations.inspect(stream, verify)


def _regions_of(roi: Region | str | Iterable[Region | str]) -> list[Region]:
    """Return one region or several as a list. A path or an array stands for a mask."""
    is_one = isinstance(roi, Region | str | os.PathLike) or hasattr(roi, "shape")
    if not is_one and roi and not isinstance(roi, Iterable):
        raise UsageError(f"roi must be a Region, text, or a list of those, not {roi!r:.60}")
    given: list[Any] = [roi] if is_one else list(roi or ())  # type: ignore[arg-type]
    return [
        each
        if isinstance(each, Region)
        else Region.parse(each)
        if isinstance(each, str)
        else Region(each)
        for each in given
    ]


def _rates_of(layers: Any) -> list[float]:
    """Return the layers' rates as a list."""
    if isinstance(layers, str | bytes) or not isinstance(layers, Iterable):
        raise UsageError(f"layers must be a list of rates, not {layers!r:.60}")
    for rate in (rates := list(layers)):
        check_positive("a bitrate", rate, "bit/s")
    return rates


def _layer_files(output: File, layers: Sequence[float]) -> list[File]:
    """Check the layers' rates, and return their files: clip.0.mctf, clip.1.mctf and so on."""
    if not 0 < len(layers) <= MAX_LAYER_FILES or any(a >= b for a, b in pairwise(layers)):
        raise UsageError(f"layers must be 1 to {MAX_LAYER_FILES} rates, each above the last")
    if not isinstance(output, str | os.PathLike) or output == "-" or not Path(output).name:
        raise UsageError("layers are several files, so the output must be a file name")
    if len(layers) == 1:
        log.warning(
            "layers are a list of rates, not a count: this is one layer, of %s", spell(layers[0])
        )
    path = Path(output)
    return [path.with_name(f"{path.stem}.{layer}{path.suffix}") for layer in range(len(layers))]


def _nothing_after(skip: int) -> DataError:
    return DataError(f"the stream has no frames left after skipping {skip}")


def _closed_with(cleanup: ExitStack, items: Iterator[T]) -> Iterator[T]:
    """Have a generator stop its threads when `cleanup` ends, not when it is collected."""
    if isinstance(items, Generator):
        cleanup.enter_context(closing(items))
    return items
