"""The four things done with a whole stream: store, extract, select for decoding, describe."""

import logging
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO

from mctfcodec.stream.cutting.budget import budget_of, position_for_segment, spell
from mctfcodec.stream.cutting.cut import cut_at
from mctfcodec.stream.cutting.plan import MASTER_GRID, Plan
from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.opening.layers import Stream, open_stream
from mctfcodec.stream.storing.quality_order import open_stages
from mctfcodec.stream.storing.time_order import Writer, open_writer, table_of
from mctfcodec.stream.summary import StreamInfo, Summary
from mctfcodec.stream.syntax.records import END_BYTES

log = logging.getLogger("mctfcodec")


def store(
    header: Header, segments: Iterable[Segment], file: BinaryIO, bitrate: float | None = None
) -> StreamInfo:
    """Write a new stream. A bitrate is met at one slope for the clip, or for a pipe by segment."""
    if bitrate is None or not file.seekable():
        return _store_as_they_come(header, segments, file, bitrate)
    with ExitStack() as cleanup:
        draft = cleanup.enter_context(tempfile.TemporaryFile())
        _store_as_they_come(header, segments, draft, None)
        draft.seek(0)
        stream = cleanup.enter_context(open_stream([draft]))
        return extract(Plan(stream, header, cleanup, [bitrate], master=True), [file])


def _store_as_they_come(
    header: Header, segments: Iterable[Segment], file: BinaryIO, bitrate: float | None
) -> StreamInfo:
    summary = Summary(header)
    with open_writer(file, header) as writer:
        for segment in segments:
            table = table_of(segment, header, MASTER_GRID)
            if bitrate is not None:  # what earlier segments left unused is carried over
                seconds = (segment.start + segment.length) / header.format.fps
                room = budget_of(bitrate, seconds) - writer.size - END_BYTES
                table = cut_at(table, position_for_segment(room, table))
            written = writer.write(segment, table)
            summary.add(written.table, written.table_size)
    info = summary.info(writer.size, "time")
    if bitrate is not None and info.size > budget_of(bitrate, info.frames / info.format.fps):
        log.warning(
            "the headers did not fit %s: the rate is %s", *map(spell, (bitrate, info.bitrate))
        )
    return info


def extract(plan: Plan, files: Sequence[BinaryIO]) -> StreamInfo:
    """Write a layer for each of the plan's targets: as files, or as the stages of one file."""
    summary = Summary(plan.header)
    with ExitStack() as cleanup:
        if plan.order == "quality":
            whole, writers = cleanup.enter_context(open_stages(files[0], plan.header))
            outputs: Sequence[Writer] = [whole]
        else:
            outputs = writers = [
                cleanup.enter_context(open_writer(file, plan.header, layer))
                for layer, file in enumerate(files)
            ]
        for candidate in plan.candidates():
            segment = plan.stream.read(candidate.entry, plan.header, candidate.table)
            written = None
            for writer, target in zip(writers, plan.targets, strict=True):
                written = writer.write(segment, candidate.cut(target), written)
            assert written
            summary.add(written.table, written.table_size)
    return summary.info(sum(output.size for output in outputs), plan.order)


def select(plan: Plan, shown: range) -> Iterator[tuple[Segment, range]]:
    """The segments that hold the output frames `shown`, each with its part of them."""
    for candidate in plan.candidates_showing(shown):
        table = candidate.cut(plan.targets[0])
        own = plan.shown_by(candidate.entry)
        part = range(max(shown.start - own.start, 0), min(shown.stop, own.stop) - own.start)
        yield plan.stream.read(candidate.entry, plan.header, table), part


def count_frames(plan: Plan, shown: range) -> int:
    """How many of the output frames `shown` the stream has. Reads only the heads."""
    frames = 0
    for entry in plan.stream.entries():
        frames = plan.shown_by(entry).stop
        if frames >= shown.stop:
            break
    return len(range(shown.start, min(frames, shown.stop)))


def describe(stream: Stream, verify: bool) -> StreamInfo:
    summary = Summary(stream.header)
    for entry in stream.entries():
        if verify:
            stream.verify(entry)
        summary.add(entry.table, len(entry.records[-1].head.table))
    return summary.info(stream.size, stream.order)
