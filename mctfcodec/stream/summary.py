"""What `info` says of a stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from mctfcodec.format import VideoFormat
from mctfcodec.stream.cutting.budget import bitrate_of
from mctfcodec.stream.cutting.cut import reduced_header
from mctfcodec.stream.model import Header
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.records import END_BYTES, Head, head_size
from mctfcodec.stream.syntax.table import Table


@dataclass(frozen=True)
class Offer:
    """A size and frame rate that can be extracted, with its range of rates in bit/s."""

    reduce: int
    reduce_fps: int
    width: int
    height: int
    fps: Fraction
    min_bitrate: int
    max_bitrate: int  # for a reduced stream, the table's share in this is an estimate


@dataclass(frozen=True)
class StreamInfo:
    """A stream, as it would decode."""

    format: VideoFormat
    frames: int
    segments: int
    size: int  # in bytes
    order: str
    tools: Mapping[str, str]
    offers: tuple[Offer, ...]  # the first is the stream itself

    @property
    def bitrate(self) -> float:
        """In bit/s: the whole size over the duration."""
        return float(self.size * 8 * self.format.fps / self.frames)


class Summary:
    """Adds up a stream segment by segment."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._frames = self._segments = 0
        self._empty_size = END_BYTES
        self._reductions = list(
            product(
                range(header.spatial_layers - header.reduce + 1),
                range(header.temporal_layers - header.reduce_fps + 1),
            )
        )
        self._headers = [reduced_header(header, *steps) for steps in self._reductions]
        self._whole_sizes = [END_BYTES] * len(self._headers)

    def add(self, table: Table, table_size: int) -> None:
        self._frames = table.start + table.length
        self._segments += 1
        self._empty_size += head_size(Head(table.start, table.length), 0)
        lengths = table.lengths
        spans = [max(len(curve) - table.base, 0) for curve in table.curves]
        for index, header in enumerate(self._headers):
            end = len(header.shown(table.start, table.length)) * table.slots
            kept = [slice(slot, end, table.slots) for slot in range(1 + header.resolutions)]
            payload = sum(sum(lengths[slot]) for slot in kept)
            coded = table_size * sum(sum(spans[slot]) for slot in kept) // max(sum(spans), 1)
            head = Head(table.start, table.length, payload_size=payload)
            self._whole_sizes[index] += head_size(head, coded) + payload

    def info(self, size: int, order: str) -> StreamInfo:
        header = self._header
        frames = len(header.shown(0, self._frames))
        offers = tuple(map(self._offer, self._reductions, self._headers, self._whole_sizes))
        return StreamInfo(
            header.output_format, frames, self._segments, size, order, dict(header.tools), offers
        )

    def _offer(self, steps: tuple[int, int], header: Header, whole_size: int) -> Offer:
        video = header.output_format
        seconds = len(header.shown(0, self._frames)) / video.fps
        header_size = len(write_header(header, Layout()))
        lowest = bitrate_of(header_size + self._empty_size, seconds)
        highest = bitrate_of(header_size + whole_size, seconds)
        return Offer(*steps, video.width, video.height, video.fps, lowest, highest)
