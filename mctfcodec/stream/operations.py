"""Stores, copies, extracts and inspects whole streams, and selects segments for decoding."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby
from typing import BinaryIO, TypeAlias

from mctfcodec.output import is_regular
from mctfcodec.stream.cutting.pcrd import budget_of, spell, threshold_for_segments
from mctfcodec.stream.cutting.plan import MASTER_GRID, Plan, Target
from mctfcodec.stream.cutting.rung import threshold_at_psnr
from mctfcodec.stream.cutting.truncation import covering, cut_at
from mctfcodec.stream.description import StreamInfo, describe
from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.opening.layers import Stream, open_stream
from mctfcodec.stream.storing.indexing import FOR_A_CUT, Indexer
from mctfcodec.stream.storing.master import open_master
from mctfcodec.stream.storing.quality_order import open_stages
from mctfcodec.stream.storing.time_order import Writer, open_writer, table_of
from mctfcodec.stream.summary import Summary
from mctfcodec.stream.syntax.header import Layout
from mctfcodec.stream.syntax.index import may_have_index
from mctfcodec.stream.syntax.records import END_BYTES
from mctfcodec.stream.temporary import temporary_file

log = logging.getLogger("mctfcodec")

CodedShot: TypeAlias = Mapping[int, Segment]
"""A shot's segments, by tier. A tier that is like the one before it may be left out."""


def store(
    tiers: Sequence[Header],
    shots: Iterable[CodedShot],
    file: BinaryIO,
    bitrate: float | None = None,
    psnr: float | None = None,
) -> StreamInfo:
    """Write a new stream from the encoder's shots.

    A bitrate or a PSNR is met at one slope for the whole clip, by way of a temporary file. If the
    output is a pipe, a bitrate is met shot by shot.
    """
    if psnr is None and (bitrate is None or not is_regular(file)):
        return _store_as_they_come(tiers, shots, file, bitrate)
    with ExitStack() as cleanup:
        draft = cleanup.enter_context(temporary_file())
        _store_as_they_come(tiers, shots, draft, None)
        draft.seek(0)
        return copy(cleanup.enter_context(open_stream([draft])), file, bitrate, psnr)


def _store_as_they_come(
    tiers: Sequence[Header], shots: Iterable[CodedShot], file: BinaryIO, bitrate: float | None
) -> StreamInfo:
    """Write each shot as it arrives, cut to what the bitrate allows up to its last frame."""
    with open_master(file, tiers) as master:
        for shot in shots:
            tables = [table_of(shot[tier], tiers[tier], MASTER_GRID) for tier in shot]
            if bitrate is not None:  # What earlier shots left unused is carried over.
                seconds = (shot[0].start + shot[0].length) / tiers[0].format.fps
                room = budget_of(bitrate, seconds) - master.size - END_BYTES
                threshold = threshold_for_segments(room, tables)
                tables = [cut_at(table, threshold) for table in tables]
            master.write({t: (shot[t], table) for t, table in zip(shot, tables, strict=True)})
        if bitrate is None and may_have_index(tiers[0], Layout()):
            master.write_index()
    info = describe(master.summaries, master.size, "time")
    if bitrate is not None and info.size > budget_of(bitrate, info.frames / info.format.fps):
        log.warning(
            "the headers did not fit %s: the rate is %s", *map(spell, (bitrate, info.bitrate))
        )
    return info


def copy(
    stream: Stream, file: BinaryIO, bitrate: float | None = None, psnr: float | None = None
) -> StreamInfo:
    """Write all the tiers: whole, each cut to a PSNR, or all at the slope that meets a bitrate."""
    with ExitStack() as cleanup:
        bitrates = [] if bitrate is None else [bitrate]
        stream.expect_all()
        plan = Plan(stream, dict(enumerate(stream.tiers)), cleanup, bitrates, master=True)
        targets = _targets_at_psnr(stream, psnr) if psnr else plan.targets * len(stream.tiers)
        master = cleanup.enter_context(open_master(file, stream.tiers))
        for _, candidates in groupby(plan.candidates(), lambda each: each.entry.start):
            shot = {}
            for candidate in candidates:
                entry, table = candidate.entry, candidate.cut(targets[candidate.entry.tier])
                shot[entry.tier] = stream.read(entry, entry.header, table), table
            master.write(shot)
            stream.report("writing", entry)
        if plan.targets[0].is_indexed if bitrate else stream.has_index:
            master.write_index(with_summaries=bitrate is None)
    return describe(master.summaries, master.size, "time")


def _targets_at_psnr(stream: Stream, psnr: float) -> list[Target]:
    """Return a target for each tier. A coarse one is meant to end lower, so it gets no notice."""
    tiers = stream.tiers
    is_first = [not tier or own.scale != tiers[tier - 1].scale for tier, own in enumerate(tiers)]
    return [
        Target(threshold_at_psnr(psnr, stream.summary(tier), own, tells=is_first[tier]))
        for tier, own in enumerate(tiers)
    ]


def is_a_whole_master(stream: Stream) -> bool:
    """Return whether a stream has an index or several tiers, and no tier lacks frames."""
    if len(stream.tiers) == 1:
        return stream.has_index
    return len({stream.summary(tier).frames for tier in range(len(stream.tiers))}) == 1


def extract(plan: Plan, files: Sequence[BinaryIO]) -> StreamInfo:
    """Write a quality layer for each of the plan's targets: as files, or as one file's stages."""
    summary = Summary(plan.header)
    with ExitStack() as cleanup:
        if plan.order == "quality":
            whole, writers = cleanup.enter_context(open_stages(files[0], plan.header))
            outputs: Sequence[Writer] = [whole]
        else:
            outputs = writers = [
                cleanup.enter_context(open_writer(file, plan.header, Layout(layer=layer)))
                for layer, file in enumerate(files)
            ]
        indexer = Indexer(1, cleanup)
        for candidate in plan.candidates():
            tables = [candidate.cut(target) for target in plan.targets]
            segment = plan.stream.read(candidate.entry, plan.header, covering(tables))
            written = None
            for writer, table in zip(writers, tables, strict=True):
                written = writer.write(segment, table, written)
            assert written
            summary.add(written.table, len(written.segment_header.table))
            indexer.add(0, written)
            plan.stream.report("writing", candidate.entry)
        wants_index = len(writers) == 1 and plan.targets[0].is_indexed
        if wants_index and may_have_index(plan.header, Layout(plan.order)):
            indexer.write(writers[0], FOR_A_CUT)
    return describe([summary], sum(output.size for output in outputs), plan.order)


def select(plan: Plan, shown: range) -> Iterator[tuple[Segment, range]]:
    """Yield the segments that hold the output frames `shown`, each with its part of them."""
    for candidate in plan.candidates_showing(shown):
        table = candidate.cut(plan.targets[0])
        own = plan.shown_by(candidate.entry)
        part = range(max(shown.start - own.start, 0), min(shown.stop, own.stop) - own.start)
        yield plan.stream.read(candidate.entry, plan.header, table), part


def count_frames(plan: Plan, shown: range) -> int:
    """Count how many of the output frames `shown` the stream has, from its segment headers."""
    frames = 0
    for entry in plan.entries():
        frames = plan.shown_by(entry).stop
        if frames >= shown.stop:
            break
    return len(range(shown.start, min(frames, shown.stop)))


def inspect(stream: Stream, verify: bool) -> StreamInfo:
    """Describe a stream. With `verify`, first check every byte of it."""
    if verify:
        stream.verify()
    summaries = [stream.summary(tier) for tier in range(len(stream.tiers))]
    return describe(summaries, stream.size, stream.order)
